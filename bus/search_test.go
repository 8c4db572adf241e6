package bus_test

import (
	"slices"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestASearchFindsDeliveriesAndTheirEventsByAnyName(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		sent := b.Add(bus.Endpoint{URL: w.rx.URL})
		held := b.Add(bus.Endpoint{URL: w.rx.URL, Events: []string{"payment.*"}, Status: bus.EndpointPaused})
		foreign := b.Add(bus.Endpoint{Tenant: "org_2", URL: w.rx.URL})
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
			equalList(t, name, got, c.want...)
		}
		equalList(t, "a delivery's event", findEvents(t, b, bus.EventQuery{Tenant: rig.Tenant, Search: waiting.ID}), paid)
		equalList(t, "that of another's", findEvents(t, b, bus.EventQuery{Tenant: rig.Tenant, Search: theirs.ID}))
	})
}

func TestASearchOfTheDeliveriesGoesOnPastEventsThatHaveNone(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.URL, Events: []string{"payment.*"}})
		paid := b.Send(events.PaymentConfirmed{PaymentID: "pay_1", Amount: "1"})
		b.Settle()
		b.Stop()
		b.SendNotes(rig.Tenant, 2000, bus.Subject("pay_1"))

		query := bus.DeliveryQuery{Tenant: rig.Tenant, Search: "pay_1"}
		first, err := b.Deliveries(t.Context(), query)
		b.Check(err)
		equal(t, "the first page", len(first.Deliveries), 0)
		query.Cursor = first.NextCursor
		equal(t, "the next", b.Await(query, 1)[0].EventID, paid)
	})
}
