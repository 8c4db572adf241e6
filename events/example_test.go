package events_test

import (
	"fmt"
	"log"

	"github.com/hookbus/hookbus/events"
)

type InvoicePaid struct {
	InvoiceID string         `json:"invoiceId"`
	Customer  string         `json:"customer"`
	Total     events.Decimal `json:"total"`
}

func (InvoicePaid) EventType() string { return "invoice.paid" }

func Example() {
	catalog, err := events.NewCatalog(InvoicePaid{})
	if err != nil {
		log.Fatal(err)
	}
	encoded, err := catalog.Encode(InvoicePaid{InvoiceID: "inv_1", Customer: "Ruiz & Co", Total: "100.00"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(encoded.Type, string(encoded.Data))
	// Output: invoice.paid {"invoiceId":"inv_1","customer":"Ruiz & Co","total":"100.00"}
}

func ExampleRaw() {
	catalog, err := events.NewCatalog(events.Raw{Type: "order.shipped"})
	if err != nil {
		log.Fatal(err)
	}
	encoded, err := catalog.Encode(events.Raw{
		Type: "order.shipped",
		Data: []byte(`{ "orderId": 9223372036854775807, "kg": 1.50 }`),
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(string(encoded.Data))
	// Output: {"orderId":9223372036854775807,"kg":1.50}
}

func ExampleAmount() {
	price := events.AmountFromMinor(1250, 2)
	fmt.Println(price)
	fmt.Println(price.Minor(6))
	fmt.Println(price.Minor(0))
	// Output:
	// 12.50
	// 12500000 <nil>
	// 0 invalid amount "12.50": it has more than 0 decimals
}

func ExampleMatch() {
	fmt.Println(events.Match("payment.*", "payment.confirmed"))
	fmt.Println(events.Match("payment.*", "payment_request.created"))
	fmt.Println(events.Match("*", "hookbus.delivery.failed"))
	// Output:
	// true
	// false
	// false
}

func ExampleCatalog_CheckPattern() {
	catalog, err := events.NewCatalog()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(catalog.CheckPattern("payments.*"))
	// Output: invalid event pattern "payments.*": it matches no known type (the nearest is "payment.*")
}

type PlanChanged struct {
	Plan  string `json:"plan"`
	Seats int    `json:"seats,omitempty"`
}

func (PlanChanged) EventType() string        { return "plan.changed" }
func (PlanChanged) EventDescription() string { return "A customer has moved to another plan." }

func ExampleCatalog_Describe() {
	catalog, err := events.NewCatalog(PlanChanged{Plan: "team", Seats: 5})
	if err != nil {
		log.Fatal(err)
	}
	info, err := catalog.Describe("plan.changed")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n%s\n%s\n", info.Description, info.Schema, info.Example)
	// Output:
	// A customer has moved to another plan.
	// {"type":"object","properties":{"plan":{"type":"string"},"seats":{"type":"integer"}},"required":["plan"]}
	// {"plan":"team","seats":5}
}

func ExampleDedupeKey() {
	fmt.Println(events.DedupeKey("Transaction.Captured", []byte(`{"transaction":{"id":"tx_1","status":"CAPTURED"}}`)))
	// Output: Transaction.Captured:tx_1:CAPTURED true
}
