package bus_test

import (
	"context"
	"fmt"
	"log"
	"slices"

	"github.com/hookbus/hookbus/bus"
)

// A tenant cannot get around a hold by adding another endpoint.
func ExampleRefuse() {
	ctx := context.Background()
	var b *bus.Bus
	check := func(ctx context.Context, p bus.Proposal) error {
		if p.Kind != bus.ChangeAdded {
			return nil
		}
		others, err := b.Endpoints(ctx, p.Tenant)
		if slices.ContainsFunc(others, func(ep bus.Endpoint) bool { return ep.HoldReason != "" }) {
			return bus.Refuse("You cannot add an endpoint while another is on hold.")
		}
		return err
	}
	b, stop := exampleBusWith(bus.Config{CheckChange: check})
	defer stop()

	ep := exampleMust(b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", URL: "https://example.com/hook"}))
	if err := b.HoldEndpoint(ctx, "org_1", ep.ID, "Your account is under review."); err != nil {
		log.Panic(err)
	}
	_, err := b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_1", Pull: true})
	fmt.Println(err)
	// Output:
	// You cannot add an endpoint while another is on hold.
}
