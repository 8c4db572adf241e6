package bustest_test

import (
	"fmt"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/bustest"
	"github.com/hookbus/hookbus/events"
)

// An example has no *testing.T, so this stands in for go test.
func asTest(test func(t testing.TB)) { fmt.Print(failures(test)) }

func Example() {
	asTest(func(t testing.TB) {
		b := bustest.New(t, bus.Config{})

		if _, err := b.Publish(t.Context(), "org_1", events.PaymentConfirmed{PaymentID: "pay_1", Amount: "50.00"}); err != nil {
			t.Fatal(err)
		}

		bustest.RequireNotPublished[events.PaymentFailed](t, b)
		confirmed := bustest.RequireOne[events.PaymentConfirmed](t, b)
		fmt.Println(confirmed.Tenant, confirmed.Event.Amount)
	})
	// Output: org_1 50.00
}

// A failure lists what was published instead.
func ExampleRequirePublished() {
	asTest(func(t testing.TB) {
		b := bustest.New(t, bus.Config{})
		if _, err := b.Publish(t.Context(), "org_1", events.AgentFrozen{Reason: "fraud"}); err != nil {
			t.Fatal(err)
		}
		bustest.RequirePublished(t, b, "org_1", events.AgentFrozen{Reason: "over budget"})
	})
	// Output:
	// found this event 0 times, want it once:
	//   agent.frozen for org_1 {"reason":"over budget","organizationId":"","agentId":""}
	// published:
	//   agent.frozen for org_1 {"reason":"fraud","organizationId":"","agentId":""} (evt_…)
}

// Inside synctest.Test, b.Advance would bring on the retry without a replay.
func ExampleBus_NewEndpoint() {
	asTest(func(t testing.TB) {
		b := bustest.New(t, bus.Config{})
		shop := b.NewEndpoint(t, bus.Endpoint{Tenant: "org_1", Format: "conomy"}, bustest.Status(500), bustest.Status(200))
		id, err := b.Publish(t.Context(), "org_1", events.AgentFrozen{})
		if err != nil {
			t.Fatal(err)
		}

		waiting := shop.RequireDelivery(t, id, bus.DeliveryPending)
		if err := b.Replay(t.Context(), "org_1", waiting.ID); err != nil {
			t.Fatal(err)
		}
		for _, attempt := range shop.RequireDelivery(t, id, bus.DeliverySucceeded).Attempts {
			fmt.Println(attempt.StatusCode)
		}
	})
	// Output:
	// 500
	// 200
}
