package bus_test

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestTheLogIsFilteredAndPaged(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		up := b.Add(bus.Endpoint{URL: w.rx.On("/up", nil)})
		down := b.Add(bus.Endpoint{URL: w.rx.On("/down", rig.FailFirst(9)), Policy: rig.Quick})
		paused := b.Add(bus.Endpoint{URL: w.rx.URL, Status: bus.EndpointPaused})
		ids := append(b.SendNotes(rig.Tenant, 6), b.Send(events.AgentFrozen{}))
		b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 7)
		b.Await(bus.DeliveryQuery{Status: bus.DeliveryFailed}, 7)

		all := b.Await(bus.DeliveryQuery{}, 21)
		for i, d := range all {
			equal(t, "newest first", d.EventID, ids[6-i/3])
		}
		middle := all[9].PublishedAt
		for name, c := range map[string]struct {
			query bus.DeliveryQuery
			keep  func(bus.Delivery) bool
		}{
			"all":      {bus.DeliveryQuery{}, func(bus.Delivery) bool { return true }},
			"endpoint": {bus.DeliveryQuery{EndpointID: down.ID}, func(d bus.Delivery) bool { return d.Status == bus.DeliveryFailed }},
			"pending":  {bus.DeliveryQuery{Status: bus.DeliveryPending}, func(d bus.Delivery) bool { return d.EndpointID == paused.ID }},
			"event":    {bus.DeliveryQuery{EventID: ids[2]}, func(d bus.Delivery) bool { return d.EventID == ids[2] }},
			"type":     {bus.DeliveryQuery{Type: "test.note"}, func(d bus.Delivery) bool { return d.EventID != ids[6] }},
			"since":    {bus.DeliveryQuery{Since: middle}, func(d bus.Delivery) bool { return !d.PublishedAt.Before(middle) }},
			"until":    {bus.DeliveryQuery{Until: all[0].PublishedAt}, func(d bus.Delivery) bool { return d.EventID != ids[6] }},
			"several": {
				bus.DeliveryQuery{EndpointID: up.ID, Type: "agent.frozen", Status: bus.DeliverySucceeded},
				func(d bus.Delivery) bool { return d.EndpointID == up.ID && d.EventID == ids[6] },
			},
		} {
			want := slices.DeleteFunc(slices.Clone(all), func(d bus.Delivery) bool { return !c.keep(d) })
			for _, c.query.Limit = range []int{1, 2, 7, 50} {
				if diff := cmp.Diff(want, b.List(c.query)); diff != "" {
					t.Errorf("%s in pages of %d:\n%s", name, c.query.Limit, diff)
				}
			}
		}

		counts := make(map[string][2]int)
		tallies, err := b.Activity(t.Context(), rig.Tenant, middle.Add(-time.Minute), time.Time{})
		b.Check(err)
		for _, tally := range tallies {
			c := counts[tally.EndpointID]
			counts[tally.EndpointID] = [2]int{c[0] + tally.Succeeded, c[1] + tally.Failed}
		}
		if diff := cmp.Diff(map[string][2]int{up.ID: {7, 0}, down.ID: {0, 21}}, counts); diff != "" {
			t.Errorf("activity:\n%s", diff)
		}

		for text, q := range map[string]bus.DeliveryQuery{
			"cursor": {Cursor: "x"}, "limit": {Limit: 501}, "status": {Status: "lost"}, "eventId": {EventID: "1"},
			"endpointId": {EndpointID: "1"}, "before since": {Since: middle, Until: middle.Add(-1)}, "not both": {EndpointID: up.ID, Subscriber: "s"},
		} {
			q.Tenant = rig.Tenant
			_, err := b.Deliveries(t.Context(), q)
			wantError(t, text, err, text, bus.ErrInvalid)
		}
		_, err = b.Deliveries(t.Context(), bus.DeliveryQuery{})
		wantError(t, "no tenant", err, "tenant", bus.ErrNoTenant)
	})
}

func TestRetentionIsThirtyDaysAndSparesPendingWork(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", rig.FailFirst(1)), Events: []string{"test.note"}})
		paused := b.Add(bus.Endpoint{URL: w.rx.On("/paused", nil), Events: []string{"agent.*"}, Status: bus.EndpointPaused})
		b.SendNotes(rig.Tenant, 3)
		held := b.Send(events.AgentFrozen{})

		pass(30*24*time.Hour - time.Minute)
		equal(t, "events after nearly 30 days", b.Count("hookbus_events"), 4)
		pass(3 * time.Hour)
		equal(t, "events after 30 days", b.Count("hookbus_events"), 1)
		for _, table := range []string{"hookbus_deliveries", "hookbus_attempts", "hookbus_tallies"} {
			equal(t, table, b.Count(table), 0)
		}

		b.SetStatus(paused, bus.EndpointActive)
		pass(24 * time.Hour)
		b.AwaitEvent(held, bus.DeliverySucceeded)
	})
}

func TestPruningSparesWhatIsPendingOnEachStore(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", rig.FailFirst(1)), Events: []string{"payment.*"}, Policy: rig.Quick})
		b.Add(bus.Endpoint{URL: w.rx.URL, Events: []string{"agent.*"}, Status: bus.EndpointPaused})
		b.SendNotes(rig.Tenant, 1100)
		pending := b.Send(events.AgentFrozen{})
		b.AwaitEvent(b.Send(events.PaymentConfirmed{}), bus.DeliverySucceeded)
		b.Stop()
		unserved := b.Send(events.PaymentConfirmed{})

		core := (*store.Store)(w.config.Store)
		b.Check(core.Prune(t.Context(), core.Now().Add(time.Second)))
		equal(t, "events", b.Count("hookbus_events"), 2)
		equal(t, "log rows", b.Count("hookbus_deliveries")+b.Count("hookbus_attempts"), 0)
		b.Start().AwaitEvent(unserved, bus.DeliverySucceeded)
		b.AwaitEvent(pending, bus.DeliveryPending)
	})
}

func TestErasingATenantLeavesNoTrace(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		release := make(chan struct{})
		b := rig.Start(t, w.config)
		for _, tenant := range []string{"erased", "kept"} {
			b.Add(bus.Endpoint{Tenant: tenant, URL: w.rx.On("/"+tenant, rig.FailFirst(1)), Policy: rig.Quick})
			b.Add(bus.Endpoint{Tenant: tenant, URL: w.rx.On("/slow-"+tenant, func(http.ResponseWriter, rig.Request) { <-release })})
			b.SendNotes(tenant, 20)
			b.Await(bus.DeliveryQuery{Tenant: tenant, Status: bus.DeliverySucceeded}, 20)
			w.rx.Await("/slow-"+tenant, 1)
		}

		b.Check(rig.New(t, w.process()).EraseTenant(t.Context(), "erased"))
		close(release)
		b.Await(bus.DeliveryQuery{Tenant: "kept", Status: bus.DeliverySucceeded}, 40)
		b.Stop()

		for _, table := range []string{"endpoints", "events", "intake", "queue", "deliveries", "tallies"} {
			equal(t, "the tenant's "+table, b.Count("hookbus_"+table+" WHERE tenant = 'erased'"), 0)
		}
		equal(t, "its URLs", b.Count("hookbus_endpoints WHERE settings LIKE '%erased%'"), 0)
		equal(t, "earlier attempts", b.Count("hookbus_attempts"), 20)
		equal(t, "the other tenant's requests", len(w.rx.Got("/slow-kept")), 20)
	})
}
