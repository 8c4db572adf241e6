package outbox_test

import (
	"database/sql"
	"slices"
	"sync"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// These leave the sequences as a logical replica has them. The package faults has a real one.
const (
	ourSequences     = `FROM pg_class WHERE relkind = 'S' AND relnamespace = current_schema()::regnamespace`
	restartSequences = `SELECT setval(oid, 1, false) ` + ourSequences
	// Someone has set back only those that number rows.
	rewindSequences = `SELECT setval(oid, 1) ` + ourSequences + ` AND relname <> 'hookbus_server_start'`
	// The numbers were drawn on a server whose clock was centuries ahead.
	outrunTheClock = `SELECT setval(oid, 1e16::bigint) ` + ourSequences + ` AND relname <> 'hookbus_server_start'`
)

func TestAKeyStaysInOrderWhenTheSequencesAreLeftBehind(t *testing.T) {
	t.Parallel()
	for name, move := range map[string]func(*testing.T, storetest.Database, *sql.DB){
		"under a running process": func(t *testing.T, _ storetest.Database, pool *sql.DB) { execute(t, pool, restartSequences) },
		"before a process starts": func(t *testing.T, db storetest.Database, pool *sql.DB) {
			execute(t, pool, rewindSequences)
			db.Open()
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db, rx, key := storetest.Postgres(t), rig.NewReceiver(t), bus.OrderingKey("k")
			b := rig.New(t, bus.Config{Store: db.Open(), RootCAs: rx.Roots})
			b.Add(bus.Endpoint{URL: rx.On("/old", nil)})
			execute(t, b.Store().DB(), outrunTheClock)
			before := b.SendNotes(rig.Tenant, 3, key)

			move(t, db, b.Store().DB())
			b.Add(bus.Endpoint{URL: rx.On("/new", nil)})
			after := b.SendNotes(rig.Tenant, 2, key)
			move(t, db, b.Store().DB())
			after = append(after, b.Send(rig.Note{}, key))
			b.Start().Settle()
			late := b.Add(bus.Endpoint{URL: rx.On("/backfilled", nil)})
			_, err := b.Backfill(t.Context(), bus.Recovery{Tenant: rig.Tenant, EndpointID: late.ID})
			check(t, err)
			b.Settle()

			all := slices.Concat(before, after)
			for path, want := range map[string][]string{"/old": all, "/new": after, "/backfilled": all} {
				if got := rx.IDs(path); !slices.Equal(got, want) {
					t.Errorf("%s got %v, want %v", path, got, want)
				}
			}
		})
	}
}

func TestEverySequenceCatchesUpAndNoOtherOfTheApplications(t *testing.T) {
	t.Parallel()
	db := storetest.Postgres(t)
	execute(t, db.Connect(), `CREATE TABLE hookbus_db_version (id serial)`)
	b := rig.New(t, bus.Config{Store: db.Open()})
	b.Send(rig.Note{})
	behind := value[string](t, b.Store().DB(), `SELECT string_agg(sequencename, ' ') FROM pg_sequences
		WHERE schemaname = current_schema() AND coalesce(last_value, 0) < extract(epoch FROM pg_postmaster_start_time()) * 1e6 - 1e6`)
	if behind != "hookbus_db_version_id_seq" {
		t.Errorf("these were left behind: %s (a sequence of ours must number a bigint column named seq)", behind)
	}
}

func TestTransactionsCatchUpTogetherAndWaitForNoneToEnd(t *testing.T) {
	t.Parallel()
	const publishers = 6
	b := rig.New(t, bus.Config{Store: storetest.Postgres(t).Open()})
	for range 10 {
		execute(t, b.Store().DB(), restartSequences)
		var publishing sync.WaitGroup
		var open []*sql.Tx
		for range publishers {
			open = append(open, begin(t, b.Store().DB()))
		}
		for _, tx := range open {
			publishing.Go(func() {
				if _, err := b.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{}); err != nil {
					t.Error(err)
				}
			})
		}
		publishing.Wait()
		for _, tx := range open {
			check(t, tx.Commit())
		}
	}
	if numbers, rows := b.Count("(SELECT DISTINCT seq FROM hookbus_events) numbers"), b.Count("hookbus_events"); numbers != rows {
		t.Errorf("%d events have %d numbers", rows, numbers)
	}
}
