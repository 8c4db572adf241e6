package bus

import (
	"context"
	"fmt"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
)

// InVersion says that an [events.Raw] has the shape of one of [Config.Versions], and not of the newest.
//
// With [ReceivedFrom] it may be a version that this application has yet to list. If one that it does
// list changes the type, the event waits for that. Otherwise it counts as the newest until then, and a
// typed subscriber declines it if it lacks a required member.
func InVersion(name string) PublishOption {
	return func(o *publishOptions) { o.version = name }
}

// encode returns an event's payload, and its [record.Event.Version].
func (b *Bus) encode(event events.Event, o *publishOptions) (_ events.Encoded, stamp string, _ error) {
	raw := isRaw(event)
	catalog, unknown := b.catalog.In(o.version)
	switch {
	case o.version != "" && !raw:
		return events.Encoded{}, "", fmt.Errorf("InVersion is for an events.Raw, and not for %T", event)
	case unknown != nil && !o.received:
		return events.Encoded{}, "", unknown
	case unknown != nil:
		catalog = b.catalog
	}
	encoded, err := catalog.Encode(event)
	switch {
	case err != nil:
	case unknown != nil:
		return encoded, b.versions.StampUnknown(encoded.Type, o.version), checkText("version", o.version, maxNameLength)
	case raw && b.config.StrictPayloads && !o.received:
		err = catalog.Check(encoded.Type, encoded.Data)
	}
	return encoded, b.versions.Stamp(encoded.Type, catalog.Version()), err
}

func isRaw(event events.Event) bool {
	switch event.(type) {
	case events.Raw, *events.Raw:
		return true
	}
	return false
}

// gap is a required member that a type's payload has lacked.
type gap struct{ eventType, member string }

// decode reads a payload into a pointer to a typed subscriber's struct.
func (b *Bus) decode(ctx context.Context, e *record.Event, payload []byte, event events.Event) error {
	if err := b.catalog.Decode(payload, event); err != nil {
		return err
	}
	for _, member := range b.catalog.Missing(payload, event) {
		if b.config.StrictPayloads {
			return fmt.Errorf("%q is missing", member)
		} else if _, unknown := b.catalog.In(b.versions.Published(e)); unknown != nil && e.Source != "" && b.catalog.Version() != "" {
			return fmt.Errorf("%q is missing, and its sender names an %w", member, unknown)
		}
		b.telemetry.Incomplete(ctx, event.EventType(), member)
		if _, warned := b.warned.Swap(gap{event.EventType(), member}, true); !warned {
			b.config.Logger.WarnContext(ctx, "a subscriber reads a missing member as zero (to have such events wait, set Config.StrictPayloads)",
				"type", event.EventType(), "member", member, "event", e.ID)
		}
	}
	return nil
}
