package eventstest_test

import (
	"fmt"
	"log"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/events/eventstest"
)

// InvoicePaid had a member "total" when testdata/events.json was written.
type InvoicePaid struct {
	InvoiceID   string `json:"invoiceId"`
	AmountMinor int64  `json:"amountMinor,omitempty"`
}

func (InvoicePaid) EventType() string { return "invoice.paid" }

func ExampleCheckContract() {
	catalog, err := events.NewCatalogFrom(events.CatalogConfig{
		Builtins: []string{},
		Events:   []events.Event{InvoicePaid{InvoiceID: "inv_1", AmountMinor: 1250}},
		Versions: []events.Version{{Name: "2026-01"}},
	})
	if err != nil {
		log.Fatal(err)
	}
	t := new(outcome) // In a test, this is its *testing.T.
	eventstest.CheckContract(t, catalog, "testdata/events.json")
	fmt.Println(t.text)
	// Output:
	// testdata/events.json records a contract that the catalogue breaks
	//   breaking: invoice.paid in 2026-01: "total" is removed or renamed
	//     Undo that, or add a version after 2026-01, with an events.NewChange from the old struct.
	//   safe: invoice.paid in 2026-01: "amountMinor" is new
	// Only if nobody depends on what is broken, run this in the test's folder:
	//   HOOKBUS_CONTRACT=accept:invoice.paid go test -v -run TestContract
}
