// Package consumer takes CloudEvents from a broker into a bus, whose subscribers then do the
// work. It is the other end of package forwarder, and takes what any CloudEvents SDK writes.
//
//	err := consumer.FromJetStream(ctx, b, js, "events", consumer.Config{Name: "ledger", Types: []string{"payment.*"}})
//
// [FromSubscriber] does the same for any Watermill subscriber. Both run until ctx ends, and outlast
// any failure of the broker or the database, which they log as an error once a minute. The bus need
// not be running.
//
// # What is stored
//
// A message may be in structured mode, with or without a Content-Type. It may also be in binary mode,
// with "ce-" or "ce_" headers, which are not percent-decoded. Its "data" or "data_base64" must be a
// JSON object. It is acknowledged only once it is stored.
//
// An event is stored as by [bus.ReceivedFrom], so no endpoint gets it. Subscribers get it under an id
// of this bus, with the sender's "source" as [bus.Message.Source]. It keeps its tenant, time, subject
// and agent. Its "partitionkey" becomes its ordering key, and it continues its trace.
//
// # What is dropped
//
// An event is a repeat if the bus still keeps one with the same tenant, type, source and id. So with
// [bus.SubscribeTx], each is applied exactly once. Repeats are dropped, as are the events that are not
// in [Config.Types], and those that began at this bus, by [bus.Config.Source].
//
// # What is set aside
//
// A message is set aside if it is no CloudEvent, has no tenant, is past one of the bus's limits, or
// has a type that matches Types but is not in the catalogue. That is logged as an error.
//
// It is stored as an [events.MessageRejected], whose subject is the consumer's name. The tenant of
// that is the message's, or else "hookbus".
//
// # Permissions on NATS
//
// With the stream "events" and the name "ledger", a consumer subscribes to _INBOX.>, and publishes to:
//
//	$JS.ACK.>
//	$JS.API.STREAM.INFO.events
//	$JS.API.STREAM.MSG.GET.events
//	$JS.API.CONSUMER.*.events.ledger
//	$JS.API.CONSUMER.MSG.NEXT.events.ledger
package consumer
