package bus

import (
	"cmp"
	"context"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/record"
)

// SendTest sends the catalogue's example of an event type to one of a tenant's
// endpoints alone, whatever its patterns and filter, and returns the delivery's
// id. It is marked as a test in the log, and by the header "Webhook-Test: true". In all
// else it is an ordinary delivery. An internal type is refused as an unknown one is.
func (b *Bus) SendTest(ctx context.Context, tenant, endpointID, eventType string) (deliveryID string, err error) {
	return b.SendTestIn(ctx, tenant, endpointID, eventType, "")
}

// SendTestIn is [Bus.SendTest] in one of [Config.Versions], so that a receiver can try it before
// its endpoint moves there. An empty name stands for the endpoint's own version. If the example
// cannot be converted, that is [ErrNotConvertible].
func (b *Bus) SendTestIn(ctx context.Context, tenant, endpointID, eventType, version string) (deliveryID string, err error) {
	stored, err := b.endpoint(ctx, tenant, endpointID)
	if err != nil {
		return "", err
	}
	catalog, err := b.catalog.Public().In(cmp.Or(version, b.versions.Name(stored.Version)))
	if err != nil {
		return "", invalid(err)
	}
	if _, err := b.catalog.Public().Describe(eventType); err != nil {
		return "", invalid(err)
	}
	info, err := catalog.Describe(eventType)
	if err != nil {
		return "", conversionError{err}
	}
	if err := checkOpen(stored); err != nil {
		return "", err
	}
	e := record.Event{Tenant: tenant, Agent: stored.Agent, Type: info.Type, Payload: info.Example, Target: stored.ID}
	e.Version = b.versions.Stamp(e.Type, catalog.Version())
	b.store.Stamp(&e)
	if err := b.store.AppendTargeted(ctx, e); err != nil {
		return "", fmt.Errorf("send a test event: %w", err)
	}
	return record.Key{EventID: e.ID, Endpoint: stored.ID}.ID(), nil
}
