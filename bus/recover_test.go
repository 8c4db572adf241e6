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
	"github.com/hookbus/hookbus/retry"
)

const patient = "patient"

// withPatientPolicy adds a policy whose retries no test waits for.
func withPatientPolicy(w *world) {
	w.config.Policies = []retry.Policy{{Name: patient, Timeout: time.Minute, Delays: []time.Duration{time.Hour, time.Hour}}}
}

func ignoreNote(context.Context, bus.Message[rig.Note]) error { return nil }

// recovers checks a job's dry run, its run, and that a second run finds nothing.
func recovers(t *testing.T, job func(context.Context, bus.Recovery) (int, error), r bus.Recovery, want int) {
	t.Helper()
	for i, want := range []int{want, want, 0} {
		progress := 0
		r.DryRun, r.Progress = i == 0, func(n int) { progress = n }
		if n, err := job(t.Context(), r); err != nil || n != want || progress != want {
			t.Fatalf("call %d counted %d, with a progress of %d and the error %v; want %d", i+1, n, progress, err, want)
		}
	}
}

func awaitRetries(t *testing.T, b *rig.Rig, q bus.DeliveryQuery, n int) {
	t.Helper()
	rig.Eventually(t, "the first attempts to fail", func() bool {
		waiting := 0
		for _, d := range b.List(q) {
			waiting += min(1, len(d.Attempts))
		}
		return waiting == n
	})
}

func TestAFlushMakesAllThatWaitsDueOnce(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		withPatientPolicy(&w)
		startApart(t, w)
		b := rig.New(t, w.process())
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", rig.FailFirst(1)), Policy: patient})
		b.Add(bus.Endpoint{URL: w.rx.On("/other", rig.FailFirst(1)), Policy: patient})
		b.SendNotes(rig.Tenant, 71)
		awaitRetries(t, b, bus.DeliveryQuery{}, 142)
		backlogs, err := b.Backlogs(t.Context(), rig.Tenant)
		b.Check(err)
		equal(t, "pending", backlogs[0].Pending, 71)

		b.SetStatus(ep, bus.EndpointPaused)
		recovers(t, b.Flush, bus.Recovery{Tenant: rig.Tenant, EndpointID: ep.ID}, 71)
		b.SetStatus(ep, bus.EndpointActive)
		for _, d := range b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 71) {
			equal(t, "the number of the second attempt", d.Attempts[1].Number, 2)
		}
		equal(t, "requests at the other endpoint", len(w.rx.Got("/other")), 71)

		recovers(t, b.Flush, bus.Recovery{AllTenants: true}, 71)
		b.Settle()
		equal(t, "requests", len(w.rx.Got("/"))+len(w.rx.Got("/other")), 284)
	})
}

func TestASubscriberIsFlushedForOneTenantOrAll(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		withPatientPolicy(&w)
		b := rig.Start(t, w.config)
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(_ context.Context, m bus.Message[rig.Note]) error {
			if m.Attempt == 1 {
				return errors.New("not yet")
			}
			return nil
		}, bus.Policy(patient)))
		for _, tenant := range []string{"a", "b", "c"} {
			b.SendNotes(tenant, 2)
			awaitRetries(t, b, bus.DeliveryQuery{Tenant: tenant, Subscriber: "ledger"}, 2)
		}
		recovers(t, b.Flush, bus.Recovery{Subscriber: "ledger", Tenant: "b"}, 2)
		b.Await(bus.DeliveryQuery{Tenant: "b", Subscriber: "ledger", Status: bus.DeliverySucceeded}, 2)
		recovers(t, b.Flush, bus.Recovery{Subscriber: "ledger"}, 4)
		b.Settle()
	})
}

func TestSendingNowThreeTimesSendsOnce(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		withPatientPolicy(&w)
		b := rig.Start(t, w.config)
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", rig.FailFirst(1)), Policy: patient})
		id := b.AwaitAttempts(b.Send(rig.Note{}), 1).ID
		for i, state := range []string{"waiting", "ended"} {
			b.SetStatus(ep, bus.EndpointPaused)
			var clicks sync.WaitGroup
			for range 3 {
				clicks.Go(func() { equal(t, "error", b.SendNow(t.Context(), rig.Tenant, id), nil) })
			}
			clicks.Wait()
			b.SetStatus(ep, bus.EndpointActive)
			b.Settle()
			equal(t, "requests, for a delivery that was "+state, len(w.rx.Got("/")), 2+i)
		}
	})
}

func TestCancellingFreesTheKeyAndNoBulkReplayUndoesIt(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		withPatientPolicy(&w)
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/ops", nil), Events: []string{"hookbus.*"}})
		ep := b.Add(bus.Endpoint{Policy: patient, URL: w.rx.On("/", func(w http.ResponseWriter, r rig.Request) {
			if r.Note().N == 0 && r.Try == 1 {
				w.WriteHeader(http.StatusBadRequest)
			}
		})})
		ids := b.SendNotes(rig.Tenant, 3, bus.OrderingKey("k"))
		head, blocked := b.AwaitAttempts(ids[0], 1), b.AwaitEvent(ids[1], bus.DeliveryPending)
		wantError(t, "another tenant", b.CancelDelivery(t.Context(), "other", head.ID), head.ID, bus.ErrNotFound)
		for _, id := range []string{blocked.ID, head.ID, head.ID} {
			b.Check(b.CancelDelivery(t.Context(), rig.Tenant, id))
			d, err := b.Delivery(t.Context(), rig.Tenant, id)
			b.Check(err)
			equal(t, "at once", fmt.Sprint(d.Status, d.Cancelled, d.Reason, d.NextAttemptAt.IsZero()), "failedtruethe delivery was cancelledtrue")
		}
		b.Settle()
		equal(t, "the attempts that are kept", len(b.AwaitEvent(ids[0], bus.DeliveryFailed).Attempts), 1)
		last := b.AwaitEvent(ids[2], bus.DeliverySucceeded)
		wantError(t, "a delivery that has ended", b.CancelDelivery(t.Context(), rig.Tenant, last.ID), "not pending", bus.ErrNotPending)

		recovers(t, b.ReplayByFailureTime, bus.Recovery{AllTenants: true}, 0)
		recovers(t, b.Backfill, bus.Recovery{Tenant: rig.Tenant, EndpointID: ep.ID}, 0)
		n, err := b.ReplayFailed(t.Context(), rig.Tenant, ep.ID, time.Time{}, time.Time{})
		equal(t, "replayed", fmt.Sprint(n, err), "0 <nil>")
		b.Check(b.Replay(t.Context(), rig.Tenant, blocked.ID))
		b.Settle()
		equalList(t, "sent", w.rx.IDs("/"), ids[0], ids[2], ids[1])
		equal(t, "announcements", len(w.rx.Got("/ops")), 0)
	})
}

func TestACancelledAttemptHoldsItsKeyUntilItEndsAndIsLoggedAsItWent(t *testing.T) {
	for status, want := range map[int]bus.DeliveryStatus{http.StatusOK: bus.DeliverySucceeded, http.StatusBadGateway: bus.DeliveryFailed} {
		t.Run(string(want), func(t *testing.T) {
			onFakeClock(t, func(t *testing.T, w world) {
				b := rig.Start(t, w.config)
				answer, release := heldAnswer(status, "")
				b.Add(bus.Endpoint{URL: w.rx.On("/", answer)})
				ids := b.SendNotes(rig.Tenant, 2, bus.OrderingKey("k"))
				w.rx.Await("/", 1)
				b.Check(b.CancelDelivery(t.Context(), rig.Tenant, b.AwaitEvent(ids[0], bus.DeliveryPending).ID))
				pass(time.Second)
				equal(t, "requests while the first is under way", len(w.rx.Got("/")), 1)
				w.rx.On("/", nil)
				release()
				b.Settle()
				equal(t, "attempts", len(b.AwaitEvent(ids[0], want).Attempts), 1)
				equalList(t, "sent", w.rx.IDs("/"), ids...)
			})
		})
	}
}

// A receiver that has kept up with warmUp events is given more work than the atOnce that can begin.
const warmUp, atOnce = 600, 64

// holdUp publishes n events for the endpoint at "/", which answers none until release.
// It returns when atOnce of them have arrived.
func holdUp(w world, b *rig.Rig, n int) (release func()) {
	b.SendNotes(rig.Tenant, warmUp)
	b.Settle()
	answer, release := heldAnswer(http.StatusOK, "")
	w.rx.On("/", answer)
	b.SendNotes(rig.Tenant, n)
	w.rx.Await("/", warmUp+atOnce)
	return release
}

func TestCancellingStopsWhatWaitsInAProcessForItsTurn(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		w.config.Policies = []retry.Policy{{Name: patient, Timeout: 5 * time.Minute}} // The attempts outlast all the calls.
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil), Policy: patient})
		release := holdUp(w, b, atOnce+10)
		defer release()
		for _, d := range b.Await(bus.DeliveryQuery{Status: bus.DeliveryPending}, atOnce+10) {
			b.Check(b.CancelDelivery(t.Context(), rig.Tenant, d.ID))
		}
		release()
		b.Settle()
		equal(t, "requests", len(w.rx.Got("/")), warmUp+atOnce)
		b.Await(bus.DeliveryQuery{Status: bus.DeliveryFailed}, 10)
	})
}

func TestAHandlersErrorCannotPassForACancellation(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Check(bus.Subscribe(t.Context(), b.Bus, "courier", func(context.Context, bus.Message[rig.Note]) error {
			return bus.Permanent(errors.New("the delivery was cancelled"))
		}))
		b.Send(rig.Note{})
		d := b.Await(bus.DeliveryQuery{Subscriber: "courier", Status: bus.DeliveryFailed}, 1)[0]
		equal(t, "cancelled", d.Cancelled, false)
		b.Check(b.PauseSubscriber(t.Context(), "courier"))
		recovers(t, b.ReplayByFailureTime, bus.Recovery{Subscriber: "courier"}, 1)
	})
}

func TestTheLastOfCancellingAndReplayingWinsWhileNoRelayRuns(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", nil), Status: bus.EndpointPaused})
		ids := b.SendNotes(rig.Tenant, 2)
		kept, dropped := b.AwaitEvent(ids[0], bus.DeliveryPending).ID, b.AwaitEvent(ids[1], bus.DeliveryPending).ID
		b.Stop()
		ctx := t.Context()
		b.Check(errors.Join(b.CancelDelivery(ctx, rig.Tenant, kept), b.SendNow(ctx, rig.Tenant, kept)))
		b.Check(errors.Join(b.Replay(ctx, rig.Tenant, dropped), b.CancelDelivery(ctx, rig.Tenant, dropped)))
		b.SetStatus(ep, bus.EndpointActive)
		b.Start().Settle()
		equalList(t, "sent", w.rx.IDs("/"), ids[0])
		b.AwaitEvent(ids[0], bus.DeliverySucceeded)
	})
}

func TestAReplayByFailureTimeFindsWhatWasPublishedLongBefore(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		withPatientPolicy(&w)
		b := rig.Start(t, w.config)
		for _, tenant := range []string{"a", "b", "c", "disabled"} {
			b.Add(bus.Endpoint{Tenant: tenant, URL: w.rx.On("/"+tenant, rig.FailFirst(3)), Policy: patient})
		}
		b.SendNotes("a", 1)
		pass(3 * time.Hour)
		for _, tenant := range []string{"a", "b", "c", "disabled"} {
			b.SendNotes(tenant, 2)
		}
		pass(150 * time.Minute)
		disabled, err := b.Endpoints(t.Context(), "disabled")
		b.Check(err)
		b.SetStatus(disabled[0], bus.EndpointDisabled)

		lastHour := time.Now().Add(-time.Hour)
		recovers(t, b.ReplayByFailureTime, bus.Recovery{Tenant: "a", Since: lastHour}, 2)
		recovers(t, b.ReplayByFailureTime, bus.Recovery{AllTenants: true, Since: lastHour}, 4)
		recovers(t, b.ReplayByFailureTime, bus.Recovery{AllTenants: true, Until: lastHour}, 1)
		b.Settle()
		b.Await(bus.DeliveryQuery{Tenant: "a", Status: bus.DeliverySucceeded}, 3)
	})
}

func TestARecoveryMustSayWhatItIsFor(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.New(t, w.config)
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", nil), Status: bus.EndpointDisabled})
		for _, c := range []struct {
			r    bus.Recovery
			text string
			kind error
		}{
			{bus.Recovery{}, "no tenant", bus.ErrInvalid},
			{bus.Recovery{EndpointID: ep.ID}, "no tenant", bus.ErrInvalid},
			{bus.Recovery{AllTenants: true, Tenant: "a"}, "AllTenants", bus.ErrInvalid},
			{bus.Recovery{Tenant: "a", EndpointID: ep.ID, Subscriber: "s"}, "not both", bus.ErrInvalid},
			{bus.Recovery{Tenant: "other", EndpointID: ep.ID}, ep.ID, bus.ErrNotFound},
			{bus.Recovery{Subscriber: "nobody"}, "nobody", bus.ErrNotFound},
			{bus.Recovery{Tenant: rig.Tenant, EndpointID: ep.ID}, "disabled", bus.ErrDisabled},
		} {
			_, err := b.Flush(t.Context(), c.r)
			wantError(t, fmt.Sprintf("%+v", c.r), err, c.text, c.kind)
		}
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", ignoreNote))
		b.Check(b.DeleteSubscriber(t.Context(), "ledger"))
		_, err := b.Flush(t.Context(), bus.Recovery{Subscriber: "ledger"})
		wantError(t, "a deleted subscriber", err, "the subscriber was deleted", bus.ErrNotFound)
		_, err = b.Backfill(t.Context(), bus.Recovery{AllTenants: true})
		wantError(t, "a backfill of all", err, "needs an endpoint", bus.ErrInvalid)
	})
}

func TestAPausedSubscriberStaysPausedThroughADeploy(t *testing.T) {
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		describe := func(b *rig.Rig) string {
			all, err := b.Subscribers(t.Context())
			b.Check(err)
			return fmt.Sprint(all[0].Name, " ", all[0].Events, all[0].Paused, all[0].Processes, all[0].Backlog.Pending)
		}
		old := rig.Start(t, w.config)
		old.Check(bus.Subscribe(t.Context(), old.Bus, "ledger", ignoreNote))
		old.Check(old.PauseSubscriber(t.Context(), "ledger"))
		old.SendNotes(rig.Tenant, 3)
		pass(time.Second)
		old.Stop()
		equal(t, "with no process", describe(old), "ledger [test.note] true 0 3")

		b := rig.Start(t, w.process())
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", ignoreNote))
		pass(5 * time.Second)
		equal(t, "after the deploy", describe(b), "ledger [test.note] true 1 3")
		b.Check(b.ResumeSubscriber(t.Context(), "ledger"))
		b.Settle()
		equal(t, "resumed", describe(b), "ledger [test.note] false 1 0")
		wantError(t, "an unknown name", b.PauseSubscriber(t.Context(), "nobody"), "nobody", bus.ErrNotFound)
	})
}

func TestTheWorstEndpointsOfAllTenantsComeFirst(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		withPatientPolicy(&w)
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{Tenant: "paused", URL: w.rx.On("/", nil), Status: bus.EndpointPaused})
		b.SendNotes("paused", 3)
		newBystander(t, w, b).roundTrip()
		for _, tenant := range []string{"z", "a"} {
			b.Add(bus.Endpoint{Tenant: tenant, URL: w.rx.On("/down", rig.FailFirst(1)), Policy: patient})
			b.SendNotes(tenant, 2)
			awaitRetries(t, b, bus.DeliveryQuery{Tenant: tenant}, 2)
		}
		describe := func(all []bus.Backlog, err error) (lines []string) {
			b.Check(err)
			for _, backlog := range all {
				lines = append(lines, fmt.Sprint(backlog.Tenant, backlog.Pending))
			}
			return lines
		}
		equalList(t, "failing", describe(b.FailingEndpoints(t.Context(), 0)), "z2", "a2")
		equalList(t, "lagging", describe(b.LaggingEndpoints(t.Context(), 2)), "paused3", "z2")
	})
}

func TestABurstAfterAnEditTakesFewConnectionsOfAPoolWithoutALimit(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		pool := w.config.Store.DB()
		pool.SetMaxOpenConns(0)
		pool.SetMaxIdleConns(1000) // So it ends with as many as it ever had.
		b := rig.Start(t, w.config)
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		release := holdUp(w, b, 4*atOnce)
		defer release()
		b.Await(bus.DeliveryQuery{Status: bus.DeliveryPending}, 4*atOnce)

		// Each delivery that waits in the process must now be checked for a cancellation.
		b.Edit(ep, func(ep *bus.Endpoint) { ep.Description = "edited" })
		release()
		b.Settle()
		if n := pool.Stats().OpenConnections; n > 16 {
			t.Errorf("the bus and the test took %d connections, want at most 16", n)
		}
	})
}
