package bus_test

import (
	"context"
	"errors"
	"os/exec"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/transport"
)

func TestEventsOutlastABrokerThatIsDownForAnHour(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		refusal := errors.New("connection refused")
		w.broker.instead(func(string, []*message.Message) error { return refusal })
		ids := append(b.SendNotes(rig.Tenant, 20), b.SendNotes(rig.Tenant, 5, bus.OrderingKey("k"))...)

		pass(time.Hour)
		health := b.Health(t.Context())
		wantError(t, "health", health.Broker, "broker", refusal)
		equal(t, "the store's health", health.Store, nil)
		equal(t, "the oldest due work", health.OldestDue, time.Hour)

		w.broker.mend()
		pass(2 * time.Second)
		equalList(t, "received", sorted(w.rx.IDs("/")), ids...)
		equal(t, "health", b.Health(t.Context()), bus.Health{})
		for _, d := range b.List(bus.DeliveryQuery{}) {
			equal(t, "attempts", len(d.Attempts), 1)
		}
	})
}

func TestALostMessageIsSentAgainWhenItsLeaseRunsOut(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		var late func() error
		w.broker.instead(func(topic string, messages []*message.Message) error {
			late = func() error { return w.broker.Transport.Publish(topic, messages...) }
			w.broker.mend()
			return nil
		})
		start := time.Now()
		id := b.Send(rig.Note{})

		// A message that turns up late starts no attempt, nor does its copy.
		pass(26 * time.Second)
		b.Check(late())
		pass(time.Minute)
		equalList(t, "received", w.rx.IDs("/"), id)
		equal(t, "delay", w.rx.Got("/")[0].At.Sub(start), 25*time.Second)
		equal(t, "the attempt's number", b.AwaitEvent(id, bus.DeliverySucceeded).Attempts[0].Number, 1)
	})
}

func TestWhatWasInFlightAtACrashIsSentAgainWithin30Seconds(t *testing.T) {
	onFakeClockWithProcesses(t, func(t *testing.T, w world) {
		doomed := w.process()
		doomed.Transport = newBroker(t)
		b, ended := rig.New(t, doomed), make(chan error)
		go func() { ended <- b.Run(t.Context()) }()
		t.Cleanup(func() { wantError(t, "the end of the crashed process", <-ended, "not recorded") })
		b.Add(bus.Endpoint{URL: w.rx.On("/", rig.Hang)})
		ids := append(b.SendNotes(rig.Tenant, 7), b.Send(rig.Note{}, bus.OrderingKey("k")))
		synctest.Wait()
		equalList(t, "in flight", sorted(w.rx.IDs("/")), ids...)

		// Without its database, it can hand back neither its leases nor the lead.
		b.Check(doomed.Store.DB().Close())
		w.rx.On("/", nil)
		rig.Start(t, w.config)
		pass(20 * time.Second)
		equal(t, "requests while the leases last", len(w.rx.Got("/")), len(ids))
		pass(10 * time.Second)
		equalList(t, "sent again", sorted(w.rx.IDs("/")[len(ids):]), ids...)
	})
}

func TestALateOutcomeCannotOverwriteANewerOne(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", rig.FailFirst(1)), Format: "conomy"})
		var first lease.Batch
		w.broker.instead(func(_ string, messages []*message.Message) (err error) {
			first, err = lease.Decode(messages[0].Payload)
			w.broker.mend()
			return err
		})
		id := b.Send(rig.Note{})
		b.AwaitAttempts(id, 1)

		// The worker that had the first lease wakes up in another process.
		core := (*store.Store)(w.config.Store)
		b.Check(core.Queue().Report(t.Context(), record.Report{Outcomes: []record.Outcome{{
			Lease: first.Leases[0].Number, Status: record.Failed, Reason: "late", Attempt: record.Attempt{Number: 1, At: core.Now()},
		}}}))
		pass(time.Second)
		equal(t, "unread reports", b.Count("hookbus_reports"), 0)
		equal(t, "attempts", len(b.AwaitEvent(id, bus.DeliveryPending).Attempts), 1)
		b.AwaitEvent(id, bus.DeliverySucceeded)
	})
}

// mortalBroker can kill its subscriptions: loudly, by closing them, or quietly.
type mortalBroker struct {
	transport.Transport
	kill chan bool
}

func (b mortalBroker) Subscribe(ctx context.Context, topic string) (<-chan *message.Message, error) {
	inner, cancel := context.WithCancel(ctx)
	in, err := b.Transport.Subscribe(inner, topic)
	out := make(chan *message.Message)
	go func() {
		defer close(out)
		defer cancel()
		for {
			select {
			case msg, ok := <-in:
				if !ok {
					return
				}
				out <- msg
			case quietly := <-b.kill:
				if cancel(); quietly {
					<-ctx.Done()
				}
				return
			}
		}
	}()
	return out, err
}

func TestAConsumerThatDiesRecoversAndHealthSaysSo(t *testing.T) {
	for name, quietly := range map[string]bool{"loudly": false, "quietly": true} {
		t.Run(name, func(t *testing.T) {
			onFakeClock(t, func(t *testing.T, w world) {
				broker := mortalBroker{w.broker, make(chan bool)}
				w.config.Transport = broker
				b := rig.Start(t, w.config)
				b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
				broker.kill <- quietly
				id := b.Send(rig.Note{})

				rig.Eventually(t, "health to notice", func() bool { return b.Health(t.Context()).Broker != nil })
				equal(t, "requests meanwhile", len(w.rx.Got("/")), 0)
				b.AwaitEvent(id, bus.DeliverySucceeded)
				equal(t, "health afterwards", b.Health(t.Context()).Err(), nil)
			})
		})
	}
}

func TestAMalformedMessageIsLoggedAndDropped(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		synctest.Wait()
		topic := lease.Topic((*store.Store)(w.config.Store).State().ID, 0)
		for _, payload := range []string{"", "\x01\xff", `{"from":"a later version"}`} {
			b.Check(w.broker.Publish(topic, message.NewMessage(payload, []byte(payload))))
		}
		b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)
		pass(time.Minute)
		equal(t, "log lines", strings.Count(b.Log(), "dropped a malformed broker message"), 3)
	})
}

func TestShutdownFinishesWhatItCanAndHandsBackTheRest(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		w.config.ShutdownTimeout = 5 * time.Second
		b := rig.Start(t, w.config)
		slow := b.Add(bus.Endpoint{URL: w.rx.On("/slow", (&gauge{takes: 3 * time.Second}).answer)})
		b.Add(bus.Endpoint{URL: w.rx.On("/hung", rig.Hang)})
		b.SendNotes(rig.Tenant, 20)
		pass(time.Second)

		start := time.Now()
		b.Stop()
		equal(t, "the shutdown's length", time.Since(start), 5*time.Second)
		equal(t, "requests", len(w.rx.Got("/slow")), 8)
		b.Await(bus.DeliveryQuery{EndpointID: slow.ID, Status: bus.DeliverySucceeded}, 8)
		for _, d := range b.Await(bus.DeliveryQuery{Status: bus.DeliveryPending}, 32) {
			equal(t, "attempts of what was handed back", len(d.Attempts), 0)
		}
		wantError(t, "health", b.Health(t.Context()).Relay, "no process is relaying")

		w.rx.On("/slow", nil)
		w.rx.On("/hung", nil)
		b.Start()
		synctest.Wait()
		equal(t, "pending just after a restart", len(b.List(bus.DeliveryQuery{Status: bus.DeliveryPending})), 0)
		equal(t, "requests in all", len(w.rx.Got("/slow")), 20)
	})
}

func TestRollingRestartsRepeatNothing(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		w.config.ShutdownTimeout = rig.Patience
		processes := []*rig.Rig{rig.Start(t, w.config), rig.Start(t, w.process())}
		b := processes[0]
		b.Add(bus.Endpoint{URL: w.rx.On("/", (&gauge{takes: 5 * time.Millisecond}).answer)})
		var ids []string
		for i := range 6 {
			ids = append(ids, b.SendNotes(rig.Tenant, 100)...)
			w.rx.Await("/", len(ids)-90)
			processes[i%2].Stop()
			processes[i%2].Start()
		}
		b.Settle()
		equalList(t, "received", sorted(w.rx.IDs("/")), ids...)
	})
}

func TestAStoreThatFailsLosesNothingAndHealthSaysSo(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", (&gauge{takes: time.Second}).answer)})
		id := b.Send(rig.Note{})
		synctest.Wait()
		rename := func(from, to string) {
			_, err := w.config.Store.DB().ExecContext(t.Context(), "ALTER TABLE "+from+" RENAME TO "+to)
			b.Check(err)
		}

		rename("hookbus_relay", "away")
		pass(time.Minute)
		wantError(t, "health", b.Health(t.Context()).Store, "hookbus_relay")
		rename("away", "hookbus_relay")

		b.AwaitEvent(id, bus.DeliverySucceeded)
		equalList(t, "received", w.rx.IDs("/"), id)
		equal(t, "health afterwards", b.Health(t.Context()), bus.Health{})
	})
}

func TestRunRefusesToRunTwiceOrWithoutATransport(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		synctest.Wait()
		wantError(t, "a second Run", b.Run(t.Context()), "already running")

		publisher, err := bus.New(bus.Config{Store: w.config.Store, Logger: b.Config.Logger})
		b.Check(err)
		wantError(t, "Run", publisher.Run(t.Context()), "Config.Transport", bus.ErrInvalid)
	})
}

func TestImportingBusLinksNoDriverAndNoBroker(t *testing.T) {
	t.Parallel()
	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output()
	if err != nil || !strings.Contains(string(out), "watermill/message") {
		t.Fatalf("go list: %v\n%s", err, out)
	}
	for _, heavy := range []string{"jackc", "modernc.org", "nats-io", "otel/sdk", "go-mail"} {
		if strings.Contains(string(out), heavy) {
			t.Errorf("package bus links %s", heavy)
		}
	}
}
