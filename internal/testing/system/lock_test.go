package system_test

import (
	"context"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func TestALockedRowHoldsUpOnlyWhatNeedsIt(t *testing.T) {
	const ofTenant = ` WHERE tenant = '` + rig.Tenant + `'`
	for name, statement := range map[string]string{
		"an entry":         `SELECT 1 FROM hookbus_queue FOR UPDATE`,
		"an updated entry": `UPDATE hookbus_queue SET type = type`,
		"a deleted entry":  `DELETE FROM hookbus_queue`,
		"a request":        `SELECT 1 FROM hookbus_intake` + ofTenant + ` FOR UPDATE`,
		"a row of the log": `SELECT 1 FROM hookbus_deliveries` + ofTenant + ` FOR UPDATE`,
		"a tally":          `SELECT 1 FROM hookbus_tallies` + ofTenant + ` FOR UPDATE`,
	} {
		t.Run(name, func(t *testing.T) {
			scene.OnEachServer(t, func(t *testing.T, w scene.World) {
				b := rig.Start(t, w.Config)
				by, key := scene.NewBystander(w, b), bus.OrderingKey("k")
				ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
				ids := []string{b.Send(rig.Note{}, key)}
				delivery := b.AwaitEvent(ids[0], bus.DeliverySucceeded).ID
				b.SetStatus(ep, bus.EndpointPaused)
				b.Check(b.Replay(t.Context(), rig.Tenant, delivery))
				b.Stop()
				ids = append(ids, b.Send(rig.Note{}, key))
				b.SetStatus(ep, bus.EndpointActive)

				lock := w.DB.Lock(statement)
				holder := lock.Name()
				scene.StartApart(t, w)
				b.AwaitHeld(holder)
				for range 3 {
					by.RoundTrip()
				}
				lock.Close()
				b.Settle()
				rig.EqualList(t, "received", slices.Compact(w.Rx.IDs("/")), ids...)
				rig.Equal(t, "requests", len(w.Rx.Got("/")), 3)
				rig.Equal(t, "the other tenant's requests", len(w.Rx.Got("/bystander")), 3)
				b.AwaitHealthy()
			})
		})
	}
}

func TestALockOnARowThatNoRoundWritesHoldsUpNoDelivery(t *testing.T) {
	for _, table := range []string{"hookbus_endpoints", "hookbus_events", "hookbus_state"} {
		t.Run(table, func(t *testing.T) {
			scene.OnEachServer(t, func(t *testing.T, w scene.World) {
				b := rig.New(t, w.Config)
				by := scene.NewBystander(w, b)
				b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", rig.IgnoreNote))
				id := by.Send()
				lock := w.DB.Lock(`SELECT 1 FROM ` + table + ` FOR UPDATE`)
				defer lock.Close()
				b.Start()
				by.Await(id)
			})
		})
	}
}

func TestALockedEndpointHoldsUpNoEditOfAnother(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		locked := b.Add(bus.Endpoint{URL: w.Rx.URL})
		lock := w.DB.Lock(`SELECT 1 FROM hookbus_endpoints FOR UPDATE`)
		edited := make(chan error)
		go func() {
			edited <- rig.ErrorOf(b.UpdateEndpoint(t.Context(), rig.Tenant, locked.ID, func(e *bus.Endpoint) { e.Status = bus.EndpointPaused }))
		}()
		rig.Eventually(t, "the edit to wait", func() bool { return lock.Waiters() > 0 })
		scene.NewBystander(w, b).RoundTrip()
		lock.Close()
		b.Check(<-edited)
	})
}

func TestACallAboutALockedRowFailsAndNamesTheHolder(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b, id := scene.PausedDelivery(t, w)
		by := scene.NewBystander(w, b)
		lock := w.DB.Lock(`SELECT 1 FROM hookbus_queue FOR UPDATE`)
		holder := lock.Name()
		rig.WantError(t, "cancelling", b.CancelDelivery(t.Context(), rig.Tenant, id), holder)
		by.RoundTrip()
		lock.Close()
		rig.Equal(t, "pending", len(b.List(bus.DeliveryQuery{Status: bus.DeliveryPending})), 1)
		b.Check(b.CancelDelivery(t.Context(), rig.Tenant, id))
	})
}

func TestHealthNamesWhoHoldsTheRelaysRow(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		by := scene.NewBystander(w, b)
		by.RoundTrip()
		lock := w.DB.Lock(`SELECT 1 FROM hookbus_relay FOR UPDATE`)
		holder := lock.Name()
		id := by.Send()
		rig.Eventually(t, "Health to name the session", func() bool { return rig.Says(b.Health(context.Background()).Err(), holder) })
		lock.Close()
		by.Await(id)
		b.AwaitHealthy()
	})
}

func TestABulkCallGoesOnWithoutALockedRow(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		var locked string
		for _, tenant := range []string{"a", "b"} {
			ep := b.Add(bus.Endpoint{Tenant: tenant, URL: w.Rx.URL, Status: bus.EndpointDisabled})
			locked = b.SendNotes(tenant, 5)[1]
			b.Settle()
			b.SetStatus(ep, bus.EndpointPaused)
		}
		lock := w.DB.Lock(`SELECT 1 FROM hookbus_events WHERE id = '` + locked + `' FOR UPDATE`)
		holder := lock.Name()
		n, err := b.ReplayByFailureTime(t.Context(), bus.Recovery{AllTenants: true})
		rig.WantError(t, "replaying", err, holder)
		rig.Equal(t, "replays", n, 9)
		lock.Close()
		rig.Recovers(t, b.ReplayByFailureTime, bus.Recovery{AllTenants: true}, 1)
	})
}

func TestHealthNamesWhoHoldsUpAnEditOrAScheduledEvent(t *testing.T) {
	for _, table := range []string{"hookbus_state", "hookbus_events"} {
		t.Run(table, func(t *testing.T) {
			scene.OnEachServer(t, func(t *testing.T, w scene.World) {
				b := rig.New(t, w.Config)
				scene.CommitLate(t, w, b.Send(rig.Note{}, rig.DueIn(time.Hour)))
				lock := w.DB.Lock(`SELECT 1 FROM ` + table + ` FOR UPDATE`)
				holder := lock.Name()
				added := make(chan error)
				go func() { added <- rig.ErrorOf(b.AddEndpoint(t.Context(), bus.Endpoint{Tenant: "other", URL: w.Rx.URL})) }()
				b.Start().AwaitHeld(holder)
				lock.Close()
				b.Check(<-added)
				b.AwaitHealthy()
			})
		})
	}
}

func TestAnEndpointThatIsGoneGetsNoMoreWhileDisablingItWaits(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.Status(http.StatusGone))})
		ids := b.SendNotes(rig.Tenant, 2, bus.OrderingKey("k"))
		lock := w.DB.Lock(`SELECT 1 FROM hookbus_endpoints FOR UPDATE`)
		b.Start().AwaitEvent(ids[0], bus.DeliveryFailed)
		rig.Equal(t, "deliveries that wait", b.Count("hookbus_queue WHERE lease = 0"), 1)
		lock.Close()
		b.AwaitEvent(ids[1], bus.DeliveryFailed)
		ep, err := b.Endpoint(t.Context(), rig.Tenant, ep.ID)
		b.Check(err)
		rig.Equal(t, "status", ep.Status, bus.EndpointDisabled)
	})
}
