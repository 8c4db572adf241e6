package bus_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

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
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		scene.WithPatientPolicy(&w)
		scene.StartApart(t, w)
		b := rig.New(t, w.Process())
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", rig.FailFirst(1)), Policy: scene.Patient})
		b.Add(bus.Endpoint{URL: w.Rx.On("/other", rig.FailFirst(1)), Policy: scene.Patient})
		b.SendNotes(rig.Tenant, 71)
		awaitRetries(t, b, bus.DeliveryQuery{}, 142)
		backlogs, err := b.Backlogs(t.Context(), rig.Tenant)
		b.Check(err)
		rig.Equal(t, "pending", backlogs[0].Pending, 71)

		b.SetStatus(ep, bus.EndpointPaused)
		rig.Recovers(t, b.Flush, bus.Recovery{Tenant: rig.Tenant, EndpointID: ep.ID}, 71)
		b.SetStatus(ep, bus.EndpointActive)
		for _, d := range b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 71) {
			rig.Equal(t, "the number of the second attempt", d.Attempts[1].Number, 2)
		}
		rig.Equal(t, "requests at the other endpoint", len(w.Rx.Got("/other")), 71)

		rig.Recovers(t, b.Flush, bus.Recovery{AllTenants: true}, 71)
		b.Settle()
		rig.Equal(t, "requests", len(w.Rx.Got("/"))+len(w.Rx.Got("/other")), 284)
	})
}

func TestASubscriberIsFlushedForOneTenantOrAll(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		scene.WithPatientPolicy(&w)
		b := rig.Start(t, w.Config)
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(_ context.Context, m bus.Message[rig.Note]) error {
			if m.Attempt == 1 {
				return errors.New("not yet")
			}
			return nil
		}, bus.Policy(scene.Patient)))
		for _, tenant := range []string{"a", "b", "c"} {
			b.SendNotes(tenant, 2)
			awaitRetries(t, b, bus.DeliveryQuery{Tenant: tenant, Subscriber: "ledger"}, 2)
		}
		rig.Recovers(t, b.Flush, bus.Recovery{Subscriber: "ledger", Tenant: "b"}, 2)
		b.Await(bus.DeliveryQuery{Tenant: "b", Subscriber: "ledger", Status: bus.DeliverySucceeded}, 2)
		rig.Recovers(t, b.Flush, bus.Recovery{Subscriber: "ledger"}, 4)
		b.Settle()
	})
}

func TestAReplayByFailureTimeFindsWhatWasPublishedLongBefore(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		scene.WithPatientPolicy(&w)
		b := rig.Start(t, w.Config)
		for _, tenant := range []string{"a", "b", "c", "disabled"} {
			b.Add(bus.Endpoint{Tenant: tenant, URL: w.Rx.On("/"+tenant, rig.FailFirst(3)), Policy: scene.Patient})
		}
		b.SendNotes("a", 1)
		rig.Pass(3 * time.Hour)
		for _, tenant := range []string{"a", "b", "c", "disabled"} {
			b.SendNotes(tenant, 2)
		}
		rig.Pass(150 * time.Minute)
		disabled, err := b.Endpoints(t.Context(), "disabled")
		b.Check(err)
		b.SetStatus(disabled[0], bus.EndpointDisabled)

		lastHour := time.Now().Add(-time.Hour)
		rig.Recovers(t, b.ReplayByFailureTime, bus.Recovery{Tenant: "a", Since: lastHour}, 2)
		rig.Recovers(t, b.ReplayByFailureTime, bus.Recovery{AllTenants: true, Since: lastHour}, 4)
		rig.Recovers(t, b.ReplayByFailureTime, bus.Recovery{AllTenants: true, Until: lastHour}, 1)
		b.Settle()
		b.Await(bus.DeliveryQuery{Tenant: "a", Status: bus.DeliverySucceeded}, 3)
	})
}

func TestARecoveryMustSayWhatItIsFor(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Status: bus.EndpointDisabled})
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
			rig.WantError(t, fmt.Sprintf("%+v", c.r), err, c.text, c.kind)
		}
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", rig.IgnoreNote))
		b.Check(b.DeleteSubscriber(t.Context(), "ledger"))
		_, err := b.Flush(t.Context(), bus.Recovery{Subscriber: "ledger"})
		rig.WantError(t, "a deleted subscriber", err, "the subscriber was deleted", bus.ErrNotFound)
		_, err = b.Backfill(t.Context(), bus.Recovery{AllTenants: true})
		rig.WantError(t, "a backfill of all", err, "needs an endpoint", bus.ErrInvalid)
	})
}
