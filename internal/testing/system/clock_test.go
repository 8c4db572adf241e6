package system_test

import (
	"slices"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/retry"
)

// onSettableClock runs a test in real time, on each server, whose clock it can set.
func onSettableClock(t *testing.T, test func(*testing.T, scene.World, storetest.Clock)) {
	t.Parallel()
	storetest.EachServer(t, func(t *testing.T, db storetest.Database) {
		clock := db.WithClock()
		test(t, scene.WorldOn(t, clock.Database), clock)
	})
}

// onEachStep runs a test twice. Its step moves the database's clock by an hour: back,
// and then forward.
func onEachStep(t *testing.T, test func(t *testing.T, w scene.World, step func())) {
	t.Parallel()
	for name, by := range map[string]time.Duration{"back": -time.Hour, "forward": time.Hour} {
		t.Run(name, func(t *testing.T) {
			onSettableClock(t, func(t *testing.T, w scene.World, clock storetest.Clock) { test(t, w, func() { clock.Step(by) }) })
		})
	}
}

func TestAStepOfTheClockFreezesNoRateLimitedEndpoint(t *testing.T) {
	onEachStep(t, func(t *testing.T, w scene.World, step func()) {
		scene.StartApart(t, w)
		b := rig.New(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), RateLimit: 40})
		ids := b.SendNotes(rig.Tenant, 60)
		w.Rx.Await("/", 5)

		step()
		b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 60)
		ids = append(ids, b.Send(rig.Note{}))
		b.Settle()
		rig.EqualList(t, "received", slices.Compact(rig.Sorted(w.Rx.IDs("/"))), rig.Sorted(ids)...)
	})
}

func TestAStepOfTheClockFreezesNoRetry(t *testing.T) {
	onEachStep(t, func(t *testing.T, w scene.World, step func()) {
		w.Config.Policies = []retry.Policy{{Name: "soon", Timeout: 10 * time.Second, Delays: []time.Duration{2 * time.Second}}}
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.FailFirst(1)), Policy: "soon"})
		id := b.Send(rig.Note{})
		b.AwaitAttempts(id, 1)

		step()
		rig.Equal(t, "attempts", len(b.AwaitEvent(id, bus.DeliverySucceeded).Attempts), 2)
	})
}

func TestAStepOfTheClockBetweenTwoProcessesFreezesNoBacklog(t *testing.T) {
	onEachStep(t, func(t *testing.T, w scene.World, step func()) {
		first := rig.Start(t, w.Config)
		ep := first.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Status: bus.EndpointPaused})
		ids := first.SendNotes(rig.Tenant, 5)
		first.Await(bus.DeliveryQuery{Status: bus.DeliveryPending}, 5)
		first.Stop()
		ids = append(ids, first.Send(rig.Note{}))

		step()
		second := rig.Start(t, w.Process())
		second.SetStatus(ep, bus.EndpointActive)
		second.Settle()
		rig.EqualList(t, "received", rig.Sorted(w.Rx.IDs("/")), ids...)
	})
}

func TestAStepBackDoesNotProlongTheTermOfALeaderThatIsGone(t *testing.T) {
	onSettableClock(t, func(t *testing.T, w scene.World, clock storetest.Clock) {
		gone := rig.Start(t, w.Config)
		scene.NewBystander(w, gone).RoundTrip()
		// A crash leaves the database as it was while the process ran.
		restore := w.Admin(t).Backup()
		gone.Stop()
		restore()

		clock.Step(-time.Hour)
		scene.Bystander{Rig: rig.Start(t, w.Process())}.RoundTrip()
	})
}

func TestAnEventFromAPublisherWhoseClockIsWrongIsSent(t *testing.T) {
	onSettableClock(t, func(t *testing.T, w scene.World, clock storetest.Clock) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		var ids []string
		for _, skew := range []time.Duration{time.Hour, -time.Hour, 0} {
			ids = append(ids, rig.New(t, w.On(clock.Skewed(skew))).Send(rig.Note{}, bus.OrderingKey("k")))
		}
		b.Settle()
		rig.EqualList(t, "received", w.Rx.IDs("/"), ids...)
	})
}

func TestAReplayKeepsAKeysOrderThoughPublishersClocksDisagree(t *testing.T) {
	onSettableClock(t, func(t *testing.T, w scene.World, clock storetest.Clock) {
		b, ahead := rig.Start(t, w.Config), rig.New(t, w.On(clock.Skewed(time.Minute)))
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Status: bus.EndpointDisabled})
		key := bus.OrderingKey("k")
		var ids []string
		for range 5 {
			ids = append(ids, ahead.Send(rig.Note{}, key), b.Send(rig.Note{}, key))
		}
		if slices.IsSorted(ids) {
			t.Fatal("the clocks agree, so this test proves nothing")
		}
		// By their ids, these come between the two publishers' events, and fill several batches.
		const later = 2500
		b.SendNotes(rig.Tenant, later, key)
		b.Settle()

		b.SetStatus(ep, bus.EndpointActive)
		n, err := b.ReplayFailed(t.Context(), ep.Tenant, ep.ID, time.Time{}, time.Time{})
		b.Check(err)
		rig.Equal(t, "replayed", n, len(ids)+later)
		w.Rx.Await("/", len(ids))
		rig.EqualList(t, "the first to arrive", w.Rx.IDs("/")[:len(ids)], ids...)
	})
}

func TestErasureTakesTheEventsOfAPublisherWhoseClockIsAhead(t *testing.T) {
	onSettableClock(t, func(t *testing.T, w scene.World, clock storetest.Clock) {
		b, ahead := rig.Start(t, w.Config), rig.New(t, w.On(clock.Skewed(time.Hour)))
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		b.Add(bus.Endpoint{URL: w.Rx.URL, Status: bus.EndpointPaused})
		// One event is both in the log and pending, and one has not been fanned out.
		logged := b.AwaitEvent(ahead.Send(rig.Note{}), bus.DeliverySucceeded)
		if time.Until(logged.PublishedAt) < 30*time.Minute {
			t.Fatal("the clocks agree, so this test proves nothing")
		}
		b.Stop()
		ahead.Send(rig.Note{})

		b.Check(b.EraseTenant(t.Context(), rig.Tenant))
		for _, table := range []string{"events", "intake", "queue", "deliveries"} {
			rig.Equal(t, "rows in "+table, b.Count("hookbus_"+table), 0)
		}
	})
}
