package bus_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func TestEachSubscriberGetsItsOwnCopy(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		var typed rig.Inbox[events.PaymentConfirmed]
		var all rig.Inbox[events.Raw]
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", typed.Handle))
		b.Start()
		b.Check(bus.SubscribeRaw(t.Context(), b.Bus, "audit", []string{"*"}, all.Handle))

		at := time.Date(2026, 4, 7, 12, 0, 0, 0, time.UTC)
		payment := events.PaymentConfirmed{PaymentID: "pay_1", Amount: "12345678901234567890.10", AgentID: "agent_1"}
		id := b.Send(payment, bus.OccurredAt(at), bus.OrderingKey("k"), bus.SubscribersOnly())
		other := b.SendNotes("org_2", 1)[0]
		b.Settle()

		rig.EqualList(t, "typed", typed.Got(), bus.Message[events.PaymentConfirmed]{
			ID: id, Tenant: rig.Tenant, Agent: "agent_1", OccurredAt: at, Attempt: 1, Event: payment,
			Subject: "pay_1", OrderingKey: "k", SubscribersOnly: true, DeliveryKey: b.Await(bus.DeliveryQuery{Subscriber: "ledger"}, 1)[0].ID,
		})
		rig.EqualList(t, "raw", rig.Sorted(all.IDs()), id, other)
		rig.Equal(t, "the tenant's log", len(b.List(bus.DeliveryQuery{}))+len(b.List(bus.DeliveryQuery{EventID: id})), 0)
		page, err := b.Deliveries(t.Context(), bus.DeliveryQuery{Subscriber: "audit"})
		b.Check(err)
		rig.Equal(t, "the subscriber's log", len(page.Deliveries), 2)

		d, err := b.Delivery(t.Context(), rig.Tenant, b.Await(bus.DeliveryQuery{Subscriber: "ledger"}, 1)[0].ID)
		b.Check(err)
		rig.EqualList(t, "destination", []string{d.Subscriber, d.EndpointID}, "ledger", "")
		b.Check(b.Replay(t.Context(), rig.Tenant, d.ID))
		b.Settle()
		rig.EqualList(t, "after a replay", typed.IDs(), id, id)
		rig.Equal(t, "the other subscriber's calls", len(all.Got()), 2)
	})
}

func TestReplicasShareASubscribersWorkInOrder(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		// The relay is a process that has no such subscriber.
		b := rig.Start(t, w.Config)
		var all rig.Inbox[rig.Note]
		var replicas [2]rig.Inbox[rig.Note]
		for i := range replicas {
			config := w.Process()
			config.NoRelay, replicas[i].Answer = true, all.Handle
			b.Check(bus.Subscribe(t.Context(), rig.Start(t, config).Bus, "ledger", replicas[i].Handle))
		}
		ids := b.SendNotes(rig.Tenant, 40, bus.OrderingKey("k"))
		b.Settle()
		rig.EqualList(t, "calls", all.IDs(), ids...)
		if len(replicas[0].Got()) == 0 || len(replicas[1].Got()) == 0 {
			t.Error("one replica did all the work")
		}
	})
}

func TestASubscribersWorkWaitsUntilItIsRemoved(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		var in rig.Inbox[rig.Note]
		b, worker := rig.Start(t, w.Config), rig.New(t, w.Config)
		b.Check(bus.Subscribe(t.Context(), worker.Bus, "ledger", in.Handle))
		first := b.Send(rig.Note{})
		rig.Pass(time.Hour)
		rig.WantError(t, "health", b.Health(t.Context()).Broker, "not reaching")

		worker.Start().Settle()
		rig.Equal(t, "attempts", len(b.Await(bus.DeliveryQuery{Subscriber: "ledger"}, 1)[0].Attempts), 1)
		worker.Stop()
		b.Send(rig.Note{})
		rig.Pass(time.Minute)

		b.Check(worker.DeleteSubscriber(t.Context(), "ledger"))
		b.Send(rig.Note{})
		b.Settle()
		rig.Equal(t, "reason", b.Await(bus.DeliveryQuery{Subscriber: "ledger"}, 2)[0].Reason, "the subscriber was removed")
		rig.Equal(t, "health", b.Health(t.Context()).Err(), nil)
		rig.WantError(t, "removing it again", b.DeleteSubscriber(t.Context(), "ledger"), "ledger", bus.ErrNotFound)

		b.Check(bus.Subscribe(t.Context(), worker.Start().Bus, "ledger", in.Handle))
		last := b.Send(rig.Note{})
		b.Settle()
		rig.EqualList(t, "calls", in.IDs(), first, last)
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
			scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
				b := rig.Start(t, w.Config)
				b.Add(bus.Endpoint{URL: w.Rx.On("/ops", nil), Events: []string{"hookbus.*"}})
				var failures rig.Inbox[events.DeliveryFailed]
				b.Check(bus.Subscribe(t.Context(), b.Bus, "watch", failures.Handle))
				b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", c.handle, bus.Policy(rig.Quick)))
				b.Send(rig.Raw("test.note", c.payload))
				rig.Pass(time.Hour)

				d := b.Await(bus.DeliveryQuery{Subscriber: "ledger", Status: bus.DeliveryFailed}, 1)[0]
				if len(d.Attempts) != c.attempts || !strings.Contains(d.Reason, c.text) {
					t.Errorf("failed after %d attempts with %q, want %d and %q", len(d.Attempts), d.Reason, c.attempts, c.text)
				}
				rig.Equal(t, "the announcement", failures.Got()[0].Event.Subscriber, "ledger")
				rig.Equal(t, "announcements to the tenant", len(w.Rx.Got("/ops")), 0)

				n, err := b.ReplaySubscriber(t.Context(), "ledger", time.Time{}, time.Time{})
				b.Check(err)
				rig.Pass(time.Hour)
				rig.Equal(t, "replayed", n, 1)
				rig.Equal(t, "attempts after a replay", len(b.Await(bus.DeliveryQuery{Subscriber: "ledger"}, 1)[0].Attempts), 2*c.attempts)
			})
		})
	}
}

func TestMiddlewareWrapsEachAttempt(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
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
		rig.Pass(2 * time.Hour)

		rig.EqualList(t, "calls", calls, `outer 1 {"n":7}`, `inner 1 {"n":7}`, `outer 2 {"n":7}`, `inner 2 {"n":7}`)
		attempts := b.Await(bus.DeliveryQuery{Subscriber: "ledger"}, 1)[0].Attempts
		rig.Equal(t, "the wait that was asked for", attempts[1].At.Sub(attempts[0].At), time.Hour)
	})
}

func TestWhatStaysInsideReachesNoEndpoint(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		var in rig.Inbox[events.Raw]
		b.Check(bus.SubscribeRaw(t.Context(), b.Bus, "all", []string{"*"}, in.Handle))
		order, key := bus.OrderingKey("k"), bus.IdempotencyKey("1")
		b.Send(rig.Note{}, order, key, bus.SubscribersOnly())
		b.Send(rig.Note{}, order, key, bus.ReceivedFrom("conto"))
		b.Send(rig.Note{}, order, key, bus.ReceivedFrom("conto"))
		b.Send(events.TransactionCaptured{}, order, bus.ReceivedFrom("conomy"))
		b.Settle()

		var got []string
		for _, m := range in.Got() {
			got = append(got, m.Event.Type+" "+m.Source)
		}
		rig.EqualList(t, "calls", got, "test.note ", "test.note conto", "Transaction.Captured conomy")
		rig.EqualList(t, "webhooks", w.Rx.IDs("/"))
	})
}

type unlisted struct{}

func (unlisted) EventType() string { return "test.unlisted" }

func TestABadSubscriberIsRefused(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b, ctx := rig.New(t, w.Config), t.Context()
		handle := new(rig.Inbox[rig.Note]).Handle
		b.Check(bus.Subscribe(ctx, b.Bus, "taken", handle))
		for text, err := range map[string]error{
			"already has":   bus.Subscribe(ctx, b.Bus, "taken", handle),
			"no name":       bus.Subscribe(ctx, b.Bus, "", handle),
			"nil":           bus.Subscribe[rig.Note](ctx, b.Bus, "s", nil),
			"policy":        bus.Subscribe(ctx, b.Bus, "s", handle, bus.Policy("never")),
			"Config.Events": bus.Subscribe(ctx, b.Bus, "s", new(rig.Inbox[unlisted]).Handle),
			"*rig.Note":     bus.Subscribe(ctx, b.Bus, "s", new(rig.Inbox[*rig.Note]).Handle),
			"SubscribeRaw":  bus.Subscribe(ctx, b.Bus, "s", new(rig.Inbox[events.Raw]).Handle),
			"no pattern":    bus.SubscribeRaw(ctx, b.Bus, "s", nil, new(rig.Inbox[events.Raw]).Handle),
			"payment.*":     bus.SubscribeRaw(ctx, b.Bus, "s", []string{"paymnt.*"}, new(rig.Inbox[events.Raw]).Handle),
		} {
			rig.WantError(t, text, err, text, bus.ErrInvalid)
		}
		rig.Equal(t, "stored", b.Count("hookbus_endpoints"), 1)
	})
}

func TestAPayloadThatNoProcessCanDecodeFailsOnlyAfterThreeDays(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		var failures rig.Inbox[events.DeliveryFailed]
		b.Check(bus.Subscribe(t.Context(), b.Bus, "watch", failures.Handle))
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", rig.IgnoreNote, bus.Policy(rig.Quick)))
		b.Send(rig.Raw("test.note", `{"n":"one"}`))
		rig.Pass(71 * time.Hour)
		b.Await(bus.DeliveryQuery{Subscriber: "ledger", Status: bus.DeliveryPending}, 1)
		rig.WantError(t, "what is held", b.Health(t.Context()).Held, "does not fit rig.Note")

		rig.Pass(2 * time.Hour)
		d := b.Await(bus.DeliveryQuery{Subscriber: "ledger", Status: bus.DeliveryFailed}, 1)[0]
		if len(d.Attempts) != 0 || !strings.Contains(d.Reason, "does not fit rig.Note") {
			t.Errorf("failed after %d attempts with %q", len(d.Attempts), d.Reason)
		}
		rig.Equal(t, "the announcement", failures.Got()[0].Event.Subscriber, "ledger")
		rig.Equal(t, "health", b.Health(t.Context()).Err(), nil)
	})
}

func TestAProcessThatDeletedASubscriberTakesNoneOfItsWork(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		a, b := rig.Start(t, w.Config), rig.Start(t, w.Config)
		rig.Pass(time.Second)
		a.Check(bus.Subscribe(t.Context(), a.Bus, "s", rig.IgnoreNote))
		a.Check(a.DeleteSubscriber(t.Context(), "s"))
		b.Check(bus.Subscribe(t.Context(), b.Bus, "s", rig.IgnoreNote))
		for range 20 {
			rig.Pass(time.Millisecond)
			b.Send(rig.Note{})
		}
		b.Settle()
		rig.Equal(t, "successes at the first attempt", b.Count("hookbus_deliveries WHERE status = 'succeeded' AND number = 1"), 20)
	})
}
