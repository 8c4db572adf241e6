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
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func TestTheLogIsFilteredAndPaged(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		up := b.Add(bus.Endpoint{URL: w.Rx.On("/up", nil)})
		down := b.Add(bus.Endpoint{URL: w.Rx.On("/down", rig.FailFirst(9)), Policy: rig.Quick})
		paused := b.Add(bus.Endpoint{URL: w.Rx.URL, Status: bus.EndpointPaused})
		ids := append(b.SendNotes(rig.Tenant, 6), b.Send(events.AgentFrozen{}))
		b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 7)
		b.Await(bus.DeliveryQuery{Status: bus.DeliveryFailed}, 7)

		all := b.Await(bus.DeliveryQuery{}, 21)
		for i, d := range all {
			rig.Equal(t, "newest first", d.EventID, ids[6-i/3])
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
			rig.WantError(t, text, err, text, bus.ErrInvalid)
		}
		_, err = b.Deliveries(t.Context(), bus.DeliveryQuery{})
		rig.WantError(t, "no tenant", err, "tenant", bus.ErrNoTenant)
	})
}

func TestRetentionIsThirtyDaysAndSparesPendingWork(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.FailFirst(1)), Events: []string{"test.note"}})
		paused := b.Add(bus.Endpoint{URL: w.Rx.On("/paused", nil), Events: []string{"agent.*"}, Status: bus.EndpointPaused})
		b.SendNotes(rig.Tenant, 3)
		held := b.Send(events.AgentFrozen{})

		rig.Pass(30*24*time.Hour - time.Minute)
		rig.Equal(t, "events after nearly 30 days", b.Count("hookbus_events"), 4)
		rig.Pass(3 * time.Hour)
		rig.Equal(t, "events after 30 days", b.Count("hookbus_events"), 1)
		for _, table := range []string{"hookbus_deliveries", "hookbus_attempts", "hookbus_tallies"} {
			rig.Equal(t, table, b.Count(table), 0)
		}

		b.SetStatus(paused, bus.EndpointActive)
		rig.Pass(24 * time.Hour)
		b.AwaitEvent(held, bus.DeliverySucceeded)
	})
}

func TestPruningSparesWhatIsPendingOnEachStore(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.FailFirst(1)), Events: []string{"payment.*"}, Policy: rig.Quick})
		b.Add(bus.Endpoint{URL: w.Rx.URL, Events: []string{"agent.*"}, Status: bus.EndpointPaused})
		b.SendNotes(rig.Tenant, 1100)
		pending := b.Send(events.AgentFrozen{})
		b.AwaitEvent(b.Send(events.PaymentConfirmed{}), bus.DeliverySucceeded)
		b.Stop()
		unserved := b.Send(events.PaymentConfirmed{})

		core := (*store.Store)(w.Config.Store)
		b.Check(core.Prune(t.Context(), core.Now().Add(time.Second)))
		rig.Equal(t, "events", b.Count("hookbus_events"), 2)
		rig.Equal(t, "log rows", b.Count("hookbus_deliveries")+b.Count("hookbus_attempts"), 0)
		b.Start().AwaitEvent(unserved, bus.DeliverySucceeded)
		b.AwaitEvent(pending, bus.DeliveryPending)
	})
}

func TestErasingATenantLeavesNoTrace(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		unblock := make(chan struct{})
		b := rig.Start(t, w.Config)
		for _, tenant := range []string{"erased", "kept"} {
			b.Add(bus.Endpoint{Tenant: tenant, URL: w.Rx.On("/"+tenant, rig.FailFirst(1)), Policy: rig.Quick})
			b.Add(bus.Endpoint{Tenant: tenant, URL: w.Rx.On("/slow-"+tenant, func(http.ResponseWriter, rig.Request) { <-unblock })})
			b.SendNotes(tenant, 20)
			b.Await(bus.DeliveryQuery{Tenant: tenant, Status: bus.DeliverySucceeded}, 20)
			w.Rx.Await("/slow-"+tenant, 1)
		}

		b.Check(rig.New(t, w.Process()).EraseTenant(t.Context(), "erased"))
		close(unblock)
		b.Await(bus.DeliveryQuery{Tenant: "kept", Status: bus.DeliverySucceeded}, 40)
		b.Stop()

		for _, table := range []string{"endpoints", "events", "intake", "queue", "deliveries", "tallies"} {
			rig.Equal(t, "the tenant's "+table, b.Count("hookbus_"+table+" WHERE tenant = 'erased'"), 0)
		}
		rig.Equal(t, "its URLs", b.Count("hookbus_endpoints WHERE settings LIKE '%erased%'"), 0)
		rig.Equal(t, "earlier attempts", b.Count("hookbus_attempts"), 20)
		rig.Equal(t, "the other tenant's requests", len(w.Rx.Got("/slow-kept")), 20)
	})
}

func TestASearchFindsDeliveriesAndTheirEventsByAnyName(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		sent := b.Add(bus.Endpoint{URL: w.Rx.URL})
		held := b.Add(bus.Endpoint{URL: w.Rx.URL, Events: []string{"payment.*"}, Status: bus.EndpointPaused})
		foreign := b.Add(bus.Endpoint{Tenant: "org_2", URL: w.Rx.URL})
		b.SendNotes("org_2", 1, bus.Subject("pay_1"))
		paid := b.Send(events.PaymentConfirmed{PaymentID: "pay_1", Amount: "1"})
		note, later := b.Send(rig.Note{}, bus.Subject("pay_1")), b.Send(rig.Note{}, bus.IdempotencyKey("k"))
		b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 3)
		waiting := b.Await(bus.DeliveryQuery{EndpointID: held.ID}, 1)[0]
		theirs := b.Await(bus.DeliveryQuery{Tenant: "org_2"}, 1)[0]

		for name, c := range map[string]struct {
			q    bus.DeliveryQuery
			want []string
		}{
			"a subject":              {bus.DeliveryQuery{Search: "pay_1"}, []string{paid, paid, note}},
			"a subject and a status": {bus.DeliveryQuery{Search: "pay_1", Status: bus.DeliveryPending}, []string{paid}},
			"a subject at one":       {bus.DeliveryQuery{Search: "pay_1", EndpointID: sent.ID}, []string{paid, note}},
			"a key":                  {bus.DeliveryQuery{Search: "k"}, []string{later}},
			"an event":               {bus.DeliveryQuery{Search: paid}, []string{paid, paid}},
			"a delivery":             {bus.DeliveryQuery{Search: waiting.ID}, []string{paid}},
			"a delivery elsewhere":   {bus.DeliveryQuery{Search: waiting.ID, EndpointID: sent.ID}, nil},
			"another's delivery":     {bus.DeliveryQuery{Search: theirs.ID}, nil},
			"an endpoint":            {bus.DeliveryQuery{Search: sent.ID}, []string{paid, note, later}},
			"another's endpoint":     {bus.DeliveryQuery{Search: foreign.ID}, nil},
			"a pattern":              {bus.DeliveryQuery{Type: "payment.*"}, []string{paid, paid}},
			"a pattern, searched":    {bus.DeliveryQuery{Search: "test.*", EndpointID: sent.ID}, []string{note, later}},
			"two patterns":           {bus.DeliveryQuery{Search: "test.*", Type: "payment.*"}, nil},
		} {
			var got []string
			c.q.Limit = 1
			for _, d := range slices.Backward(b.List(c.q)) {
				got = append(got, d.EventID)
			}
			rig.EqualList(t, name, got, c.want...)
		}
		rig.EqualList(t, "a delivery's event", findEvents(t, b, bus.EventQuery{Tenant: rig.Tenant, Search: waiting.ID}), paid)
		rig.EqualList(t, "that of another's", findEvents(t, b, bus.EventQuery{Tenant: rig.Tenant, Search: theirs.ID}))
	})
}

func TestASearchOfTheDeliveriesGoesOnPastEventsThatHaveNone(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.URL, Events: []string{"payment.*"}})
		paid := b.Send(events.PaymentConfirmed{PaymentID: "pay_1", Amount: "1"})
		b.Settle()
		b.Stop()
		b.SendNotes(rig.Tenant, 2000, bus.Subject("pay_1"))

		query := bus.DeliveryQuery{Tenant: rig.Tenant, Search: "pay_1"}
		first, err := b.Deliveries(t.Context(), query)
		b.Check(err)
		rig.Equal(t, "the first page", len(first.Deliveries), 0)
		query.Cursor = first.NextCursor
		rig.Equal(t, "the next", b.Await(query, 1)[0].EventID, paid)
	})
}
