package rig

import (
	"context"
	"slices"
	"sync"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
)

// IgnoreNote is a handler that succeeds.
func IgnoreNote(context.Context, bus.Message[Note]) error { return nil }

// LedgerOf selects the deliveries to the subscriber "ledger": of one event, or of all if the id is empty.
func LedgerOf(eventID string) bus.DeliveryQuery {
	return bus.DeliveryQuery{Subscriber: "ledger", EventID: eventID}
}

// Inbox keeps the messages that a subscriber gets.
type Inbox[E events.Event] struct {
	// Answer gives the result of each call. Without it, they succeed.
	Answer func(context.Context, bus.Message[E]) error

	mu       sync.Mutex
	messages []bus.Message[E]
}

// Handle is the subscriber's handler.
func (in *Inbox[E]) Handle(ctx context.Context, m bus.Message[E]) error {
	in.mu.Lock()
	in.messages = append(in.messages, m)
	in.mu.Unlock()
	if in.Answer == nil {
		return nil
	}
	return in.Answer(ctx, m)
}

// Got returns the messages so far, in the order of their arrival.
func (in *Inbox[E]) Got() []bus.Message[E] {
	in.mu.Lock()
	defer in.mu.Unlock()
	return slices.Clone(in.messages)
}

// IDs returns the event ids of [Inbox.Got].
func (in *Inbox[E]) IDs() (ids []string) {
	for _, m := range in.Got() {
		ids = append(ids, m.ID)
	}
	return ids
}
