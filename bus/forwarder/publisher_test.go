package forwarder_test

import (
	"errors"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/forwarder"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/retry"
)

// broker is a publisher that keeps what it takes.
type broker struct {
	t *testing.T
	// refuse, if set, is asked first.
	refuse func(*message.Message) error

	mu     sync.Mutex
	topics []string
	events []cloudEvent
}

func (b *broker) Close() error { return nil }

func (b *broker) Publish(topic string, messages ...*message.Message) error {
	if b.refuse != nil {
		if err := b.refuse(messages[0]); err != nil {
			return err
		}
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.topics, b.events = append(b.topics, topic), append(b.events, parse(b.t, messages[0].Payload))
	return nil
}

func (b *broker) ids() (ids []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, e := range b.events {
		ids = append(ids, e.ID)
	}
	return ids
}

func (b *broker) attach(r *rig.Rig, config forwarder.Config) {
	r.Check(forwarder.ToPublisher(b.t.Context(), r.Bus, b, func(m bus.Message[events.Raw]) string { return "of-" + m.Tenant }, config))
}

func TestBrokerThatIsDownUsesUpNoAttempt(t *testing.T) {
	for name, fail := range map[string]func(over <-chan struct{}) error{
		"refusing": func(<-chan struct{}) error { return errors.New("connection refused") },
		"hanging":  func(over <-chan struct{}) error { <-over; return errors.New("connection reset") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				over := make(chan struct{})
				var up atomic.Bool
				var uuids sync.Map
				out := &broker{t: t, refuse: func(msg *message.Message) error {
					if uuids.Store(msg.UUID, true); up.Load() {
						return nil
					}
					return fail(over)
				}}
				b := newBus(t, bus.Config{Policies: []retry.Policy{{Name: "standard", Timeout: 15 * time.Second}}}).Start() // One attempt.
				out.attach(b, everything)
				ids := b.SendNotes(rig.Tenant, 3, bus.OrderingKey("k"))

				time.Sleep(10 * time.Minute)
				if held := b.Health(t.Context()).Held; held == nil || !strings.Contains(held.Error(), `forwarder "out"`) {
					t.Errorf("Health says %v", held)
				}
				if n := strings.Count(b.Log(), "level=ERROR"); n < 5 || n > 10 {
					t.Errorf("%d errors were logged, want about one a minute", n)
				}
				up.Store(true)
				close(over)
				time.Sleep(40 * time.Second)

				equal(t, "forwarded", out.ids(), ids)
				equal(t, "attempts in the log", len(deliveryOf(b, ids[0]).Attempts), 1)
				distinct := 0
				for range uuids.Range {
					distinct++
				}
				equal(t, "message ids", distinct, len(ids))
			})
		})
	}
}

func TestInternalAndReceivedEventsAreForwardedOnlyOnRequest(t *testing.T) {
	t.Parallel()
	b := newBus(t, bus.Config{Internal: []string{"agent.*"}}).Start()
	plain, internal, received := &broker{t: t}, &broker{t: t}, &broker{t: t}
	plain.attach(b, everything)
	internal.attach(b, forwarder.Config{Name: "internal", Types: []string{"*"}, SubscribersOnly: true})
	received.attach(b, forwarder.Config{Name: "received", Types: []string{"*"}, Received: []string{"stripe"}})

	key := bus.OrderingKey("k")
	public, marked, ofInternalType := b.Send(rig.Note{}, key), b.Send(rig.Note{}, key, bus.SubscribersOnly()), b.Send(events.AgentFrozen{}, key)
	stripe, other := b.Send(rig.Note{}, key, bus.ReceivedFrom("stripe")), b.Send(rig.Note{}, key, bus.ReceivedFrom("other"))
	b.Settle()

	equal(t, "by default", plain.ids(), []string{public})
	equal(t, "with SubscribersOnly", internal.ids(), []string{public, marked, ofInternalType})
	equal(t, "with Received", received.ids(), []string{public, stripe})
	equal(t, "the topic", plain.topics, []string{"of-" + rig.Tenant})
	equal(t, "whom it was received from", received.events[1].ReceivedFrom, "stripe")
	for id, want := range map[string]string{marked: "skipped: the event is for subscribers only", other: `skipped: the event was received from "other"`} {
		if got := string(deliveryOf(b, id).Attempts[0].Response); !strings.HasPrefix(got, want) {
			t.Errorf("the log says %q", got)
		}
	}
}

func TestOnlyAMessageThatCanNeverBeSentFails(t *testing.T) {
	t.Parallel()
	var panicked atomic.Bool
	out := &broker{t: t, refuse: func(msg *message.Message) error {
		switch n := parse(t, msg.Payload).Data.N; {
		case n == 1:
			return bus.Permanent(errors.New("no such topic"))
		case n == 2 && !panicked.Swap(true):
			panic("closed channel")
		}
		return nil
	}}
	b := newBus(t, bus.Config{}).Start()
	out.attach(b, forwarder.Config{Name: "out", Types: []string{"*"}, MaxMessageBytes: 1000})
	key := bus.OrderingKey("k")
	large, refused := b.Send(rig.Note{Text: strings.Repeat("x", 1000)}, key), b.Send(rig.Note{N: 1}, key)
	rest := []string{b.Send(rig.Note{N: 2}, key), b.Send(rig.Note{N: 3}, key)}
	b.Settle()

	equal(t, "forwarded", out.ids(), rest)
	for id, want := range map[string]string{large: "Config.MaxMessageBytes is 1000", refused: "no such topic"} {
		if d := deliveryOf(b, id); d.Status != bus.DeliveryFailed || !strings.Contains(d.Reason, want) {
			t.Errorf("got %+v, want %q", d, want)
		}
	}
}

func TestNewForwarderCanStartFromTheKeptEvents(t *testing.T) {
	t.Parallel()
	b, out, key := newBus(t, bus.Config{}).Start(), &broker{t: t}, bus.OrderingKey("k")
	kept := b.SendNotes(rig.Tenant, 3, key)
	b.Settle()
	out.attach(b, forwarder.Config{Name: "out", Types: []string{"*"}, Options: []bus.SubscribeOption{bus.FromStart()}})
	want := slices.Concat(kept, b.SendNotes(rig.Tenant, 3, key))
	rig.Eventually(t, "all events", func() bool { return len(out.ids()) >= len(want) })
	equal(t, "forwarded", out.ids(), want)
}
