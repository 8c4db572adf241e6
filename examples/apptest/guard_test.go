package main

import (
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/bustest"
	"github.com/hookbus/hookbus/events"
)

// start runs the application with Go channels in place of NATS.
func start(t *testing.T) *bustest.Bus {
	t.Helper()
	b := bustest.New(t, bus.Config{})
	if err := guardSpending(t.Context(), b.Bus); err != nil {
		t.Fatal(err)
	}
	return b
}

func request(t *testing.T, b *bustest.Bus, amount events.Amount) (eventID string) {
	t.Helper()
	id, err := b.Publish(t.Context(), "org_1", events.PaymentRequested{Amount: amount, AgentID: "agent_1"})
	if err != nil {
		t.Fatal(err)
	}
	return id
}

func TestOnlyARequestOverTheLimitFreezesItsAgent(t *testing.T) {
	b := start(t)

	request(t, b, "100.00")
	bustest.RequireNotPublished[events.AgentFrozen](t, b)

	request(t, b, "100.01")
	bustest.RequirePublished(t, b, "org_1", events.AgentFrozen{Reason: "over the limit", OrganizationID: "org_1", AgentID: "agent_1"})
}

func TestAFractionOfACentIsNotRetried(t *testing.T) {
	b := start(t)
	b.RequireDelivery(t, "spending-guard", request(t, b, "0.001"), bus.DeliveryFailed)
}

func TestACustomerLearnsOfAFreezeAfterABadDay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := start(t)
		customer := b.NewEndpoint(t, bus.Endpoint{Tenant: "org_1", Events: []string{"agent.*"}},
			bustest.Status(http.StatusInternalServerError),
			bustest.Hang(),
			bustest.TooManyRequests(20*time.Hour),
			bustest.Status(http.StatusOK),
		)
		request(t, b, "250.00")
		frozen := bustest.RequireOne[events.AgentFrozen](t, b)

		b.Advance(t, 12*time.Hour)
		customer.RequireDelivery(t, frozen.ID, bus.DeliveryPending)
		b.Advance(t, 12*time.Hour)
		customer.RequireDelivery(t, frozen.ID, bus.DeliverySucceeded)
	})
}
