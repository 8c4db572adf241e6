package outbox_test

import (
	"context"
	"database/sql"
	"path/filepath"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

// holdKey publishes under the key "k" in a transaction that commits a little later.
func holdKey(t *testing.T, b *rig.Rig) (id string) {
	// The test can end before the commit's answer is read.
	tx, err := b.Store().DB().BeginTx(context.WithoutCancel(t.Context()), nil)
	check(t, err)
	id, err = b.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{}, bus.IdempotencyKey("k"))
	check(t, err)
	committed := make(chan error)
	time.AfterFunc(500*time.Millisecond, func() { committed <- tx.Commit() })
	t.Cleanup(func() { check(t, <-committed) })
	return id
}

func TestARepeatIsNoErrorUnderStricterIsolation(t *testing.T) {
	storetest.EachServer(t, func(t *testing.T, db storetest.Database) {
		b := rig.New(t, bus.Config{Store: db.Serializable().Open()})
		if first, second := holdKey(t, b), b.Send(rig.Note{}, bus.IdempotencyKey("k")); first != second {
			t.Errorf("the repeat of %s got the id %s", first, second)
		}
	})
}

func TestAMigrationWaitsForAWriterOnAPoolThatLocksLate(t *testing.T) {
	db, err := sql.Open("sqlite", "file:"+filepath.Join(t.TempDir(), "a.db")+
		"?_pragma=busy_timeout(30000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)")
	check(t, err)
	t.Cleanup(func() { db.Close() })
	s, err := sqlite.New(t.Context(), db)
	check(t, err)
	t.Cleanup(func() { s.Close() })
	b := rig.New(t, bus.Config{Store: s})

	holdKey(t, b)
	_, err = alerts.New(t.Context(), b.Bus, alerts.Config{})
	check(t, err)
}
