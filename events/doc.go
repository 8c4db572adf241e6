// Package events defines what can be published and turns it into bytes.
//
// An [Event] is a struct with one method. The package has those of a payments
// system, such as [PaymentConfirmed], [AlertCreated], [SendCompleted] and
// [TransactionCaptured], and yours look the same:
//
//	type InvoicePaid struct {
//		InvoiceID string         `json:"invoiceId"`
//		Total     events.Decimal `json:"total"`
//	}
//
//	func (InvoicePaid) EventType() string { return "invoice.paid" }
//
// A payload that is already JSON goes in a [Raw].
//
// Money never passes through a float. An [Amount] is written as a JSON number
// and a [Decimal] as a JSON string; both keep every digit that they are given.
//
// A [Catalog] holds the types that an application knows. [Catalog.Encode]
// checks an event and serialises it, once, into the bytes that are stored,
// signed and sent. Endpoints and subscribers choose types with patterns such as
// "payment.*"; see [Match]. A [CatalogConfig] can leave built-in types out, replace
// them, and keep any type from tenants.
//
// For those who write receivers, [Catalog.Describe] gives each type's
// description, JSON Schema and example, and [DedupeKey] tells a repeated event
// from a new one.
//
// A [Version] lets a type change its shape while each receiver keeps the one it knows.
// Package eventstest finds the changes that need one.
package events
