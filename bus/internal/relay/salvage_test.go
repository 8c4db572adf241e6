package relay_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// wantSetAside checks that the store's refusal of a row for an "agent.frozen" event is
// reported and holds up no other tenant, and that its key goes on in order after relent.
func wantSetAside(t *testing.T, w scene.World, start func(*testing.T, scene.World), cause string, relent func()) {
	t.Helper()
	b := rig.New(t, w.Config)
	by := scene.NewBystander(w, b)
	b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
	// The first round has rows of both tenants.
	key := bus.OrderingKey("k")
	ids := append([]string{b.Send(events.AgentFrozen{}, key)}, b.SendNotes(rig.Tenant, 2, key)...)
	first := by.Send()
	start(t, w)

	by.Await(first)
	b.AwaitHeld(cause)
	by.RoundTrip()
	ids = append(ids, b.Send(rig.Note{}, key))

	relent()
	b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, len(ids))
	rig.EqualList(t, "received", slices.Compact(w.Rx.IDs("/")), ids...)
	rig.Equal(t, "the other tenant's requests", len(w.Rx.Got("/bystander")), 2)
	b.AwaitHealthy()
}

// refusals name the tables in which the store can refuse a row.
var refusals = map[string]string{"a delivery": "hookbus_queue", "an outcome": "hookbus_deliveries"}

func TestWhatSQLiteRefusesIsSetAside(t *testing.T) {
	for what, table := range refusals {
		for layout, start := range scene.Layouts {
			t.Run(what+"/"+layout, func(t *testing.T) {
				scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
					wantSetAside(t, w, start, storetest.Refusal, w.Admin(t).Refuse(table, `NEW.type = 'agent.frozen'`))
				})
			})
		}
	}
}

func TestADeliveryThatBreaksAConstraintOfAServerIsSetAside(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		admin := w.Admin(t)
		admin.Exec(`ALTER TABLE hookbus_queue ADD CONSTRAINT house_rule CHECK (type <> 'agent.frozen')`)
		wantSetAside(t, w, scene.StartTogether, "house_rule", func() { admin.Exec(`ALTER TABLE hookbus_queue DROP CONSTRAINT house_rule`) })
	})
}

func TestAnOutcomeThatATriggerOfAServerRefusesIsSetAside(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		wantSetAside(t, w, scene.StartApart, storetest.Refusal, w.Admin(t).Refuse("hookbus_deliveries", `NEW.type = 'agent.frozen'`))
	})
}

func TestHealthNamesARefusalForAsLongAsItLasts(t *testing.T) {
	for what, table := range refusals {
		t.Run(what, func(t *testing.T) {
			scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
				b := rig.New(t, w.Config)
				b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
				relent := w.Admin(t).Refuse(table, `NEW.tenant = '`+rig.Tenant+`'`)
				id := b.Start().Send(rig.Note{})
				for start := time.Now(); time.Since(start) < 2*time.Minute && !t.Failed(); {
					rig.Pass(time.Second)
					rig.WantError(t, fmt.Sprint("what is held up after ", time.Since(start)), b.Held(), storetest.Refusal)
				}

				relent()
				b.AwaitEvent(id, bus.DeliverySucceeded)
				rig.EqualList(t, "received", w.Rx.IDs("/"), id)
				b.AwaitHealthy()
			})
		})
	}
}

func TestATallyThatTheStoreRefusesHoldsUpNoOtherTenant(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		by := scene.NewBystander(w, b)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		relent := w.Admin(t).Refuse("hookbus_tallies", `NEW.tenant = '`+rig.Tenant+`'`)
		id := b.Start().Send(rig.Note{})
		for range 3 {
			rig.Pass(time.Minute)
			by.RoundTrip()
		}
		rig.Equal(t, "the other tenant's requests", len(w.Rx.Got("/bystander")), 3)

		relent()
		b.AwaitEvent(id, bus.DeliverySucceeded)
	})
}
