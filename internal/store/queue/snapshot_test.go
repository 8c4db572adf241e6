package queue_test

import (
	"database/sql"
	"fmt"
	"testing"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// A vacuum under a report's snapshot finds many pages and no live row. Every plan then
// looks free, and one that reads a whole index is as good as any.
func TestRoundsStepOverNoDeadRowsAfterAVacuumThatFoundNoLiveOne(t *testing.T) {
	db := storetest.Postgres(t).Direct() // A pooler would spread the counts over its sessions.
	s := (*store.Store)(db.Open())
	s.DB().SetMaxOpenConns(1) // So one session has all the counts.
	s.DB().SetMaxIdleConns(1)
	report, err := db.Connect().BeginTx(t.Context(), &sql.TxOptions{Isolation: sql.LevelRepeatableRead})
	check(t, err)
	defer report.Rollback() //nolint:errcheck // It has written nothing.
	_, err = report.ExecContext(t.Context(), `SELECT FROM hookbus_state`)
	check(t, err)

	pagesRead := func() (n int) {
		exec(t, s, `SELECT pg_stat_force_next_flush()`)
		check(t, s.SQL().Row(t.Context(), `SELECT sum(heap_blks_read + heap_blks_hit + idx_blks_read + idx_blks_hit)
			FROM pg_statio_user_tables WHERE schemaname = current_schema`).Scan(&n))
		return n
	}
	cost := func() int {
		term := lead(t, s, "a")
		// The first polls learn which numbers are gone, once nobody can still be holding one.
		deliver(t, s, term, 1)
		deliver(t, s, term, 1)
		awaitWriters(t, s)
		deliver(t, s, term, 1)
		before := pagesRead()
		deliver(t, s, term, 1)
		deliver(t, s, term, -1)
		return pagesRead() - before
	}
	calm := cost()
	// The plan depends on which index happens to be the larger, so several sizes are tried.
	for _, dead := range []int{5000, 20_000, 60_000} {
		exec(t, s, fmt.Sprintf(`
			INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target)
			SELECT md5(n::text), 'tenant_' || n %% 1000, '', 't', 'k', 2, false, 0 FROM generate_series(1, %[1]d) n;
			INSERT INTO hookbus_queue
			SELECT md5(n::text), n %% 2 * 2 - 1, 'o', 't', 'k' || n, 2, n, n, 0, 0, 0, 0, 0, false, false FROM generate_series(1, %[1]d) n;
			DELETE FROM hookbus_intake;
			DELETE FROM hookbus_queue`, dead))
		check(t, s.Queue().Vacuum(t.Context()))
		if n := cost(); n > 2*calm {
			t.Errorf("with over %d dead rows in each table, two deliveries read %d pages, and with none %d", dead, n, calm)
		}
	}
}

// awaitWriters outlasts the server's open transactions that have written, other tests' too.
func awaitWriters(t *testing.T, s *store.Store) {
	t.Helper()
	var ours int64
	check(t, s.SQL().Row(t.Context(), `SELECT pg_current_xact_id()::text::bigint`).Scan(&ours))
	rig.Eventually(t, "older transactions to end", func() bool {
		var oldest int64
		check(t, s.SQL().Row(t.Context(), `SELECT pg_snapshot_xmin(pg_current_snapshot())::text::bigint`).Scan(&oldest))
		return oldest > ours
	})
}

// deliver takes one event through every read and write that a round has.
func deliver(t *testing.T, s *store.Store, term *queue.Term, to record.EndpointID) {
	t.Helper()
	publish(t, s, "o", 1)
	poll, err := term.Poll(t.Context())
	check(t, err)
	e := record.Entry{Key: record.Key{EventID: poll.Requests[0].EventID, Endpoint: to}, Tenant: "o", OrderingKey: "k", DueAt: s.Now()}
	commit := func(c record.Changes) { check(t, term.Commit(t.Context(), &backend.Commit{Changes: c})) }
	commit(record.Changes{Served: poll.Requests, Added: []record.Entry{e}})
	_, err = term.Read(t.Context(), record.Reads{
		Due:     []record.DueRead{{Flow: e.Flow(), From: e.DueAt, Until: e.DueAt, Limit: 2}},
		Heads:   []record.HeadRead{{Sequence: e.Sequence(), Limit: 2}},
		Entries: []record.Key{e.Key}, Payloads: []string{e.EventID},
	})
	check(t, err)
	commit(record.Changes{Logged: []record.Result{{Key: e.Key, Status: record.Pending}}, Changed: []record.Entry{e}})
	commit(record.Changes{Logged: []record.Result{{Key: e.Key, Status: record.Succeeded, Replaces: true}}})
}
