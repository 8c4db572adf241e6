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
//
// # Built-in events
//
// The built-in types have rules of their own:
//
//   - An event with a top-level string "agentId" belongs to that agent, whether it is a struct
//     or a Raw. A custom event's "agentId" and an alert's "agent" have no such effect.
//   - Each Transaction.* event is published a second time, as its twin: see [TransactionStatusChanged].
//   - A transaction's or an alert's empty status is filled in from the type. Nil Reasons
//     become [], and nil Metadata becomes {}. Nothing is filled in for a Raw.
//
// # Replacing a built-in type
//
// List your own struct under the built-in type's name, in [CatalogConfig.Events]. To replace
// it with a Raw, also leave it out of [CatalogConfig.Builtins]. It is then a custom type like any other:
//
//   - Its description, schema and example come from your struct.
//   - Its subject comes from your EventSubject method, or from bus.Subject. It has an agent
//     only if it is published with bus.Agent.
//   - It has no twin, no check of its status, no defaults for empty members and no [DedupeKey].
//   - bus.Subscribe refuses the built-in struct, and alerts.New refuses a rule that reads the type.
//
// A struct that has a built-in name and is not listed must fit the built-in type: see [Catalog.Encode].
//
// # Changing the catalogue
//
// Processes with different catalogues can share a store, so the catalogue can change in a rolling
// deploy. A process sends webhooks even of types that it does not know. An endpoint whose pattern
// no longer matches any type can still be edited. Four changes need care.
//
// Making a type internal affects only the events that a process with the new setting publishes.
// The others are still delivered, and the tenant sees those of which an endpoint has a delivery. A
// backfill no longer sends any to an endpoint.
//
// To replace a built-in type that has typed subscribers, at first embed the built-in struct in
// yours, and mark the new members omitempty. Keep that until the old processes have stopped and
// their events have been handled. Otherwise a new process declines an old event that lacks one of
// your required members. An old process declines a new event that has none of the built-in members,
// and reads the missing ones as zero if it has some.
//
// Before you remove a type that you receive, stop its sender. Package receiver acknowledges and
// drops a type that its bus does not know.
//
// Replacing a type that you receive changes its key, if it had a [DedupeKey]. A repeat of a webhook
// from before the change is then accepted as new.
package events
