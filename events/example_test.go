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
