package alerts_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

// An alert with a key is raised once, however often its condition is seen.
func Example() {
	ctx := context.Background()
	store := must(sqlite.Open(ctx, ":memory:"))
	defer store.Close()
	desk := must(alerts.New(ctx, must(bus.New(bus.Config{Store: store})), alerts.Config{}))

	low := alerts.Draft{Type: events.AlertWalletLowBalance, Title: "The treasury is running low", Key: "low:wallet_1"}
	alert, raised, err := desk.Raise(ctx, "org_123", low)
	fmt.Println(alert.Severity, alert.Status, raised, err)
	_, raised, err = desk.Raise(ctx, "org_123", low)
	fmt.Println("raised again:", raised, err)

	alert = must(desk.Resolve(ctx, "org_123", alert.ID, "Topped up"))
	_, err = desk.Resolve(ctx, "org_123", alert.ID, "")
	fmt.Println(alert.Status, errors.Is(err, alerts.ErrAlreadyResolved))
	// Output:
	// WARNING ACTIVE true <nil>
	// raised again: false <nil>
	// RESOLVED true
}

func ExampleDesk_CheckSpend() {
	ctx := context.Background()
	store := must(sqlite.Open(ctx, ":memory:"))
	defer store.Close()
	desk := must(alerts.New(ctx, must(bus.New(bus.Config{Store: store})), alerts.Config{}))

	for _, spent := range []events.Amount{"799.99", "800.00", "950.00", "1000.01"} {
		alert, raised, err := desk.CheckSpend(ctx, "org_123", alerts.Spend{Spent: spent, Limit: "1000.00", Period: "daily"})
		if err != nil {
			fmt.Println(err)
		} else if raised {
			fmt.Printf("at %s, %s: %s\n", spent, alert.Severity, alert.Title)
		}
	}
	// Output:
	// at 800.00, WARNING: 80% of the daily spend limit is spent
	// at 1000.01, CRITICAL: Over the daily spend limit
}
