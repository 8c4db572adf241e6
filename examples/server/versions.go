package main

import (
	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
)

// InvoicePaid is the shape that is published.
type InvoicePaid struct {
	InvoiceID   string `json:"invoiceId"`
	AmountMinor int64  `json:"amountMinor"`
}

// EventType implements [events.Event].
func (InvoicePaid) EventType() string { return "invoice.paid" }

// EventDescription is shown in the catalogue.
func (InvoicePaid) EventDescription() string { return "An invoice has been paid in full." }

// EventSubject lets the event be found by its invoice.
func (e InvoicePaid) EventSubject() string { return e.InvoiceID }

// invoicePaid202601 is the shape that an endpoint on 2026-01 gets.
type invoicePaid202601 struct {
	InvoiceID string         `json:"invoiceId"`
	Total     events.Decimal `json:"total"`
}

func (invoicePaid202601) EventType() string { return "invoice.paid" }

func toTotal(e InvoicePaid) (invoicePaid202601, error) {
	return invoicePaid202601{e.InvoiceID, events.DecimalFromMinor(e.AmountMinor, 2)}, nil
}

func toAmountMinor(e invoicePaid202601) (InvoicePaid, error) {
	cents, err := e.Total.Minor(2)
	return InvoicePaid{e.InvoiceID, cents}, err
}

func declareVersions(config *bus.Config) {
	config.Events = []events.Event{InvoicePaid{InvoiceID: "inv_1", AmountMinor: 1250}}
	config.Versions = []events.Version{
		{Name: "2026-01"},
		{Name: "2026-07", Changes: []events.Change{
			events.NewChange("total, a decimal string, is now amountMinor, a whole number of cents.", toTotal, toAmountMinor),
		}},
	}
}
