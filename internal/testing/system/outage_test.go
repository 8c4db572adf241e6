package system_test

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func TestEventsOutlastABrokerThatIsDownForAnHour(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		refusal := errors.New("connection refused")
		w.Broker.Instead(func(string, []*message.Message) error { return refusal })
		ids := append(b.SendNotes(rig.Tenant, 20), b.SendNotes(rig.Tenant, 5, bus.OrderingKey("k"))...)

		rig.Pass(time.Hour)
		health := b.Health(t.Context())
		rig.WantError(t, "health", health.Broker, "broker", refusal)
		rig.Equal(t, "the store's health", health.Store, nil)
		rig.Equal(t, "the oldest due work", health.OldestDue, time.Hour)

		w.Broker.Mend()
		rig.Pass(2 * time.Second)
		rig.EqualList(t, "received", rig.Sorted(w.Rx.IDs("/")), ids...)
		rig.Equal(t, "health", b.Health(t.Context()), bus.Health{})
		for _, d := range b.List(bus.DeliveryQuery{}) {
			rig.Equal(t, "attempts", len(d.Attempts), 1)
		}
	})
}

func TestALostMessageIsSentAgainWhenItsLeaseRunsOut(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		var late func() error
		w.Broker.Instead(func(topic string, messages []*message.Message) error {
			late = func() error { return w.Broker.Transport.Publish(topic, messages...) }
			w.Broker.Mend()
			return nil
		})
		start := time.Now()
		id := b.Send(rig.Note{})

		// A message that turns up late starts no attempt, nor does its copy.
		rig.Pass(26 * time.Second)
		b.Check(late())
		rig.Pass(time.Minute)
		rig.EqualList(t, "received", w.Rx.IDs("/"), id)
		rig.Equal(t, "delay", w.Rx.Got("/")[0].At.Sub(start), 25*time.Second)
		rig.Equal(t, "the attempt's number", b.AwaitEvent(id, bus.DeliverySucceeded).Attempts[0].Number, 1)
	})
}

func TestWhatWasInFlightAtACrashIsSentAgainWithin30Seconds(t *testing.T) {
	scene.OnFakeClockWithProcesses(t, func(t *testing.T, w scene.World) {
		doomed := w.Process()
		doomed.Transport = scene.NewBroker(t)
		b, ended := rig.New(t, doomed), make(chan error)
		go func() { ended <- b.Run(t.Context()) }()
		t.Cleanup(func() { rig.WantError(t, "the end of the crashed process", <-ended, "not recorded") })
		b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.Hang)})
		ids := append(b.SendNotes(rig.Tenant, 7), b.Send(rig.Note{}, bus.OrderingKey("k")))
		synctest.Wait()
		rig.EqualList(t, "in flight", rig.Sorted(w.Rx.IDs("/")), ids...)

		// Without its database, it can hand back neither its leases nor the lead.
		b.Check(doomed.Store.DB().Close())
		w.Rx.On("/", nil)
		rig.Start(t, w.Config)
		rig.Pass(20 * time.Second)
		rig.Equal(t, "requests while the leases last", len(w.Rx.Got("/")), len(ids))
		rig.Pass(10 * time.Second)
		rig.EqualList(t, "sent again", rig.Sorted(w.Rx.IDs("/")[len(ids):]), ids...)
	})
}

func TestRollingRestartsRepeatNothing(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		w.Config.ShutdownTimeout = rig.Patience
		processes := []*rig.Rig{rig.Start(t, w.Config), rig.Start(t, w.Process())}
		b := processes[0]
		b.Add(bus.Endpoint{URL: w.Rx.On("/", (&rig.Gauge{Takes: 5 * time.Millisecond}).Answer)})
		var ids []string
		for i := range 6 {
			ids = append(ids, b.SendNotes(rig.Tenant, 100)...)
			w.Rx.Await("/", len(ids)-90)
			processes[i%2].Stop()
			processes[i%2].Start()
		}
		b.Settle()
		rig.EqualList(t, "received", rig.Sorted(w.Rx.IDs("/")), ids...)
	})
}

func TestAStoreThatFailsLosesNothingAndHealthSaysSo(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", (&rig.Gauge{Takes: time.Second}).Answer)})
		id := b.Send(rig.Note{})
		synctest.Wait()
		rename := func(from, to string) {
			_, err := w.Config.Store.DB().ExecContext(t.Context(), "ALTER TABLE "+from+" RENAME TO "+to)
			b.Check(err)
		}

		rename("hookbus_relay", "away")
		rig.Pass(time.Minute)
		rig.WantError(t, "health", b.Health(t.Context()).Store, "hookbus_relay")
		rename("away", "hookbus_relay")

		b.AwaitEvent(id, bus.DeliverySucceeded)
		rig.EqualList(t, "received", w.Rx.IDs("/"), id)
		rig.Equal(t, "health afterwards", b.Health(t.Context()), bus.Health{})
	})
}
