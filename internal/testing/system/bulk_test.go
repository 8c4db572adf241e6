package system_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// onHastyPostgres is [scene.OnPostgres] for tests with many commits, which need not reach the disk.
// Only PostgreSQL tells a trigger which transaction it is in, and has a time-out for every kind of statement.
func onHastyPostgres(t *testing.T, test func(*testing.T, scene.World)) {
	t.Parallel()
	test(t, scene.WorldOn(t, storetest.Postgres(t).With("synchronous_commit", "off")))
}

func total(counts []int) (n int) {
	for _, count := range counts {
		n += count
	}
	return n
}

func TestABatchOfDeletionsDoesNotGrowWithTheFanOut(t *testing.T) {
	t.Parallel()
	for name, remove := range map[string]func(*testing.T, *rig.Rig) error{
		"erasing": func(t *testing.T, b *rig.Rig) error { return b.EraseTenant(t.Context(), rig.Tenant) },
		"pruning": func(t *testing.T, b *rig.Rig) error {
			core := (*store.Store)(b.Store())
			return core.Prune(t.Context(), core.Now().Add(time.Hour))
		},
	} {
		t.Run(name, func(t *testing.T) {
			onHastyPostgres(t, func(t *testing.T, w scene.World) {
				const endpoints, notes = 100, 200
				b := rig.Start(t, w.Config)
				for range endpoints {
					b.Add(bus.Endpoint{URL: w.Rx.URL, Status: bus.EndpointDisabled})
				}
				b.SendNotes(rig.Tenant, notes)
				b.Settle()

				deleted := w.Admin(t).CountRows("DELETE ON hookbus_deliveries")
				b.Check(remove(t, b))
				perCommit := deleted()
				rig.Equal(t, "events left", b.Count("hookbus_events"), 0)
				if total(perCommit) != endpoints*notes || slices.Max(perCommit) > endpoints*notes/3 || len(perCommit) > notes/2 {
					t.Errorf("the commits deleted %v rows of the log, want all %d in a few batches", perCommit, endpoints*notes)
				}
			})
		})
	}
}

func TestWorkInBulkCostsCommitsByTheBatch(t *testing.T) {
	onHastyPostgres(t, func(t *testing.T, w scene.World) {
		const notes = 2000
		b := rig.Start(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.URL, Status: bus.EndpointPaused})
		changed := w.Admin(t).CountRows("INSERT OR UPDATE OR DELETE ON hookbus_queue", "INSERT OR UPDATE ON hookbus_deliveries")
		inBatches := func(what string, pending int, work func()) {
			t.Helper()
			before := len(changed())
			work()
			rig.Eventually(t, what, func() bool { return b.Count("hookbus_intake") == 0 && b.Count("hookbus_queue") == pending })
			if commits := len(changed()) - before; commits == 0 || commits > notes/20 {
				t.Errorf("%s %d deliveries took %d commits", what, notes, commits)
			}
		}

		inBatches("fanning out", notes, func() { b.SendNotes(rig.Tenant, notes) })
		inBatches("failing", 0, func() { b.SetStatus(ep, bus.EndpointDisabled) })
		b.SetStatus(ep, bus.EndpointPaused)
		inBatches("replaying", notes, func() {
			b.Check(rig.ErrorOf(b.ReplayFailed(t.Context(), ep.Tenant, ep.ID, time.Time{}, time.Time{})))
		})
		inBatches("erasing", 0, func() { b.Check(b.EraseTenant(t.Context(), ep.Tenant)) })
	})
}

func TestASmallTenantIsErasedFromALargeTableUnderAStatementTimeOut(t *testing.T) {
	onHastyPostgres(t, func(t *testing.T, w scene.World) {
		const others = 500_000
		b, tap := rig.New(t, w.Config), w.DB.Tap()
		b.SendNotes("large", 1)
		w.Admin(t).Exec(`ALTER TABLE hookbus_events SET UNLOGGED`, fmt.Sprintf(`
			INSERT INTO hookbus_events (id, tenant, agent, type, ordering_key, idempotency_key, occurred_at, source, trace, local, target, payload)
			SELECT 'evt_' || lpad(to_hex(n), 32, '0'), tenant, agent, type, '', '', occurred_at, source, trace, local, target, payload
			FROM hookbus_events, generate_series(2, %d) n`, others), `ANALYZE hookbus_events`)
		b.SendNotes(rig.Tenant, 3)

		// That is too short to read the whole table. A busy machine may time any
		// statement out, and then another call finishes the job.
		tap.Set("statement_timeout", "25ms")
		w.Config.Store = tap.Store
		hurried := rig.New(t, w.Config)
		rig.Eventually(t, "the erasure", func() bool { return hurried.EraseTenant(t.Context(), rig.Tenant) == nil })
		rig.Equal(t, "events left", b.Count("hookbus_events"), others)
		rig.Equal(t, "the tenant's among them", b.Count("hookbus_events WHERE tenant = '"+rig.Tenant+"'"), 0)
	})
}
