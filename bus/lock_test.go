package bus_test

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// forget runs a statement in a transaction that it leaves open. It returns how Health names the session.
func forget(t *testing.T, w world, b *rig.Rig, statement string) (holder string, rollBack func()) {
	t.Helper()
	tx, err := w.db.Connect().BeginTx(t.Context(), nil)
	b.Check(err)
	var pid int
	b.Check(tx.QueryRowContext(t.Context(), `SELECT pg_backend_pid()`).Scan(&pid))
	if locked, err := tx.ExecContext(t.Context(), statement); err != nil {
		t.Fatal(err)
	} else if n, _ := locked.RowsAffected(); n == 0 {
		t.Fatalf("%s has locked nothing", statement)
	}
	return fmt.Sprintf("pid %d ", pid), func() { b.Check(tx.Rollback()) }
}

func TestALockedRowHoldsUpOnlyWhatNeedsIt(t *testing.T) {
	const ofTenant = ` WHERE tenant = '` + rig.Tenant + `'`
	for name, statement := range map[string]string{
		"an entry":         `SELECT FROM hookbus_queue FOR UPDATE`,
		"an updated entry": `UPDATE hookbus_queue SET type = type`,
		"a deleted entry":  `DELETE FROM hookbus_queue`,
		"a request":        `SELECT FROM hookbus_intake` + ofTenant + ` FOR UPDATE`,
		"a row of the log": `SELECT FROM hookbus_deliveries` + ofTenant + ` FOR UPDATE`,
		"a tally":          `SELECT FROM hookbus_tallies` + ofTenant + ` FOR UPDATE`,
	} {
		t.Run(name, func(t *testing.T) {
			onPostgres(t, func(t *testing.T, w world) {
				b := rig.Start(t, w.config)
				by, key := newBystander(t, w, b), bus.OrderingKey("k")
				ep := b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
				ids := []string{b.Send(rig.Note{}, key)}
				delivery := b.AwaitEvent(ids[0], bus.DeliverySucceeded).ID
				b.SetStatus(ep, bus.EndpointPaused)
				b.Check(b.Replay(t.Context(), rig.Tenant, delivery))
				b.Stop()
				ids = append(ids, b.Send(rig.Note{}, key))
				b.SetStatus(ep, bus.EndpointActive)

				holder, rollBack := forget(t, w, b, statement)
				startApart(t, w)
				awaitHeld(t, b, holder)
				for range 3 {
					by.roundTrip()
				}
				rollBack()
				b.Settle()
				equalList(t, "received", slices.Compact(w.rx.IDs("/")), ids...)
				equal(t, "requests", len(w.rx.Got("/")), 3)
				equal(t, "the other tenant's requests", len(w.rx.Got("/bystander")), 3)
				awaitHealthy(t, b)
			})
		})
	}
}

func TestALockOnARowThatNoRoundWritesHoldsUpNoDelivery(t *testing.T) {
	for _, table := range []string{"hookbus_endpoints", "hookbus_events", "hookbus_state"} {
		t.Run(table, func(t *testing.T) {
			onPostgres(t, func(t *testing.T, w world) {
				b := rig.New(t, w.config)
				by := newBystander(t, w, b)
				b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", ignoreNote))
				id := by.send()
				_, rollBack := forget(t, w, b, `SELECT FROM `+table+` FOR UPDATE`)
				defer rollBack()
				b.Start()
				by.await(id)
			})
		})
	}
}

func TestALockedEndpointHoldsUpNoEditOfAnother(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		locked := b.Add(bus.Endpoint{URL: w.rx.URL})
		_, rollBack := forget(t, w, b, `SELECT FROM hookbus_endpoints FOR UPDATE`)
		edited := make(chan error)
		go func() {
			edited <- errorOf(b.UpdateEndpoint(t.Context(), rig.Tenant, locked.ID, func(e *bus.Endpoint) { e.Status = bus.EndpointPaused }))
		}()
		rig.Eventually(t, "the edit to wait", func() bool {
			return b.Count(`pg_locks WHERE locktype = 'tuple' AND relation = 'hookbus_endpoints'::regclass`) > 0
		})
		newBystander(t, w, b).roundTrip()
		rollBack()
		b.Check(<-edited)
	})
}

func TestACallAboutALockedRowFailsAndNamesTheHolder(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		b, id := pausedDelivery(t, w)
		by := newBystander(t, w, b)
		holder, rollBack := forget(t, w, b, `SELECT FROM hookbus_queue FOR UPDATE`)
		wantError(t, "cancelling", b.CancelDelivery(t.Context(), rig.Tenant, id), holder)
		by.roundTrip()
		rollBack()
		equal(t, "pending", len(b.List(bus.DeliveryQuery{Status: bus.DeliveryPending})), 1)
		b.Check(b.CancelDelivery(t.Context(), rig.Tenant, id))
	})
}

func TestHealthNamesWhoHoldsTheRelaysRow(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		by := newBystander(t, w, b)
		by.roundTrip()
		holder, rollBack := forget(t, w, b, `SELECT FROM hookbus_relay FOR UPDATE`)
		id := by.send()
		rig.Eventually(t, "Health to name the session", func() bool { return says(b.Health(context.Background()).Err(), holder) })
		rollBack()
		by.await(id)
		awaitHealthy(t, b)
	})
}

func TestABulkCallGoesOnWithoutALockedRow(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		var locked string
		for _, tenant := range []string{"a", "b"} {
			ep := b.Add(bus.Endpoint{Tenant: tenant, URL: w.rx.URL, Status: bus.EndpointDisabled})
			locked = b.SendNotes(tenant, 5)[1]
			b.Settle()
			b.SetStatus(ep, bus.EndpointPaused)
		}
		holder, rollBack := forget(t, w, b, `SELECT FROM hookbus_events WHERE id = '`+locked+`' FOR UPDATE`)
		n, err := b.ReplayByFailureTime(t.Context(), bus.Recovery{AllTenants: true})
		wantError(t, "replaying", err, holder)
		equal(t, "replays", n, 9)
		rollBack()
		recovers(t, b.ReplayByFailureTime, bus.Recovery{AllTenants: true}, 1)
	})
}

func TestHealthNamesWhoHoldsUpAnEditOrAScheduledEvent(t *testing.T) {
	for _, table := range []string{"hookbus_state", "hookbus_events"} {
		t.Run(table, func(t *testing.T) {
			onPostgres(t, func(t *testing.T, w world) {
				b := rig.New(t, w.config)
				commitLate(t, w, b.Send(rig.Note{}, after(time.Hour)))
				holder, rollBack := forget(t, w, b, `SELECT FROM `+table+` FOR UPDATE`)
				added := make(chan error)
				go func() { added <- errorOf(b.AddEndpoint(t.Context(), bus.Endpoint{Tenant: "other", URL: w.rx.URL})) }()
				awaitHeld(t, b.Start(), holder)
				rollBack()
				b.Check(<-added)
				awaitHealthy(t, b)
			})
		})
	}
}

func TestAnEndpointThatIsGoneGetsNoMoreWhileDisablingItWaits(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		b := rig.New(t, w.config)
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", rig.Status(http.StatusGone))})
		ids := b.SendNotes(rig.Tenant, 2, bus.OrderingKey("k"))
		_, rollBack := forget(t, w, b, `SELECT FROM hookbus_endpoints FOR UPDATE`)
		b.Start().AwaitEvent(ids[0], bus.DeliveryFailed)
		equal(t, "deliveries that wait", b.Count("hookbus_queue WHERE lease = 0"), 1)
		rollBack()
		b.AwaitEvent(ids[1], bus.DeliveryFailed)
		ep, err := b.Endpoint(t.Context(), rig.Tenant, ep.ID)
		b.Check(err)
		equal(t, "status", ep.Status, bus.EndpointDisabled)
	})
}
