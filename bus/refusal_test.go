package bus_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// wantSetAside checks that the store's refusal of a row for an "agent.frozen" event is
// reported and holds up no other tenant, and that its key goes on in order after relent.
func wantSetAside(t *testing.T, w world, start func(*testing.T, world), cause string, relent func()) {
	t.Helper()
	b := rig.New(t, w.config)
	by := newBystander(t, w, b)
	b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
	// The first round has rows of both tenants.
	key := bus.OrderingKey("k")
	ids := append([]string{b.Send(events.AgentFrozen{}, key)}, b.SendNotes(rig.Tenant, 2, key)...)
	first := by.send()
	start(t, w)

	by.await(first)
	awaitHeld(t, b, cause)
	by.roundTrip()
	ids = append(ids, b.Send(rig.Note{}, key))

	relent()
	b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, len(ids))
	equalList(t, "received", slices.Compact(w.rx.IDs("/")), ids...)
	equal(t, "the other tenant's requests", len(w.rx.Got("/bystander")), 2)
	awaitHealthy(t, b)
}

// refusals name the tables in which the store can refuse a row.
var refusals = map[string]string{"a delivery": "hookbus_queue", "an outcome": "hookbus_deliveries"}

func TestWhatSQLiteRefusesIsSetAside(t *testing.T) {
	for what, table := range refusals {
		for layout, start := range layouts {
			t.Run(what+"/"+layout, func(t *testing.T) {
				onFakeClockWithFile(t, func(t *testing.T, w world) {
					wantSetAside(t, w, start, storetest.Refusal, w.admin(t).Refuse(table, `NEW.type = 'agent.frozen'`))
				})
			})
		}
	}
}

func TestADeliveryThatBreaksAConstraintOfPostgresIsSetAside(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		admin := w.admin(t)
		admin.Exec(`ALTER TABLE hookbus_queue ADD CONSTRAINT house_rule CHECK (type <> 'agent.frozen')`)
		wantSetAside(t, w, startTogether, "house_rule", func() { admin.Exec(`ALTER TABLE hookbus_queue DROP CONSTRAINT house_rule`) })
	})
}

func TestAnOutcomeThatATriggerOfPostgresRefusesIsSetAside(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		wantSetAside(t, w, startApart, storetest.Refusal, w.admin(t).Refuse("hookbus_deliveries", `NEW.type = 'agent.frozen'`))
	})
}

func TestHealthNamesARefusalForAsLongAsItLasts(t *testing.T) {
	for what, table := range refusals {
		t.Run(what, func(t *testing.T) {
			onFakeClock(t, func(t *testing.T, w world) {
				b := rig.New(t, w.config)
				b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
				relent := w.admin(t).Refuse(table, `NEW.tenant = '`+rig.Tenant+`'`)
				id := b.Start().Send(rig.Note{})
				for start := time.Now(); time.Since(start) < 2*time.Minute && !t.Failed(); {
					pass(time.Second)
					wantError(t, fmt.Sprint("what is held up after ", time.Since(start)), held(t, b), storetest.Refusal)
				}

				relent()
				b.AwaitEvent(id, bus.DeliverySucceeded)
				equalList(t, "received", w.rx.IDs("/"), id)
				awaitHealthy(t, b)
			})
		})
	}
}

func TestATallyThatTheStoreRefusesHoldsUpNoOtherTenant(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.New(t, w.config)
		by := newBystander(t, w, b)
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		relent := w.admin(t).Refuse("hookbus_tallies", `NEW.tenant = '`+rig.Tenant+`'`)
		id := b.Start().Send(rig.Note{})
		for range 3 {
			pass(time.Minute)
			by.roundTrip()
		}
		equal(t, "the other tenant's requests", len(w.rx.Got("/bystander")), 3)

		relent()
		b.AwaitEvent(id, bus.DeliverySucceeded)
	})
}
