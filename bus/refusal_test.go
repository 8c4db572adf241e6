package bus_test

import (
	"slices"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// wantSetAside checks that the store's refusal of [rig.Tenant]'s rows is reported and
// holds up nobody else, and that the tenant's work is done in order after relent.
func wantSetAside(t *testing.T, w world, start func(), cause string, relent func()) {
	t.Helper()
	b := rig.New(t, w.config)
	by := newBystander(t, w, b)
	b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
	// The first round has rows of both tenants.
	key := bus.OrderingKey("k")
	ids := append([]string{b.Send(events.AgentFrozen{}, key)}, b.SendNotes(rig.Tenant, 2, key)...)
	first := by.send()
	start()

	by.await(first)
	awaitHeld(t, b, cause)
	by.roundTrip()
	wantError(t, "what is still held up", held(t, b), cause)
	ids = append(ids, b.Send(rig.Note{}, key))

	relent()
	b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, len(ids))
	equalList(t, "received", slices.Compact(w.rx.IDs("/")), ids...)
	equal(t, "the other tenant's requests", len(w.rx.Got("/bystander")), 2)
	awaitHealthy(t, b)
}

func TestADeliveryThatTheStoreRefusesIsSetAside(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		// Only the first of the key is refused, and the others must not overtake it.
		relent := w.admin(t).Refuse("hookbus_queue", `NEW.type = 'agent.frozen'`)
		wantSetAside(t, w, func() { startTogether(t, w) }, storetest.Refusal, relent)
	})
}

func TestAnOutcomeThatTheStoreRefusesIsSetAside(t *testing.T) {
	inEachLayout(t, func(t *testing.T, w world, start func()) {
		relent := w.admin(t).Refuse("hookbus_deliveries", `NEW.tenant = '`+rig.Tenant+`'`)
		wantSetAside(t, w, start, storetest.Refusal, relent)
	})
}

func TestRowsThatBreakAConstraintAreSetAside(t *testing.T) {
	t.Parallel()
	for _, table := range []string{"hookbus_queue", "hookbus_deliveries"} {
		t.Run(table, func(t *testing.T) {
			onPostgres(t, func(t *testing.T, w world) {
				admin := w.admin(t)
				admin.Exec(`ALTER TABLE ` + table + ` ADD CONSTRAINT house_rule CHECK (tenant <> '` + rig.Tenant + `')`)
				relent := func() { admin.Exec(`ALTER TABLE ` + table + ` DROP CONSTRAINT house_rule`) }
				wantSetAside(t, w, func() { startTogether(t, w) }, "house_rule", relent)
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
