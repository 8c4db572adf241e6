package bus_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// inbox keeps the messages that a subscriber gets.
type inbox[E events.Event] struct {
	mu       sync.Mutex
	messages []bus.Message[E]
	answer   func(context.Context, bus.Message[E]) error
}

func (in *inbox[E]) handle(ctx context.Context, m bus.Message[E]) error {
	in.mu.Lock()
	in.messages = append(in.messages, m)
	in.mu.Unlock()
	if in.answer == nil {
		return nil
	}
	return in.answer(ctx, m)
}

func (in *inbox[E]) got() []bus.Message[E] {
	in.mu.Lock()
	defer in.mu.Unlock()
	return slices.Clone(in.messages)
}

func (in *inbox[E]) ids() (ids []string) {
	for _, m := range in.got() {
		ids = append(ids, m.ID)
	}
	return ids
}

func TestEachSubscriberGetsItsOwnCopy(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.New(t, w.config)
		var typed inbox[events.PaymentConfirmed]
		var all inbox[events.Raw]
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", typed.handle))
		b.Start()
		b.Check(bus.SubscribeRaw(t.Context(), b.Bus, "audit", []string{"*"}, all.handle))

		at := time.Date(2026, 4, 7, 12, 0, 0, 0, time.UTC)
		payment := events.PaymentConfirmed{PaymentID: "pay_1", Amount: "12345678901234567890.10", AgentID: "agent_1"}
		id := b.Send(payment, bus.OccurredAt(at), bus.OrderingKey("k"), bus.SubscribersOnly())
		other := b.SendNotes("org_2", 1)[0]
		b.Settle()

		equalList(t, "typed", typed.got(), bus.Message[events.PaymentConfirmed]{
			ID: id, Tenant: rig.Tenant, Agent: "agent_1", OccurredAt: at, Attempt: 1, Event: payment,
			Subject: "pay_1", OrderingKey: "k", SubscribersOnly: true, DeliveryKey: b.Await(bus.DeliveryQuery{Subscriber: "ledger"}, 1)[0].ID,
		})
		equalList(t, "raw", sorted(all.ids()), id, other)
		equal(t, "the tenant's log", len(b.List(bus.DeliveryQuery{}))+len(b.List(bus.DeliveryQuery{EventID: id})), 0)
		page, err := b.Deliveries(t.Context(), bus.DeliveryQuery{Subscriber: "audit"})
		b.Check(err)
		equal(t, "the subscriber's log", len(page.Deliveries), 2)

		d, err := b.Delivery(t.Context(), rig.Tenant, b.Await(bus.DeliveryQuery{Subscriber: "ledger"}, 1)[0].ID)
		b.Check(err)
		equalList(t, "destination", []string{d.Subscriber, d.EndpointID}, "ledger", "")
		b.Check(b.Replay(t.Context(), rig.Tenant, d.ID))
		b.Settle()
		equalList(t, "after a replay", typed.ids(), id, id)
		equal(t, "the other subscriber's calls", len(all.got()), 2)
	})
}

func TestReplicasShareASubscribersWorkInOrder(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		// The relay is a process that has no such subscriber.
		b := rig.Start(t, w.config)
		var all inbox[rig.Note]
		var replicas [2]inbox[rig.Note]
		for i := range replicas {
			config := w.process()
			config.NoRelay, replicas[i].answer = true, all.handle
			b.Check(bus.Subscribe(t.Context(), rig.Start(t, config).Bus, "ledger", replicas[i].handle))
		}
		ids := b.SendNotes(rig.Tenant, 40, bus.OrderingKey("k"))
		b.Settle()
		equalList(t, "calls", all.ids(), ids...)
		if len(replicas[0].got()) == 0 || len(replicas[1].got()) == 0 {
			t.Error("one replica did all the work")
		}
	})
}

func TestASubscribersWorkWaitsUntilItIsRemoved(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		var in inbox[rig.Note]
		b, worker := rig.Start(t, w.config), rig.New(t, w.config)
		b.Check(bus.Subscribe(t.Context(), worker.Bus, "ledger", in.handle))
		first := b.Send(rig.Note{})
		pass(time.Hour)
		wantError(t, "health", b.Health(t.Context()).Broker, "not reaching")

		worker.Start().Settle()
		equal(t, "attempts", len(b.Await(bus.DeliveryQuery{Subscriber: "ledger"}, 1)[0].Attempts), 1)
		worker.Stop()
		b.Send(rig.Note{})
		pass(time.Minute)

		b.Check(worker.DeleteSubscriber(t.Context(), "ledger"))
		b.Send(rig.Note{})
		b.Settle()
		equal(t, "reason", b.Await(bus.DeliveryQuery{Subscriber: "ledger"}, 2)[0].Reason, "the subscriber was removed")
		equal(t, "health", b.Health(t.Context()).Err(), nil)
		wantError(t, "removing it again", b.DeleteSubscriber(t.Context(), "ledger"), "ledger", bus.ErrNotFound)

		b.Check(bus.Subscribe(t.Context(), worker.Start().Bus, "ledger", in.handle))
		last := b.Send(rig.Note{})
		b.Settle()
		equalList(t, "calls", in.ids(), first, last)
	})
}

func TestHowAHandlerFails(t *testing.T) {
	type handler = func(context.Context, bus.Message[rig.Note]) error
	for name, c := range map[string]struct {
		handle   handler
		payload  string
		attempts int
		text     string
	}{
		"error":     {func(context.Context, bus.Message[rig.Note]) error { return errors.New("bad \x00\xff bytes") }, `{}`, 3, "bad \uFFFD\uFFFD bytes"},
		"panic":     {func(context.Context, bus.Message[rig.Note]) error { panic("oops") }, `{}`, 3, "the handler panicked: oops"},
		"Goexit":    {func(context.Context, bus.Message[rig.Note]) error { runtime.Goexit(); return nil }, `{}`, 3, "ended its goroutine"},
		"permanent": {func(context.Context, bus.Message[rig.Note]) error { return fmt.Errorf("x: %w", bus.Permanent(io.EOF)) }, `{}`, 1, "x: EOF"},
		"deaf":      {func(context.Context, bus.Message[rig.Note]) error { time.Sleep(time.Minute); return nil }, `{}`, 3, "timed out"},
	} {
		t.Run(name, func(t *testing.T) {
			onFakeClock(t, func(t *testing.T, w world) {
				b := rig.Start(t, w.config)
				b.Add(bus.Endpoint{URL: w.rx.On("/ops", nil), Events: []string{"hookbus.*"}})
				var failures inbox[events.DeliveryFailed]
				b.Check(bus.Subscribe(t.Context(), b.Bus, "watch", failures.handle))
				b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", c.handle, bus.Policy(rig.Quick)))
				b.Send(raw("test.note", c.payload))
				pass(time.Hour)

				d := b.Await(bus.DeliveryQuery{Subscriber: "ledger", Status: bus.DeliveryFailed}, 1)[0]
				if len(d.Attempts) != c.attempts || !strings.Contains(d.Reason, c.text) {
					t.Errorf("failed after %d attempts with %q, want %d and %q", len(d.Attempts), d.Reason, c.attempts, c.text)
				}
				equal(t, "the announcement", failures.got()[0].Event.Subscriber, "ledger")
				equal(t, "announcements to the tenant", len(w.rx.Got("/ops")), 0)

				n, err := b.ReplaySubscriber(t.Context(), "ledger", time.Time{}, time.Time{})
				b.Check(err)
				pass(time.Hour)
				equal(t, "replayed", n, 1)
				equal(t, "attempts after a replay", len(b.Await(bus.DeliveryQuery{Subscriber: "ledger"}, 1)[0].Attempts), 2*c.attempts)
			})
		})
	}
}

func TestMiddlewareWrapsEachAttempt(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		var calls []string
		named := func(name string) message.HandlerMiddleware {
			return func(next message.HandlerFunc) message.HandlerFunc {
				return func(m *message.Message) ([]*message.Message, error) {
					calls = append(calls, fmt.Sprint(name, " ", m.Metadata["attempt"], " ", string(m.Payload)))
					return next(m)
				}
			}
		}
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(_ context.Context, m bus.Message[rig.Note]) error {
			if m.Attempt == 1 {
				return bus.RetryAfter(errors.New("busy"), time.Hour)
			}
			return nil
		}, bus.Middleware(named("outer"), named("inner"))))
		b.Send(rig.Note{N: 7})
		pass(2 * time.Hour)

		equalList(t, "calls", calls, `outer 1 {"n":7}`, `inner 1 {"n":7}`, `outer 2 {"n":7}`, `inner 2 {"n":7}`)
		attempts := b.Await(bus.DeliveryQuery{Subscriber: "ledger"}, 1)[0].Attempts
		equal(t, "the wait that was asked for", attempts[1].At.Sub(attempts[0].At), time.Hour)
	})
}

func TestWhatStaysInsideReachesNoEndpoint(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		var in inbox[events.Raw]
		b.Check(bus.SubscribeRaw(t.Context(), b.Bus, "all", []string{"*"}, in.handle))
		order, key := bus.OrderingKey("k"), bus.IdempotencyKey("1")
		b.Send(rig.Note{}, order, key, bus.SubscribersOnly())
		b.Send(rig.Note{}, order, key, bus.ReceivedFrom("conto"))
		b.Send(rig.Note{}, order, key, bus.ReceivedFrom("conto"))
		b.Send(events.TransactionCaptured{}, order, bus.ReceivedFrom("conomy"))
		b.Settle()

		var got []string
		for _, m := range in.got() {
			got = append(got, m.Event.Type+" "+m.Source)
		}
		equalList(t, "calls", got, "test.note ", "test.note conto", "Transaction.Captured conomy")
		equalList(t, "webhooks", w.rx.IDs("/"))
	})
}

type unlisted struct{}

func (unlisted) EventType() string { return "test.unlisted" }

func TestABadSubscriberIsRefused(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b, ctx := rig.New(t, w.config), t.Context()
		handle := new(inbox[rig.Note]).handle
		b.Check(bus.Subscribe(ctx, b.Bus, "taken", handle))
		for text, err := range map[string]error{
			"already has":   bus.Subscribe(ctx, b.Bus, "taken", handle),
			"no name":       bus.Subscribe(ctx, b.Bus, "", handle),
			"nil":           bus.Subscribe[rig.Note](ctx, b.Bus, "s", nil),
			"policy":        bus.Subscribe(ctx, b.Bus, "s", handle, bus.Policy("never")),
			"Config.Events": bus.Subscribe(ctx, b.Bus, "s", new(inbox[unlisted]).handle),
			"*rig.Note":     bus.Subscribe(ctx, b.Bus, "s", new(inbox[*rig.Note]).handle),
			"SubscribeRaw":  bus.Subscribe(ctx, b.Bus, "s", new(inbox[events.Raw]).handle),
			"no pattern":    bus.SubscribeRaw(ctx, b.Bus, "s", nil, new(inbox[events.Raw]).handle),
			"payment.*":     bus.SubscribeRaw(ctx, b.Bus, "s", []string{"paymnt.*"}, new(inbox[events.Raw]).handle),
		} {
			wantError(t, text, err, text, bus.ErrInvalid)
		}
		equal(t, "stored", b.Count("hookbus_endpoints"), 1)
	})
}

func TestAPayloadThatNoProcessCanDecodeFailsOnlyAfterThreeDays(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		var failures inbox[events.DeliveryFailed]
		b.Check(bus.Subscribe(t.Context(), b.Bus, "watch", failures.handle))
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", acceptNote, bus.Policy(rig.Quick)))
		b.Send(raw("test.note", `{"n":"one"}`))
		pass(71 * time.Hour)
		b.Await(bus.DeliveryQuery{Subscriber: "ledger", Status: bus.DeliveryPending}, 1)
		wantError(t, "what is held", b.Health(t.Context()).Held, "does not fit rig.Note")

		pass(2 * time.Hour)
		d := b.Await(bus.DeliveryQuery{Subscriber: "ledger", Status: bus.DeliveryFailed}, 1)[0]
		if len(d.Attempts) != 0 || !strings.Contains(d.Reason, "does not fit rig.Note") {
			t.Errorf("failed after %d attempts with %q", len(d.Attempts), d.Reason)
		}
		equal(t, "the announcement", failures.got()[0].Event.Subscriber, "ledger")
		equal(t, "health", b.Health(t.Context()).Err(), nil)
	})
}
