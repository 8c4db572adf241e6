package bus

import (
	"context"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/record"
)

// SendTest sends the catalogue's example of an event type to one of a tenant's
// endpoints alone, whatever its patterns and filter, and returns the delivery's
// id. It is marked as a test in the log, and by the header "Webhook-Test: true". In all
// else it is an ordinary delivery. An internal type is refused as an unknown one is.
func (b *Bus) SendTest(ctx context.Context, tenant, endpointID, eventType string) (deliveryID string, err error) {
	stored, err := b.endpoint(ctx, tenant, endpointID)
	if err != nil {
		return "", err
	}
	info, err := b.catalog.Public().Describe(eventType)
	if err != nil {
		return "", invalid(err)
	}
	if err := checkOpen(stored); err != nil {
		return "", err
	}
	e := record.Event{Tenant: tenant, Agent: stored.Agent, Type: info.Type, Payload: info.Example, Target: stored.ID}
	b.store.Stamp(&e)
	if err := b.store.AppendTargeted(ctx, e); err != nil {
		return "", fmt.Errorf("send a test event: %w", err)
	}
	return record.Key{EventID: e.ID, Endpoint: stored.ID}.ID(), nil
}
