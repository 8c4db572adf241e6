package bus_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func acceptNote(context.Context, bus.Message[rig.Note]) error { return nil }

func TestASubscriberThatNobodyRunsDelaysNoEndpoint(t *testing.T) {
	for name, refusal := range map[string]error{"its topic has room": nil, "its topic is full": errors.New("full")} {
		t.Run(name, func(t *testing.T) {
			onFakeClock(t, func(t *testing.T, w world) {
				w.broker.instead(func(topic string, messages []*message.Message) error {
					if strings.Contains(topic, "subscriber") {
						return refusal
					}
					return w.broker.Transport.Publish(topic, messages...)
				})
				away := rig.New(t, w.config)
				away.Check(bus.Subscribe(t.Context(), away.Bus, "s", acceptNote))
				b := rig.Start(t, w.config)
				b.Add(bus.Endpoint{URL: w.rx.On("/", nil), Events: []string{"agent.*"}})
				note := b.Send(rig.Note{})

				for i := range 10 {
					pass(47 * time.Second)
					sent := time.Now()
					b.Send(events.AgentFrozen{})
					equal(t, "the delay", w.rx.Await("/", i+1)[i].At.Sub(sent), 0)
				}
				for _, trouble := range []string{"is not subscribed", "not taking messages"} {
					equal(t, "log lines with "+trouble, strings.Count(b.Log(), trouble), 0)
				}
				w.broker.mend()
				away.Start().Await(bus.DeliveryQuery{Subscriber: "s", EventID: note, Status: bus.DeliverySucceeded}, 1)
			})
		})
	}
}

func TestAProcessThatDeletedASubscriberTakesNoneOfItsWork(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		a, b := rig.Start(t, w.config), rig.Start(t, w.config)
		pass(time.Second)
		a.Check(bus.Subscribe(t.Context(), a.Bus, "s", acceptNote))
		a.Check(a.DeleteSubscriber(t.Context(), "s"))
		b.Check(bus.Subscribe(t.Context(), b.Bus, "s", acceptNote))
		for range 20 {
			pass(time.Millisecond)
			b.Send(rig.Note{})
		}
		b.Settle()
		equal(t, "successes at the first attempt", b.Count("hookbus_deliveries WHERE status = 'succeeded' AND number = 1"), 20)
	})
}

func TestErasureFreesTheKeyOfAnEventPublishedMeanwhile(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Check(bus.Subscribe(t.Context(), b.Bus, "s", func(_ context.Context, m bus.Message[rig.Note]) error {
			if m.Event.N == 0 {
				return bus.RetryAfter(errors.New("not now"), time.Hour)
			}
			return nil
		}))
		b.Send(rig.Note{}, bus.OrderingKey("k"))
		rig.Eventually(t, "an attempt", func() bool { return b.Count("hookbus_deliveries") == 1 })

		// This holds the erasure up just after it has begun.
		tx, err := w.db.Connect().BeginTx(t.Context(), nil)
		b.Check(err)
		var xid string
		b.Check(tx.QueryRowContext(t.Context(), `UPDATE hookbus_state SET revision = revision RETURNING xmin::text`).Scan(&xid))
		erased := make(chan error, 1)
		go func() { erased <- b.EraseTenant(t.Context(), rig.Tenant) }()
		rig.Eventually(t, "the erasure", func() bool { return b.Count("pg_locks WHERE NOT granted AND transactionid::text = '"+xid+"'") > 0 })
		later := b.Send(rig.Note{N: 1}, bus.OrderingKey("k"))
		rig.Eventually(t, "its place in line", func() bool { return b.Count("hookbus_queue") == 2 })
		b.Check(errors.Join(tx.Rollback(), <-erased))

		b.Await(bus.DeliveryQuery{Subscriber: "s", EventID: later, Status: bus.DeliverySucceeded}, 1)
	})
}
