package main

import (
	"context"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestAListenerWaitsOutAHoldAndSaysWhy(t *testing.T) {
	t.Parallel()
	b, sh := newApplication(t)
	sh, rx := sh.newDeveloper(), newReceiver(t)
	ep := sh.printSecret().endpoint(t, b)
	b.SetStatus(ep, bus.EndpointPaused)
	check(t, b.HoldEndpoint(t.Context(), ep.Tenant, ep.ID, "Invoice 7 is unpaid"))

	running := sh.listen(rx.URL).await("Invoice 7 is unpaid").says("ON HOLD", "active once its hold is lifted").lacks("active again")
	sh.want(exitOK, "trigger", "test.note").says("is on hold")
	id := b.Send(rig.Note{})

	b.SetStatus(ep, bus.EndpointPaused)
	check(t, b.LiftHold(t.Context(), ep.Tenant, ep.ID))
	running.await("PAUSED").lacks(id)
	b.SetStatus(ep, bus.EndpointActive)
	running.await(id).await("RESUMED").stop()
}

func TestTheApplicationsRefusalIsNotBlamedOnTheKey(t *testing.T) {
	t.Parallel()
	_, sh := newApplicationWith(t, bus.Config{CheckChange: func(_ context.Context, p bus.Proposal) error {
		if p.Kind == bus.ChangeRevealed || p.Count == 1 {
			return bus.Refuse("Not on your plan.")
		}
		return nil
	}})
	sh = sh.newDeveloper().with("HOOKBUS_KEY", key)
	if first, again := sh.printSecret(), sh.printSecret(); first != again {
		t.Error("a listener that may not reveal its secret has lost the one that it made")
	}
	sh.want(exitNo, "listen", "--print-secret", "--name", "second").says("Not on your plan.").lacks("HOOKBUS_KEY")
}
