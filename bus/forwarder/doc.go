// Package forwarder sends a bus's events to a broker as CloudEvents, for the application's
// other services. Package consumer is the other end.
//
//	err := forwarder.ToJetStream(ctx, b, js, "events", forwarder.Config{Name: "nats", Types: []string{"payment.*"}})
//
// [ToPublisher] does the same for any Watermill publisher.
//
// A forwarder is a subscriber: see [bus.Subscribe]. So it gets every tenant's committed
// events, in the order of each key, and is paused, replayed, backfilled and deleted under its
// name, in Go or in the console. Register it whenever the process starts. It works while
// [bus.Bus.Run] does.
//
// # Deliveries
//
// A delivery succeeds when the broker has acknowledged its message.
//
// While the broker is down, silent or full, or refuses the connection, a delivery waits without a
// limit, and uses no attempt. It is tried at least every 30 seconds. [bus.Health.Held] says why,
// and an error is logged once a minute.
//
// Only a message that the broker can never take fails, such as one that is too large for the server
// or the stream. The next of its key then goes.
//
// An internal or a received event that the [Config] does not ask for succeeds, with the response
// "skipped".
//
// After a crash, the keys that were in flight wait for their leases to end, which takes 25 seconds
// by default. A policy with a shorter time-out shortens that.
//
// # The message
//
// The body is one CloudEvent 1.0, in structured mode. A member that would be empty is left out.
//
//	specversion              "1.0"
//	id                       the event's id, which a replay keeps
//	source                   the bus's Config.Source
//	type, time, subject      the event's type, when it occurred, and its subject
//	tenant, agent            its tenant, not escaped, and its agent
//	partitionkey             its ordering key
//	dataversion              the payload's version
//	traceparent, tracestate  the publisher's trace
//	receivedfrom             on a received event, whom it came from
//	datacontenttype          "application/json"
//	data                     the payload, byte for byte
//
// It has these headers, and on NATS it goes to its [Subject]:
//
//	Content-Type  application/cloudevents+json
//	Nats-Msg-Id   the same for each attempt; different for a replay, and for another forwarder
//	partitionkey  the ordering key, if there is one
//
// # Permissions on NATS
//
// With the prefix "events", a forwarder subscribes to _INBOX.>, and publishes to these subjects. It
// does not need the last if the stream exists.
//
//	events.>
//	$JS.API.STREAM.NAMES
//	$JS.API.STREAM.INFO.events
//	$JS.API.STREAM.CREATE.events
package forwarder
