// Package receiver is the other end of a webhook: an [net/http.Handler] that
// verifies what a sender POSTs, in any [signer.Format], and drops duplicates.
//
// Given a bus, it stores each event and answers at once. Subscribers do the work,
// with the bus's retries and log.
//
//	h, err := receiver.New(receiver.Config{Secrets: secrets, Bus: b, Tenant: "org_123", Source: "acme"})
//
// Given a function, it needs no database, and answers when that has returned.
//
//	h, err := receiver.New(receiver.Config{Secrets: secrets, Handle: handle})
//
// [Config.Types] limits what a sender is trusted with, and [Config.Lookup] gives each
// tenant its own secrets. [Handler] lists the answers that a sender gets.
//
// # In a bus
//
// Subscribers tell a received event from the application's own by [bus.Message.Source]. Its id is the
// one that the bus gave it, and not the sender's. No endpoint is ever sent the event: to pass it on,
// publish it again from a subscriber.
//
// A bus acknowledges, logs and drops a sender's "hookbus.*" events, because subscribers would take
// them for news of their own bus. [Config.Handle] does get them.
//
// # Duplicates
//
// Two requests are one event if they have the same tenant, type and key. The key
// is the first of these that exists:
//
//  1. the event's source and id together, in [signer.CloudEvents];
//  2. what identifies the payload, for the built-in types that [events.DedupeKey] knows;
//  3. the event's id, if the signature covers it, as in the formats standard, agentaos and stripe;
//  4. a hash of the type, the payload, and the time of the event if that is signed.
//
// An unsigned header never counts, since whoever replays a request can change it. The exceptions
// are the type, in a format that has it nowhere else, and the id in [Config.Recurring] types.
//
// So two events with the same type and payload are always taken for one in the conomy formats. In
// conto they are if they happened in the same millisecond, and in conto-alerts in the same second.
//
// A bus keeps a key for as long as its event, for each tenant and source, and its replicas share
// the keys. Of two copies that arrive at once, it stores one.
//
// Without a bus, the keys are in the Handler's memory: see [Config.Remember] and [Message.Key]. An event
// counts as seen once Handle has returned nil. A copy that arrives meanwhile waits, and is handled
// only if the first fails.
//
// Either way, a duplicate that has other data is dropped with a warning.
//
// # CloudEvents
//
// With [signer.CloudEvents], a bus keeps an event's "subject" and "agent", and its "partitionkey" as
// the ordering key. If one of those is over 255 bytes or has a control character, a subject or an
// agent is left out, and a key is hashed. "dataversion" is the payload's version.
//
// "tenant", "traceparent" and "tracestate" are ignored. The tenant is the one whose secret signed the
// request, and subscribers get [Config.Source] as the source. Binary mode is answered with 400.
//
// # Tests
//
// An event that its sender has marked as a test reaches [Config.Handle] with [Message.Test]
// set. Set [bus.Config.NoTestEvents] to keep it out of a live bus: see [Config.StoreTests].
//
// # What is not known
//
// An event is acknowledged, logged as a warning and dropped if its type is not in the bus's catalogue.
// Without a bus, the known types are the built-in ones and those of [Config.Events].
//
// A member that the format or the type's struct lacks is logged by its name, and its event is taken
// whole. So is an event whose id or time cannot be read. A bus then records the time of arrival, as
// it does for a year before 1970 or after 9999.
//
// An "agentId" that is not a valid name for an agent, such as one over 255 bytes, stays in the
// payload, but the event has no agent.
package receiver
