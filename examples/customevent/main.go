// Customevent declares an event type, shows what the catalogue derives from it,
// and publishes one to a typed subscriber.
//
//	go run ./examples/customevent
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/transport/inproc"
)

// InvoicePaid is an event of the application's own.
type InvoicePaid struct {
	InvoiceID string `json:"invoiceId"`
	Cents     int64  `json:"cents"`
	Memo      string `json:"memo,omitempty"`
}

// EventType is all that an event needs.
func (InvoicePaid) EventType() string { return "invoice.paid" }

// EventDescription is optional, and goes into the catalogue.
func (InvoicePaid) EventDescription() string { return "A customer has paid an invoice in full." }

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	store, err := sqlite.Open(ctx, sqlite.Memory)
	if err != nil {
		return err
	}
	defer store.Close()
	broker := inproc.New()
	defer broker.Close()

	// The value that lists a type is also its example, which test events send.
	example := InvoicePaid{InvoiceID: "inv_example", Cents: 100}
	b, err := bus.New(bus.Config{Store: store, Transport: broker, Events: []events.Event{example}})
	if err != nil {
		return err
	}
	info, err := b.Catalog().Describe(example.EventType())
	if err != nil {
		return err
	}
	fmt.Printf("%s: %s\nschema: %s\nexample: %s\n", info.Type, info.Description, info.Schema, info.Example)

	ctx, done := context.WithCancel(ctx)
	defer done()
	err = bus.Subscribe(ctx, b, "receipts", func(_ context.Context, m bus.Message[InvoicePaid]) error {
		fmt.Printf("receipt: %s paid %d cents for %s\n", m.Tenant, m.Event.Cents, m.Event.InvoiceID)
		done()
		return nil
	})
	if err != nil {
		return err
	}
	if _, err := b.Publish(ctx, "org_123", InvoicePaid{InvoiceID: "inv_42", Cents: 1250}); err != nil {
		return err
	}
	return b.Run(ctx)
}
