package main

import (
	"context"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
)

// limitCents is the most that an agent may ask to pay.
const limitCents = 100_00

// guardSpending freezes each agent that asks to pay more than the limit. It is
// given its bus, and so knows neither the store nor the transport.
func guardSpending(ctx context.Context, b *bus.Bus) error {
	return bus.Subscribe(ctx, b, "spending-guard", func(ctx context.Context, m bus.Message[events.PaymentRequested]) error {
		cents, err := m.Event.Amount.Minor(2)
		if err != nil {
			return bus.Permanent(err)
		}
		if cents <= limitCents {
			return nil
		}
		// With the key, a second attempt publishes no second event.
		frozen := events.AgentFrozen{Reason: "over the limit", OrganizationID: m.Tenant, AgentID: m.Event.AgentID}
		_, err = b.Publish(ctx, m.Tenant, frozen, bus.IdempotencyKey(m.ID))
		return err
	})
}
