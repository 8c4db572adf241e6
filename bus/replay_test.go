package bus_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/retry"
)

func TestSendingNowThreeTimesSendsOnce(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		scene.WithPatientPolicy(&w)
		b := rig.Start(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.FailFirst(1)), Policy: scene.Patient})
		id := b.AwaitAttempts(b.Send(rig.Note{}), 1).ID
		for i, state := range []string{"waiting", "ended"} {
			b.SetStatus(ep, bus.EndpointPaused)
			var clicks sync.WaitGroup
			for range 3 {
				clicks.Go(func() { rig.Equal(t, "error", b.SendNow(t.Context(), rig.Tenant, id), nil) })
			}
			clicks.Wait()
			b.SetStatus(ep, bus.EndpointActive)
			b.Settle()
			rig.Equal(t, "requests, for a delivery that was "+state, len(w.Rx.Got("/")), 2+i)
		}
	})
}

func TestCancellingFreesTheKeyAndNoBulkReplayUndoesIt(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		scene.WithPatientPolicy(&w)
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/ops", nil), Events: []string{"hookbus.*"}})
		ep := b.Add(bus.Endpoint{Policy: scene.Patient, URL: w.Rx.On("/", func(w http.ResponseWriter, r rig.Request) {
			if r.Note().N == 0 && r.Try == 1 {
				w.WriteHeader(http.StatusBadRequest)
			}
		})})
		ids := b.SendNotes(rig.Tenant, 3, bus.OrderingKey("k"))
		head, blocked := b.AwaitAttempts(ids[0], 1), b.AwaitEvent(ids[1], bus.DeliveryPending)
		rig.WantError(t, "another tenant", b.CancelDelivery(t.Context(), "other", head.ID), head.ID, bus.ErrNotFound)
		for _, id := range []string{blocked.ID, head.ID, head.ID} {
			b.Check(b.CancelDelivery(t.Context(), rig.Tenant, id))
			d, err := b.Delivery(t.Context(), rig.Tenant, id)
			b.Check(err)
			rig.Equal(t, "at once", fmt.Sprint(d.Status, d.Cancelled, d.Reason, d.NextAttemptAt.IsZero()), "failedtruethe delivery was cancelledtrue")
		}
		b.Settle()
		rig.Equal(t, "the attempts that are kept", len(b.AwaitEvent(ids[0], bus.DeliveryFailed).Attempts), 1)
		last := b.AwaitEvent(ids[2], bus.DeliverySucceeded)
		rig.WantError(t, "a delivery that has ended", b.CancelDelivery(t.Context(), rig.Tenant, last.ID), "not pending", bus.ErrNotPending)

		rig.Recovers(t, b.ReplayByFailureTime, bus.Recovery{AllTenants: true}, 0)
		rig.Recovers(t, b.Backfill, bus.Recovery{Tenant: rig.Tenant, EndpointID: ep.ID}, 0)
		n, err := b.ReplayFailed(t.Context(), rig.Tenant, ep.ID, time.Time{}, time.Time{})
		rig.Equal(t, "replayed", fmt.Sprint(n, err), "0 <nil>")
		b.Check(b.Replay(t.Context(), rig.Tenant, blocked.ID))
		b.Settle()
		rig.EqualList(t, "sent", w.Rx.IDs("/"), ids[0], ids[2], ids[1])
		rig.Equal(t, "announcements", len(w.Rx.Got("/ops")), 0)
	})
}

func TestACancelledAttemptHoldsItsKeyUntilItEndsAndIsLoggedAsItWent(t *testing.T) {
	for status, want := range map[int]bus.DeliveryStatus{http.StatusOK: bus.DeliverySucceeded, http.StatusBadGateway: bus.DeliveryFailed} {
		t.Run(string(want), func(t *testing.T) {
			scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
				b := rig.Start(t, w.Config)
				answer, unblock := rig.HeldAnswer(status, "")
				b.Add(bus.Endpoint{URL: w.Rx.On("/", answer)})
				ids := b.SendNotes(rig.Tenant, 2, bus.OrderingKey("k"))
				w.Rx.Await("/", 1)
				b.Check(b.CancelDelivery(t.Context(), rig.Tenant, b.AwaitEvent(ids[0], bus.DeliveryPending).ID))
				rig.Pass(time.Second)
				rig.Equal(t, "requests while the first is under way", len(w.Rx.Got("/")), 1)
				w.Rx.On("/", nil)
				unblock()
				b.Settle()
				rig.Equal(t, "attempts", len(b.AwaitEvent(ids[0], want).Attempts), 1)
				rig.EqualList(t, "sent", w.Rx.IDs("/"), ids...)
			})
		})
	}
}

// A receiver that has kept up with warmUp events is given more work than the atOnce that can begin.
const warmUp, atOnce = 600, 64

// holdUp publishes n events for the endpoint at "/", which answers none until unblock.
// It returns when atOnce of them have arrived.
func holdUp(w scene.World, b *rig.Rig, n int) (unblock func()) {
	b.SendNotes(rig.Tenant, warmUp)
	b.Settle()
	answer, unblock := rig.HeldAnswer(http.StatusOK, "")
	w.Rx.On("/", answer)
	b.SendNotes(rig.Tenant, n)
	w.Rx.Await("/", warmUp+atOnce)
	return unblock
}

func TestCancellingStopsWhatWaitsInAProcessForItsTurn(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		w.Config.Policies = []retry.Policy{{Name: scene.Patient, Timeout: 5 * time.Minute}} // The attempts outlast all the calls.
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Policy: scene.Patient})
		unblock := holdUp(w, b, atOnce+10)
		defer unblock()
		for _, d := range b.Await(bus.DeliveryQuery{Status: bus.DeliveryPending}, atOnce+10) {
			b.Check(b.CancelDelivery(t.Context(), rig.Tenant, d.ID))
		}
		unblock()
		b.Settle()
		rig.Equal(t, "requests", len(w.Rx.Got("/")), warmUp+atOnce)
		b.Await(bus.DeliveryQuery{Status: bus.DeliveryFailed}, 10)
	})
}

func TestAHandlersErrorCannotPassForACancellation(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Check(bus.Subscribe(t.Context(), b.Bus, "courier", func(context.Context, bus.Message[rig.Note]) error {
			return bus.Permanent(errors.New("the delivery was cancelled"))
		}))
		b.Send(rig.Note{})
		d := b.Await(bus.DeliveryQuery{Subscriber: "courier", Status: bus.DeliveryFailed}, 1)[0]
		rig.Equal(t, "cancelled", d.Cancelled, false)
		b.Check(b.PauseSubscriber(t.Context(), "courier"))
		rig.Recovers(t, b.ReplayByFailureTime, bus.Recovery{Subscriber: "courier"}, 1)
	})
}

func TestTheLastOfCancellingAndReplayingWinsWhileNoRelayRuns(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Status: bus.EndpointPaused})
		ids := b.SendNotes(rig.Tenant, 2)
		kept, dropped := b.AwaitEvent(ids[0], bus.DeliveryPending).ID, b.AwaitEvent(ids[1], bus.DeliveryPending).ID
		b.Stop()
		ctx := t.Context()
		b.Check(errors.Join(b.CancelDelivery(ctx, rig.Tenant, kept), b.SendNow(ctx, rig.Tenant, kept)))
		b.Check(errors.Join(b.Replay(ctx, rig.Tenant, dropped), b.CancelDelivery(ctx, rig.Tenant, dropped)))
		b.SetStatus(ep, bus.EndpointActive)
		b.Start().Settle()
		rig.EqualList(t, "sent", w.Rx.IDs("/"), ids[0])
		b.AwaitEvent(ids[0], bus.DeliverySucceeded)
	})
}

func TestABurstAfterAnEditTakesFewConnectionsOfAPoolWithoutALimit(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		pool := w.Config.Store.DB()
		pool.SetMaxOpenConns(0)
		pool.SetMaxIdleConns(1000) // So it ends with as many as it ever had.
		b := rig.Start(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		unblock := holdUp(w, b, 4*atOnce)
		defer unblock()
		b.Await(bus.DeliveryQuery{Status: bus.DeliveryPending}, 4*atOnce)

		// Each delivery that waits in the process must now be checked for a cancellation.
		b.Edit(ep, func(ep *bus.Endpoint) { ep.Description = "edited" })
		unblock()
		b.Settle()
		if n := pool.Stats().OpenConnections; n > 16 {
			t.Errorf("the bus and the test took %d connections, want at most 16", n)
		}
	})
}
