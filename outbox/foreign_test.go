package outbox_test

import (
	"context"
	"database/sql"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func wantForeign(t *testing.T, what string, err error) {
	t.Helper()
	if !errors.Is(err, bus.ErrInvalid) || !strings.Contains(err.Error(), "on another database") {
		t.Errorf("%s: got the error %v, want ErrInvalid for another database", what, err)
	}
}

func TestATransactionOnAnotherDatabaseIsRefusedAndUnharmed(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		a, elsewhere := newApp(t, db.Open()), db.Elsewhere()
		bare := begin(t, elsewhere.Connect())
		_, err := a.PublishTx(t.Context(), bare, rig.Tenant, rig.Note{})
		wantForeign(t, "a database with no outbox", err)
		check(t, bare.Rollback())

		// The other outbox has this one's id, as a copy would, and an event that could be cancelled.
		other := newApp(t, elsewhere.Open())
		execute(t, other.Store().DB(), `UPDATE hookbus_state SET id = '`+value[string](t, a.Store().DB(), `SELECT id FROM hookbus_state`)+`'`)
		other.Send(rig.Note{}, inAnHour(), bus.IdempotencyKey(reminder.IdempotencyKey))
		for kind, tx := range beginEach(t, elsewhere, `SELECT 1`) {
			for call, err := range a.writeEach(tx) {
				wantForeign(t, call+" in a transaction of "+kind, err)
			}
			check(t, tx.Commit())
		}
		for rows, want := range map[string]int{"hookbus_events": 1, "hookbus_events WHERE due_at > 0": 1, "hookbus_alerts": 0} {
			if got := other.Count(rows); got != want {
				t.Errorf("the other outbox has %d rows of %s, want %d", got, rows, want)
			}
		}
	})
}

func TestATransactionOnAnotherPathToTheFileIsTaken(t *testing.T) {
	t.Parallel()
	db := storetest.SQLite(t)
	b, linked := rig.New(t, bus.Config{Store: db.Open()}), db
	link := filepath.Join(t.TempDir(), "link")
	check(t, os.Symlink(filepath.Dir(db.Source), link))
	linked.Source = filepath.Join(link, filepath.Base(db.Source))
	_, err := b.PublishTx(t.Context(), begin(t, linked.Connect()), rig.Tenant, rig.Note{})
	check(t, err)
}

func TestATransactionThatHasAttachedTheFileIsTakenUnlessAnotherOutboxHidesIt(t *testing.T) {
	t.Parallel()
	db, own := storetest.SQLite(t), storetest.SQLite(t)
	b, pool := rig.New(t, bus.Config{Store: db.Open()}), own.Connect()
	pool.SetMaxOpenConns(1)
	_, err := pool.ExecContext(t.Context(), `ATTACH ? AS outbox`, db.Source)
	check(t, err)
	tx := begin(t, pool)
	_, err = b.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{})
	check(t, errors.Join(err, tx.Commit()))
	if n := b.Count("hookbus_events"); n != 1 {
		t.Errorf("the outbox has %d events, want 1", n)
	}

	own.Open()
	_, err = b.PublishTx(t.Context(), begin(t, pool), rig.Tenant, rig.Note{})
	wantForeign(t, "an outbox in the main file", err)
}

func TestATransactionIsTakenAfterTheOutboxHasGotAnotherID(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		b := rig.New(t, bus.Config{Store: db.Open()})
		storetest.NewAdmin(t, b.Store()).Truncate()
		db.Open()
		_, err := b.PublishTx(t.Context(), begin(t, db.Connect()), rig.Tenant, rig.Note{})
		check(t, err)
	})
}

// countingTx counts the statements that are run in it.
type countingTx struct {
	*sql.Tx
	statements int
}

func (tx *countingTx) QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row {
	tx.statements++
	return tx.Tx.QueryRowContext(ctx, query, args...)
}

func (tx *countingTx) ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error) {
	tx.statements++
	return tx.Tx.ExecContext(ctx, query, args...)
}

func TestCheckingATransactionCostsNoRoundTrip(t *testing.T) {
	t.Parallel()
	a := newApp(t, storetest.Postgres(t).Open())
	tx := &countingTx{Tx: begin(t, a.Store().DB())}
	errs := a.writeEach(tx)
	for _, err := range errs {
		check(t, err)
	}
	// A cancellation also looks for the event's twin, and an alert also publishes its event.
	if want := len(errs) + 2; tx.statements != want {
		t.Errorf("%d calls ran %d statements, want %d", len(errs), tx.statements, want)
	}
}

func TestACopyIsRefusedWhileTheStoresPoolIsTakenUp(t *testing.T) {
	t.Parallel()
	storetest.EachServer(t, func(t *testing.T, db storetest.Database) {
		b, copied := rig.New(t, bus.Config{Store: db.Open()}), db.Elsewhere().Open().DB()
		pool := b.Store().DB()
		execute(t, copied, `UPDATE hookbus_state SET id = '`+value[string](t, pool, `SELECT id FROM hookbus_state`)+`'`)
		pool.SetMaxOpenConns(1)
		begin(t, pool)

		_, err := b.PublishTx(t.Context(), begin(t, copied), rig.Tenant, rig.Note{})
		wantForeign(t, "a copy under another name", err)
	})
}
