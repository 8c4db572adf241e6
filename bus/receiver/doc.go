// Package receiver is the other end of a webhook: an [net/http.Handler] that
// verifies what a sender POSTs, in any [signer.Format], and drops duplicates.
//
// Given a bus, it stores each event and answers at once. Subscribers do the work,
// with the bus's retries and log, and no endpoint is ever sent the event.
//
//	h, err := receiver.New(receiver.Config{Secrets: secrets, Bus: b, Tenant: "org_123", Source: "acme"})
//
// Given a function, it needs no database, and answers when that has returned.
//
//	h, err := receiver.New(receiver.Config{Secrets: secrets, Handle: handle})
//
// [Config.Types] limits what a sender is trusted with, and [Config.Lookup] gives each
// tenant its own secrets.
//
// # Duplicates
//
// Two requests are one event if they have the same tenant, type and key. The key
// is the first of these that exists:
//
//  1. the event's source and id together, in [signer.CloudEvents];
//  2. what identifies the payload, for the built-in types that [events.DedupeKey] knows;
//  3. the event's id, if the signature covers it;
//  4. a hash of the signed type, time of the event and payload.
//
// An unsigned header never counts, since whoever replays a request can change it. The exceptions
// are the type, in a format that has it nowhere else, and the id in [Config.Recurring] types.
//
// # Tests
//
// An event that its sender has marked as a test reaches [Config.Handle] with [Message.Test]
// set. Set [bus.Config.NoTestEvents] to keep it out of a live bus: see [Config.StoreTests].
//
// # What is not known
//
// An event of an unknown type is acknowledged, logged and dropped. An unknown
// member is logged by its name, and its event is taken whole. So is an event whose
// id or time cannot be read.
package receiver
