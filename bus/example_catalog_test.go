package bus_test

import (
	"context"
	"fmt"
	"log"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

// CardDeclined takes the name of a built-in type.
type CardDeclined struct {
	Charge string `json:"charge"`
	Cents  int64  `json:"cents"`
}

func (CardDeclined) EventType() string { return "payment.failed" }

// An application has no built-in types, its own payment.failed, and a type that its
// customers never see.
func ExampleConfig_catalog() {
	ctx := context.Background()
	store, err := sqlite.Open(ctx, sqlite.Memory)
	if err != nil {
		log.Fatal(err)
	}
	b, err := bus.New(bus.Config{
		Store:    store,
		Builtins: []string{},
		Events:   []events.Event{CardDeclined{Charge: "ch_example", Cents: 1250}, events.Raw{Type: "ledger.posted"}},
		Internal: []string{"ledger.*"},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer store.Close()

	for _, info := range b.Catalog().Public().All() {
		fmt.Println(info.Type, string(info.Example))
	}
	_, err = b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_123", URL: "https://example.com/hook", Events: []string{"ledger.*"}})
	fmt.Println(err)
	// Output:
	// payment.failed {"charge":"ch_example","cents":1250}
	// events: invalid event pattern "ledger.*": it matches no known type (the nearest is "payment.*")
}
