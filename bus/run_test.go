package bus_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func TestShutdownFinishesWhatItCanAndHandsBackTheRest(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		w.Config.ShutdownTimeout = 5 * time.Second
		b := rig.Start(t, w.Config)
		slow := b.Add(bus.Endpoint{URL: w.Rx.On("/slow", (&rig.Gauge{Takes: 3 * time.Second}).Answer)})
		b.Add(bus.Endpoint{URL: w.Rx.On("/hung", rig.Hang)})
		b.SendNotes(rig.Tenant, 20)
		rig.Pass(time.Second)

		start := time.Now()
		b.Stop()
		rig.Equal(t, "the shutdown's length", time.Since(start), 5*time.Second)
		rig.Equal(t, "requests", len(w.Rx.Got("/slow")), 8)
		b.Await(bus.DeliveryQuery{EndpointID: slow.ID, Status: bus.DeliverySucceeded}, 8)
		for _, d := range b.Await(bus.DeliveryQuery{Status: bus.DeliveryPending}, 32) {
			rig.Equal(t, "attempts of what was handed back", len(d.Attempts), 0)
		}
		rig.WantError(t, "health", b.Health(t.Context()).Relay, "no process is relaying")

		w.Rx.On("/slow", nil)
		w.Rx.On("/hung", nil)
		b.Start()
		synctest.Wait()
		rig.Equal(t, "pending just after a restart", len(b.List(bus.DeliveryQuery{Status: bus.DeliveryPending})), 0)
		rig.Equal(t, "requests in all", len(w.Rx.Got("/slow")), 20)
	})
}

func TestRunRefusesToRunTwiceOrWithoutATransport(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		synctest.Wait()
		rig.WantError(t, "a second Run", b.Run(t.Context()), "already running")

		publisher, err := bus.New(bus.Config{Store: w.Config.Store, Logger: b.Config.Logger})
		b.Check(err)
		rig.WantError(t, "Run", publisher.Run(t.Context()), "Config.Transport", bus.ErrInvalid)
	})
}
