package bus_test

import (
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

const panicCause = "a bug of somebody's"

// awaitPanicReport waits until both Health and the log name the panic.
func awaitPanicReport(t *testing.T, b *rig.Rig) {
	t.Helper()
	rig.Eventually(t, "Health to name the panic", func() bool { return says(b.Health(t.Context()).Err(), panicCause) })
	rig.Eventually(t, "the log to name the panic", func() bool { return strings.Contains(b.Log(), panicCause) })
}

func TestTheRelayReportsAndSurvivesAPanicInARound(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		publisher, tap := rig.New(t, w.config), w.db.Tap()
		publisher.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		id := publisher.Send(rig.Note{})
		var mended atomic.Bool
		tap.Before(id, func() {
			if !mended.Load() {
				panic(panicCause)
			}
		})
		w.config.Store = tap.Store
		b := rig.Start(t, w.config)
		awaitPanicReport(t, b)

		mended.Store(true)
		publisher.AwaitEvent(id, bus.DeliverySucceeded)
		awaitHealthy(t, b)
	})
}

func TestTheRelayReportsAndSurvivesAPanicInTheTransport(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		w.broker.instead(func(string, []*message.Message) error { panic(panicCause) })
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		id := b.Send(rig.Note{})
		awaitPanicReport(t, b)

		w.broker.mend()
		b.AwaitEvent(id, bus.DeliverySucceeded)
		awaitHealthy(t, b)
	})
}
