package bus

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
)

// SendTest sends the catalogue's example of an event type to one of a tenant's
// endpoints alone, whatever its patterns and filter, and returns the delivery's
// id. It is marked as a test in the log and in the request: see [signer.Message]. In all
// else it is an ordinary delivery. An internal type is refused as an unknown one is.
func (b *Bus) SendTest(ctx context.Context, tenant, endpointID, eventType string) (deliveryID string, err error) {
	return b.SendTestWith(ctx, tenant, endpointID, eventType, TestOptions{})
}

// SendsTestEvents reports whether [Config.NoTestEvents] is off.
func (b *Bus) SendsTestEvents() bool { return !b.config.NoTestEvents }

// TestOptions configures [Bus.SendTestWith]. Every field is optional.
type TestOptions struct {
	// Version is one of [Config.Versions], so that a receiver can try it before its endpoint moves
	// there. The default is the endpoint's. An example that cannot be converted is [ErrNotConvertible].
	Version string
	// Data replaces the example. It has the shape of Version, and is checked as an [events.Raw] is.
	// A receiver may overlook the mark of a test, so take it only from those who may publish.
	Data json.RawMessage
}

// SendTestWith is [Bus.SendTest] in another version, or with another payload.
func (b *Bus) SendTestWith(ctx context.Context, tenant, endpointID, eventType string, o TestOptions) (deliveryID string, err error) {
	stored, err := b.endpoint(ctx, tenant, endpointID)
	if err != nil {
		return "", err
	}
	if !b.SendsTestEvents() {
		return "", ErrNoTestEvents
	}
	catalog, err := b.catalog.Public().In(cmp.Or(o.Version, b.versions.Name(stored.Version)))
	if err != nil {
		return "", invalid(err)
	}
	if _, err := b.catalog.Public().Describe(eventType); err != nil {
		return "", invalid(err)
	}
	payload, err := b.testPayload(catalog, eventType, o.Data)
	if err := cmp.Or(err, checkOpen(stored)); err != nil {
		return "", err
	}
	e := record.Event{Tenant: tenant, Agent: stored.Agent, Type: eventType, Payload: payload, Target: stored.ID}
	e.Version = b.versions.Stamp(e.Type, catalog.Version())
	b.store.Stamp(&e)
	if err := b.store.AppendTargeted(ctx, e); err != nil {
		return "", fmt.Errorf("send a test event: %w", err)
	}
	return record.Key{EventID: e.ID, Endpoint: stored.ID}.ID(), nil
}

// testPayload returns data as it would be published, or for nil the type's example.
func (b *Bus) testPayload(catalog *events.Catalog, eventType string, data json.RawMessage) ([]byte, error) {
	if data == nil {
		info, err := catalog.Describe(eventType)
		if err != nil {
			return nil, conversionError{err}
		}
		return info.Example, nil
	}
	o := &publishOptions{version: catalog.Version()}
	encoded, _, err := b.encode(events.Raw{Type: eventType, Data: data}, o)
	if err != nil {
		return nil, invalid(err)
	}
	return encoded.Data, o.check(encoded)
}
