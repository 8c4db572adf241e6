package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
)

// Message is an event as a subscriber gets it.
type Message[E events.Event] struct {
	// ID is the event's. It is the same on every attempt, and so it is the key by
	// which a handler can tell that it has done the work before.
	ID     string
	Tenant string
	Agent  string
	// Source is empty for the application's own events: see [ReceivedFrom].
	Source     string
	OccurredAt time.Time
	// Attempt counts from 1, and from 1 again after a replay.
	Attempt int
	Event   E
}

// A SubscribeOption changes how a subscriber is run.
type SubscribeOption func(*subscribeOptions)

type subscribeOptions struct {
	policy         string
	maxConcurrency int
	middleware     []message.HandlerMiddleware
}

// Policy names a subscriber's retry policy, whose time-out is the handler's. The
// default is "standard".
func Policy(name string) SubscribeOption {
	return func(o *subscribeOptions) { o.policy = name }
}

// MaxConcurrency bounds the calls of a subscriber's handler that are under way at
// once, in all processes together. Without it, each process makes up to 64.
func MaxConcurrency(n int) SubscribeOption {
	return func(o *subscribeOptions) { o.maxConcurrency = n }
}

// Middleware wraps each call of a subscriber's handler in Watermill middleware,
// the first outermost. The message's UUID is the event's id, its payload is the
// event's, and its metadata holds "subscriber", "tenant", "type" and "attempt".
func Middleware(middleware ...message.HandlerMiddleware) SubscribeOption {
	return func(o *subscribeOptions) { o.middleware = append(o.middleware, middleware...) }
}

// Subscribe has handle called for each event of type E, of any tenant, that is
// published from now on.
//
// The subscriber is stored under its name, and gets a durable copy of each event
// with the retries, ordering, log and replay of an endpoint. Processes that
// subscribe under one name share its work, and while none runs, the work waits.
// Only [Bus.DeleteSubscriber] ends it.
//
// During a deployment, the subscriber gets every type that any of its running processes
// asks for. An event that a process did not ask for, or cannot decode, waits for another.
//
// An error or a panic is a failed attempt: see [Permanent] and [RetryAfter]. The
// context ends at the policy's time-out, after which the attempt has failed even
// if handle goes on.
func Subscribe[E events.Event](ctx context.Context, b *Bus, name string, handle func(context.Context, Message[E]) error, options ...SubscribeOption) error {
	kind := reflect.TypeFor[E]()
	if kind.Kind() == reflect.Pointer || kind.Kind() == reflect.Interface || kind == reflect.TypeFor[events.Raw]() {
		return invalidf("cannot subscribe to %v: name an event's struct, or use SubscribeRaw", kind)
	}
	var zero E
	if err := b.checkReadable(zero); err != nil {
		return err
	}
	return subscribe(ctx, b, name, []string{zero.EventType()}, handle, options, func(_ string, payload []byte) (event E, err error) {
		err = b.catalog.Decode(payload, any(&event).(events.Event))
		return event, err
	})
}

// SubscribeRaw is [Subscribe] for every type that matches one of the patterns,
// with the payload left as JSON.
func SubscribeRaw(ctx context.Context, b *Bus, name string, patterns []string, handle func(context.Context, Message[events.Raw]) error, options ...SubscribeOption) error {
	return subscribe(ctx, b, name, slices.Clone(patterns), handle, options, func(eventType string, payload []byte) (events.Raw, error) {
		return events.Raw{Type: eventType, Data: payload}, nil
	})
}

func subscribe[E events.Event](ctx context.Context, b *Bus, name string, patterns []string,
	handle func(context.Context, Message[E]) error, options []SubscribeOption, decode func(string, []byte) (E, error),
) error {
	var o subscribeOptions
	for _, apply := range options {
		apply(&o)
	}
	switch {
	case handle == nil:
		return invalidf("the handler is nil")
	case len(patterns) == 0:
		return invalidf(`no pattern is given (for every event, use "*")`)
	}
	err := cmp.Or(
		checkSubscriber(name),
		b.checkPatterns(patterns, nil),
		b.checkPolicy(o.policy, ""),
		checkRange("MaxConcurrency", o.maxConcurrency, maxConcurrency),
	)
	if err != nil {
		return err
	}

	h := newHandler(patterns, o.middleware, func(ctx context.Context, c call, payload []byte) error {
		e := c.event
		event, err := decode(e.Type, payload)
		if err != nil {
			return declineError{fmt.Errorf("the payload does not fit %T: %w", event, err)}
		}
		return handle(ctx, Message[E]{
			ID: e.ID, Tenant: e.Tenant, Agent: e.Agent, Source: e.Source, OccurredAt: e.OccurredAt.UTC(), Attempt: c.attempt, Event: event,
		})
	})
	return b.addSubscriber(ctx, h, record.Settings{Subscriber: name, Events: patterns, Policy: o.policy, MaxConcurrency: o.maxConcurrency})
}

func checkSubscriber(name string) error {
	if name == "" {
		return invalidf("the subscriber has no name")
	}
	return checkText("the subscriber's name", name, maxNameLength)
}

// addSubscriber listens before it stores, so that no work goes out unheard.
func (b *Bus) addSubscriber(ctx context.Context, h *handler, settings record.Settings) error {
	id := record.SubscriberID(settings.Subscriber)
	b.mu.Lock()
	if b.handlers[id] != nil {
		b.mu.Unlock()
		return invalidf("this bus already has a subscriber named %q", settings.Subscriber)
	}
	b.handlers[id] = h
	r := b.running
	b.mu.Unlock()
	if r != nil {
		r.listen(ctx, id)
	}

	if err := b.claims.add(ctx, settings); err != nil {
		b.dropHandler(id)
		return fmt.Errorf("store the subscriber %q: %w", settings.Subscriber, err)
	}
	return nil
}

func (b *Bus) dropHandler(id record.EndpointID) {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.handlers, id)
	b.claims.remove(id)
	if b.running != nil {
		b.running.dispatcher.Ignore(id)
	}
}

// DeleteSubscriber ends a subscriber in every process. Its pending deliveries
// fail, and its part of the log stays until that is pruned.
func (b *Bus) DeleteSubscriber(ctx context.Context, name string) error {
	id := record.SubscriberID(name)
	_, err := b.store.UpdateEndpoint(ctx, id, func(stored *record.Endpoint) error {
		stored.Delete()
		return nil
	})
	if err == nil || errors.Is(err, ErrNotFound) {
		b.dropHandler(id)
	}
	if err != nil {
		return fmt.Errorf("subscriber %.80q: %w", name, err)
	}
	return nil
}
