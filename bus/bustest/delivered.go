package bustest

import (
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store/record"
)

// RequireDelivery ends the test unless an event's delivery to the endpoint has the
// status. It returns the delivery, with its attempts.
func (e *Endpoint) RequireDelivery(t testing.TB, eventID string, status bus.DeliveryStatus) bus.Delivery {
	t.Helper()
	return e.bus.requireDelivery(t, e.ID, bus.DeliveryQuery{Tenant: e.Tenant, EndpointID: e.ID, EventID: eventID}, status)
}

// RequireDelivery ends the test unless an event's delivery to a subscriber has the
// status. It returns the delivery, with its attempts.
func (b *Bus) RequireDelivery(t testing.TB, subscriber, eventID string, status bus.DeliveryStatus) bus.Delivery {
	t.Helper()
	return b.requireDelivery(t, subscriber, bus.DeliveryQuery{Subscriber: subscriber, EventID: eventID}, status)
}

func (b *Bus) requireDelivery(t testing.TB, to string, query bus.DeliveryQuery, status bus.DeliveryStatus) bus.Delivery {
	t.Helper()
	b.Settle(t)
	found := b.deliveries(t, query)
	theEvent := func(e record.Event) bool { return e.ID == query.EventID }
	if len(found) != 1 {
		b.fail(t, theEvent, "%q has no delivery to %s, want one with the status %s", query.EventID, to, status)
	}
	if found[0].Status != status {
		b.fail(t, theEvent, "the delivery of %s to %s has the status %s, want %s", query.EventID, to, found[0].Status, status)
	}
	return found[0]
}

// deliveries returns the first page of a query.
func (b *Bus) deliveries(t testing.TB, query bus.DeliveryQuery) []bus.Delivery {
	t.Helper()
	ctx, cancel := b.context()
	defer cancel()
	page, err := b.Deliveries(ctx, query)
	check(t, err)
	return page.Deliveries
}
