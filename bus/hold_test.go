package bus_test

import (
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func TestNothingGoesOutDuringAHold(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b, ctx := rig.Start(t, w.Config), t.Context()
		missed := b.SendNotes(rig.Tenant, 1)[0]
		rig.Pass(time.Second)
		ep, pulled := b.Add(bus.Endpoint{URL: w.Rx.On("/held", nil)}), b.Add(bus.Endpoint{Pull: true})
		sent := b.SendNotes(rig.Tenant, 1)[0]
		done := b.Await(bus.DeliveryQuery{Tenant: rig.Tenant, EndpointID: ep.ID, Status: bus.DeliverySucceeded}, 1)[0]
		b.Check(b.HoldEndpoint(ctx, rig.Tenant, ep.ID, "unpaid"))
		b.Check(b.HoldEndpoint(ctx, rig.Tenant, pulled.ID, "unpaid"))

		waiting := b.SendNotes(rig.Tenant, 1)[0]
		_, err := b.SendTest(ctx, rig.Tenant, ep.ID, "test.note")
		b.Check(err)
		b.Check(b.Replay(ctx, rig.Tenant, done.ID))
		_, err = b.Backfill(ctx, bus.Recovery{Tenant: rig.Tenant, EndpointID: ep.ID, Since: time.Now().Add(-time.Hour)})
		b.Check(err)
		_, err = b.Flush(ctx, bus.Recovery{Tenant: rig.Tenant, EndpointID: ep.ID})
		b.Check(err)
		b.Edit(ep, func(ep *bus.Endpoint) { ep.Description = "still held" })
		got, err := b.Pull(ctx, rig.Tenant, pulled.ID, bus.PullOptions{Wait: 5 * time.Second})
		b.Check(err)
		rig.Equal(t, "deliveries pulled", len(got), 0)
		rig.EqualList(t, "events sent", w.Rx.IDs("/held"), sent)

		b.Check(b.LiftHold(ctx, rig.Tenant, ep.ID))
		b.Check(b.LiftHold(ctx, rig.Tenant, pulled.ID))
		w.Rx.Await("/held", 5)
		all := strings.Join(w.Rx.IDs("/held")[1:], " ")
		for _, id := range []string{missed, sent, waiting} {
			rig.Equal(t, "times that "+id+" is sent afterwards", strings.Count(all, id), 1)
		}
		got, err = b.Pull(ctx, rig.Tenant, pulled.ID, bus.PullOptions{Wait: 5 * time.Second})
		b.Check(err)
		rig.Equal(t, "deliveries pulled afterwards", len(got), 2)
	})
}

func TestOnlyLiftingEndsAHold(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, ctx := rig.New(t, w.Config), t.Context()
		const url, newURL = "https://a.example.com/hooks", "https://b.example.com/hooks"
		ep, sibling := b.Add(bus.Endpoint{URL: url}), b.Add(bus.Endpoint{URL: "https://c.example.com/"})
		edit := func(ep bus.Endpoint, change func(*bus.Endpoint)) error {
			_, err := b.UpdateEndpoint(ctx, ep.Tenant, ep.ID, change)
			return err
		}
		rig.WantError(t, "no reason", b.HoldEndpoint(ctx, ep.Tenant, ep.ID, " "), "reason", bus.ErrInvalid)
		rig.WantError(t, "a long reason", b.HoldEndpoint(ctx, ep.Tenant, ep.ID, strings.Repeat("x", 1025)), "reason", bus.ErrInvalid)
		rig.WantError(t, "another tenant's", b.HoldEndpoint(ctx, "other", ep.ID, "unpaid"), ep.ID, bus.ErrNotFound)
		rig.WantError(t, "an edit that holds", edit(ep, func(ep *bus.Endpoint) { ep.Status = bus.EndpointHeld }), "status", bus.ErrInvalid)

		b.Check(b.HoldEndpoint(ctx, ep.Tenant, ep.ID, "unpaid"))
		moved := b.Edit(ep, func(ep *bus.Endpoint) { ep.URL, ep.HoldReason = newURL, "" })
		rig.Equal(t, "the status and reason after an edit", string(moved.Status)+" "+moved.HoldReason, "held unpaid")
		for _, from := range []bus.EndpointStatus{bus.EndpointPaused, bus.EndpointDisabled, bus.EndpointHeld} {
			b.SetStatus(ep, from)
			for _, to := range []bus.EndpointStatus{bus.EndpointActive, ""} {
				rig.WantError(t, "resuming from "+string(from), edit(ep, func(ep *bus.Endpoint) { ep.Status = to }), "unpaid", bus.ErrHeld)
			}
			rig.WantError(t, "deleting", b.DeleteEndpoint(ctx, ep.Tenant, ep.ID), "unpaid", bus.ErrHeld)
		}
		for _, url := range []string{url + "/?again", newURL} {
			_, err := b.AddEndpoint(ctx, bus.Endpoint{Tenant: ep.Tenant, URL: url})
			rig.WantError(t, "adding "+url, err, "unpaid", bus.ErrHeld)
			rig.WantError(t, "moving to "+url, edit(sibling, func(ep *bus.Endpoint) { ep.URL = url }), "unpaid", bus.ErrHeld)
			b.Add(bus.Endpoint{Tenant: "other", URL: url})
		}
		// That is what a release without holds would write.
		for _, status := range []string{"active", "deleted"} {
			if w.DB.IsMySQL() {
				break // No such release runs on it.
			}
			_, err := w.Config.Store.DB().ExecContext(ctx, `UPDATE hookbus_endpoints SET status = '`+status+`' WHERE hold <> ''`)
			rig.WantError(t, "storing it as "+status, err, "hookbus_endpoints_hold")
		}

		for _, own := range []bus.EndpointStatus{bus.EndpointActive, bus.EndpointPaused, bus.EndpointDisabled} {
			if own != bus.EndpointActive {
				b.Check(b.HoldEndpoint(ctx, ep.Tenant, ep.ID, "unpaid"))
				b.SetStatus(ep, own)
			}
			b.Check(b.LiftHold(ctx, ep.Tenant, ep.ID))
			lifted, err := b.Endpoint(ctx, ep.Tenant, ep.ID)
			b.Check(err)
			rig.Equal(t, "the status and reason after the hold", string(lifted.Status)+lifted.HoldReason, string(own))
		}
	})
}
