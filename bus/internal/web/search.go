package web

import (
	"context"
	"reflect"

	"github.com/hookbus/hookbus/bus"
)

// FindEvents returns the events that a search finds as it was typed, or else those that it
// finds when trimmed. Spaces around a key may be part of it, or have been pasted with it.
func FindEvents(ctx context.Context, b *bus.Bus, typed, trimmed bus.EventQuery) (bus.EventPage, error) {
	if !reflect.DeepEqual(typed, trimmed) {
		// Text that is refused cannot have been stored, and any other error will come again.
		if page, err := b.Events(ctx, typed); err == nil && len(page.Events) > 0 {
			return page, nil
		}
	}
	return b.Events(ctx, trimmed)
}

// FindDeliveries is [FindEvents] for deliveries.
func FindDeliveries(ctx context.Context, b *bus.Bus, typed, trimmed bus.DeliveryQuery) (bus.DeliveryPage, error) {
	if typed != trimmed {
		if page, err := b.Deliveries(ctx, typed); err == nil && len(page.Deliveries) > 0 {
			return page, nil
		}
	}
	return b.Deliveries(ctx, trimmed)
}
