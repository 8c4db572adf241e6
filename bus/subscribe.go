package bus

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

// Message is an event as a subscriber gets it.
type Message[E events.Event] struct {
	// ID is the event's. It is the same on every attempt, and so it is the key by
	// which a handler can tell that it has done the work before.
	ID     string
	Tenant string
	Agent  string
	// Source names the sender of an event that was received or consumed, and is empty for the
	// application's own: see [ReceivedFrom]. A sender may use the same type names, and its report
	// of a payment is an event of its own, which ID does not show to be a repeat.
	Source     string
	OccurredAt time.Time
	// Attempt counts from 1, and from 1 again after a replay.
	Attempt int
	Event   E
	// Version is the one of [Config.Versions] whose shape Event has, or empty if there are none.
	Version string

	// Subject and OrderingKey are empty if the event has none.
	Subject     string
	OrderingKey string
	// SubscribersOnly says that no endpoint gets the event: it was published so, has an
	// internal type, or was received.
	SubscribersOnly bool
	// Test says that the bus is in test mode, so the event is not real: see [Bus.TestMode].
	Test bool
	// SharedWith names the platform, if any, whose endpoints get the event too: see [ShareWith].
	SharedWith string
	// DeliveryKey is the same on every attempt, but differs after a replay and for another
	// subscriber. Give it to a system that drops repeats, if a replay is to get through.
	DeliveryKey string
	// TraceParent and TraceState are the W3C trace context that the event was published in, if any.
	TraceParent, TraceState string
}

func messageOf[E events.Event](c call, event E) Message[E] {
	e := c.event
	m := Message[E]{
		ID: e.ID, Tenant: e.Tenant, Agent: e.Agent, Source: e.Source, OccurredAt: e.OccurredAt.UTC(), Attempt: c.attempt, Event: event, Version: c.version,
		Subject: e.Subject, OrderingKey: e.OrderingKey, SubscribersOnly: e.Local, Test: c.test, SharedWith: e.Platform,
		DeliveryKey: record.Key{EventID: e.ID, Endpoint: c.subscriber}.ID(),
	}
	if c.replayed != 0 {
		m.DeliveryKey += "-" + strconv.FormatInt(c.replayed, 36)
	}
	m.TraceParent, m.TraceState = record.SplitTrace(e.Trace)
	return m
}

// A SubscribeOption changes how a subscriber is run.
type SubscribeOption func(*subscribeOptions)

type subscribeOptions struct {
	policy         string
	maxConcurrency int
	middleware     []message.HandlerMiddleware
	fromStart      bool
	pinning        store.Pinning
}

// Policy names a subscriber's retry policy, whose time-out is the handler's. The default is
// "standard". It comes from the process that subscribed last, as [MaxConcurrency] does.
func Policy(name string) SubscribeOption {
	return func(o *subscribeOptions) { o.policy = name }
}

// MaxConcurrency bounds the calls of a subscriber's handler that are under way at
// once, in all processes together. Without it, each process makes up to 64.
// A transactional subscriber also stays within its part of the pool: see [SubscribeTx].
func MaxConcurrency(n int) SubscribeOption {
	return func(o *subscribeOptions) { o.maxConcurrency = n }
}

// Middleware wraps each call of a subscriber's handler in Watermill middleware,
// the first outermost. The message's UUID is the event's id, its payload is the
// event's, and its metadata holds "subscriber", "tenant", "type" and "attempt".
//
// Leave retries to the policy. Watermill's Retry middleware waits in memory, and all its tries
// count against one attempt's time-out.
func Middleware(middleware ...message.HandlerMiddleware) SubscribeOption {
	return func(o *subscribeOptions) { o.middleware = append(o.middleware, middleware...) }
}

// Pinned keeps a raw subscriber on one of [Config.Versions], like an endpoint. Without it, the
// subscriber gets the newest that its process has. A name moves it to that version. With an
// empty one it keeps its pin. A new subscriber then begins on the newest, and one that
// was never pinned on the first.
func Pinned(version string) SubscribeOption {
	return func(o *subscribeOptions) { o.pinning = store.Pinning{Pinned: true, Version: version} }
}

// Subscribe has handle called for each event of type E, of any tenant, that is published from now
// on. It is converted to the shape of E: see [events.Catalog.VersionOf].
//
// The subscriber is stored under its name, and gets a durable copy of each event with the retries,
// ordering, log and replay of an endpoint. Processes that subscribe under one name share its work,
// and while none runs, the work waits. Only [Bus.DeleteSubscriber] ends it. Subscribers with
// different names each get every event.
//
// An error or a panic is a failed attempt: see [Permanent], [RetryAfter], [Unavailable] and
// [Skip]. The context ends at the policy's time-out, after which the attempt has failed even if
// handle goes on. For a handler that ends its process, see [Delivery].
//
// A handler that publishes should pass [Message.ID] as the [IdempotencyKey], so that a second
// attempt does not publish a second event. It may pass a transaction of its own to
// [Bus.PublishTx].
//
// During a deploy, the subscriber gets every type that any of its running processes asks for. An
// event that a process did not ask for, or cannot decode, waits for another. Once the last process
// that asks for a type has stopped, the type is dropped at the next Subscribe, or within 5
// minutes. Its pending deliveries then fail, when no process has accepted them for 5 minutes.
func Subscribe[E events.Event](ctx context.Context, b *Bus, name string, handle func(context.Context, Message[E]) error, options ...SubscribeOption) error {
	return subscribeTyped(ctx, b, name, callee[E]{plain: handle}, options)
}

// SubscribeRaw is [Subscribe] for every type that matches one of the patterns, with the payload
// left as JSON. To read that into an event's struct with the checks that Subscribe makes:
//
//	err := b.Catalog().Decode(m.Event.Data, &event)
func SubscribeRaw(ctx context.Context, b *Bus, name string, patterns []string, handle func(context.Context, Message[events.Raw]) error, options ...SubscribeOption) error {
	return subscribe(ctx, b, name, slices.Clone(patterns), callee[events.Raw]{plain: handle}, options, decodeRaw)
}

// SubscribeTx is [Subscribe] for a handler whose work is in the store's database, and is to be
// done exactly once. What it writes through tx, what it publishes with [Bus.PublishTx] and the
// receipt for the event commit together when it returns nil, and else not at all. For a pgx.Tx,
// wrap the handler in postgres.Handler. For sqlx, use &sqlx.Tx{Tx: tx, Mapper: db.Mapper}. For
// GORM, set Statement.ConnPool of db.WithContext(ctx) to tx.
//
// An event that has been handled is skipped, even if it is replayed: the attempt succeeds, and its
// response says "skipped". A receipt is deleted with its event. The handler can still be called
// again after a rollback, so it must do nothing that a rollback cannot undo.
//
// # The transaction
//
// It has the connection's default isolation level. It begins before any middleware runs, and ends
// when the handler returns. If middleware calls the handler again, that call gets a new one, and
// the attempt has succeeded once one commits. The handler must:
//
//   - Leave Commit and Rollback to the bus. Savepoints are fine. PostgreSQL refuses a handler's
//     own commit. On MySQL and SQLite it succeeds, and the event then counts as handled.
//     On MySQL, a statement such as CREATE TABLE commits too.
//   - Return the error of a failed statement. Otherwise the attempt fails on PostgreSQL, but on
//     MySQL and SQLite the other statements commit. After a deadlock on MySQL, none does.
//   - Return when ctx ends. A handler with a pgx.Tx keeps its place in the pool until it does.
//   - On PostgreSQL, name its constraints in SET CONSTRAINTS, since ALL IMMEDIATE is refused.
//
// # Connections
//
// The transactional subscribers of a store divide up to half of its pool evenly among them. Pools
// of 2, 4, 10, 20 and 50 run 1, 2, 4, 9 and 24 handlers at once, and one without a limit runs 8.
// [MaxConcurrency] can only lower that. If there are more subscribers than connections, they take
// turns. The wait uses up no attempt, and the time-out starts only when the transaction has begun.
//
// On PostgreSQL and MySQL, a running handler delays other deliveries only if they need a row that
// it has locked.
//
// On SQLite, handlers run one at a time, with pauses between them in which the application can
// write. Nothing else can write during one, not even the relay. A handler that writes without tx
// blocks until its time-out, and with a store in memory so does one that reads without it.
//
// # Failures
//
//   - At the time-out, the transaction is rolled back, and the handler's later statements fail.
//   - After a deadlock or a serialisation failure, the handler is called again in a new
//     transaction, up to 10 times within the attempt.
//   - If the connection breaks during the commit, the delivery is tried again without using up an
//     attempt. If the commit had succeeded, the handler is not called.
//   - If the process freezes until the delivery has been retried, given up or cancelled, the
//     database refuses the late commit. PostgreSQL and MySQL free the handler's locks once its
//     transaction has been idle for a second longer than the time-out.
//   - Of a commit and a [Bus.CancelDelivery] that race, one succeeds. If the commit does, the
//     other is [ErrNotPending].
//   - A restore or a failover that loses writes loses their receipts too, so those events are
//     applied again, once. A plain subscriber's lost writes may stay lost.
//   - If the process crashes just after a commit and the subscriber is then deleted, the log can
//     say "failed" of an event that was applied. A later replay skips it.
//
// # Converting a plain subscriber
//
// Change Subscribe to SubscribeTx, and keep the name. What the log shows as succeeded is not
// applied again. But the plain handler uses no receipts, so during the deploy an interrupted
// attempt's event can reach both. Keep a check for repeats, such as a unique key on [Message.ID],
// until no process runs the plain handler and the deliveries from that time have ended.
func SubscribeTx[E events.Event](ctx context.Context, b *Bus, name string, handle func(ctx context.Context, tx *sql.Tx, m Message[E]) error, options ...SubscribeOption) error {
	return subscribeTyped(ctx, b, name, callee[E]{transactional: handle}, options)
}

// SubscribeRawTx is [SubscribeTx] with the patterns and payloads of [SubscribeRaw].
func SubscribeRawTx(ctx context.Context, b *Bus, name string, patterns []string, handle func(ctx context.Context, tx *sql.Tx, m Message[events.Raw]) error, options ...SubscribeOption) error {
	return subscribe(ctx, b, name, slices.Clone(patterns), callee[events.Raw]{transactional: handle}, options, decodeRaw)
}

// callee is the application's function, in one of its two forms.
type callee[E events.Event] struct {
	plain         func(context.Context, Message[E]) error
	transactional func(context.Context, *sql.Tx, Message[E]) error
}

// handle decodes anew for each transaction, since the one before may have changed the event.
func (f callee[E]) handle(ctx context.Context, c call, decode func() (Message[E], error)) error {
	if f.plain != nil {
		m, err := decode()
		if err != nil {
			return err
		}
		return f.plain(ctx, m)
	}
	return c.transactions.run(ctx, func(ctx context.Context, tx *sql.Tx) error {
		m, err := decode()
		if err != nil {
			return err
		}
		return f.transactional(ctx, tx, m)
	})
}

func decodeRaw(_ context.Context, e *record.Event, payload []byte) (events.Raw, error) {
	return events.Raw{Type: e.Type, Data: payload}, nil
}

func subscribeTyped[E events.Event](ctx context.Context, b *Bus, name string, f callee[E], options []SubscribeOption) error {
	kind := reflect.TypeFor[E]()
	if kind.Kind() == reflect.Pointer || kind.Kind() == reflect.Interface || kind == reflect.TypeFor[events.Raw]() {
		return invalidf("cannot subscribe to %v: name an event's struct, or use SubscribeRaw", kind)
	}
	var zero E
	if err := b.checkReadable(zero); err != nil {
		return err
	}
	return subscribe(ctx, b, name, []string{zero.EventType()}, f, options, func(ctx context.Context, e *record.Event, payload []byte) (event E, err error) {
		err = b.decode(ctx, e, payload, any(&event).(events.Event))
		return event, err
	})
}

func subscribe[E events.Event](ctx context.Context, b *Bus, name string, patterns []string,
	f callee[E], options []SubscribeOption, decode func(context.Context, *record.Event, []byte) (E, error),
) error {
	var o subscribeOptions
	for _, apply := range options {
		apply(&o)
	}
	var zero E
	_, unknown := b.catalog.In(o.pinning.Version)
	switch {
	case o.pinning.Pinned && !isRaw(zero):
		return invalidf("Pinned is for a raw subscriber (a typed one gets the shape of its struct)")
	case unknown != nil:
		return invalid(unknown)
	case f.plain == nil && f.transactional == nil:
		return invalidf("the handler is nil")
	case len(patterns) == 0:
		return invalidf(`no pattern is given (for every event, use "*")`)
	}
	err := cmp.Or(
		checkSubscriber(name),
		b.checkPatterns(patterns, nil),
		b.checkPolicy(o.policy),
		checkRange("MaxConcurrency", o.maxConcurrency, maxConcurrency),
	)
	if err != nil {
		return err
	}

	h := newHandler(patterns, o.middleware, func(ctx context.Context, c call, payload []byte) error {
		return f.handle(ctx, c, func() (Message[E], error) {
			event, err := decode(ctx, c.event, payload)
			if err != nil {
				return Message[E]{}, declineError{fmt.Errorf("the payload does not fit %T: %w", event, err)}
			}
			return messageOf(c, event), nil
		})
	})
	h.pinned, h.version, o.pinning.Newest = o.pinning.Pinned, b.catalog.VersionOf(zero), b.catalog.Version()
	if f.transactional != nil {
		h.borrower = b.store.SQL().NewBorrower()
	}
	settings := record.Settings{Subscriber: name, Events: patterns, Policy: o.policy, MaxConcurrency: o.maxConcurrency}
	if o.fromStart {
		settings.AfterCatchUp = record.Active
	}
	return b.addSubscriber(ctx, h, store.Claim{Settings: settings, Pinning: o.pinning})
}

func checkSubscriber(name string) error {
	if name == "" {
		return invalidf("the subscriber has no name")
	}
	return checkText("the subscriber's name", name, maxNameLength)
}

// addSubscriber listens before it stores, so that no work goes out unheard.
func (b *Bus) addSubscriber(ctx context.Context, h *handler, claim store.Claim) error {
	settings := claim.Settings
	id := record.SubscriberID(settings.Subscriber)
	b.mu.Lock()
	if b.handlers[id] != nil {
		b.mu.Unlock()
		h.close()
		return invalidf("this bus already has a subscriber named %q", settings.Subscriber)
	}
	b.handlers[id] = h
	r := b.running
	b.mu.Unlock()
	if r != nil {
		r.listen(ctx, id)
	}

	if err := b.claims.add(ctx, claim); err != nil {
		b.dropHandler(id)
		return fmt.Errorf("store the subscriber %q: %w", settings.Subscriber, err)
	}
	// The step that the store's change has caused may have come before the claim, and so have begun no catch-up.
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.running != nil {
		b.running.relay.Wake()
	}
	return nil
}

func (b *Bus) dropHandler(id record.EndpointID) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.handlers[id].close()
	delete(b.handlers, id)
	b.claims.remove(id)
	if b.running != nil {
		b.running.dispatcher.Ignore(id)
	}
}

// DeleteSubscriber ends a subscriber in every process. Its pending deliveries
// fail, and its part of the log stays until that is pruned.
//
// To bring it back, subscribe again. Then call [Bus.ReplaySubscriber] for the deliveries that
// failed, and [Bus.Backfill] for the events in between. A transactional subscriber still has its
// receipts.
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
