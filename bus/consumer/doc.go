// Package consumer takes CloudEvents from a broker into a bus, whose subscribers then do the
// work. It is the other end of package forwarder, and takes what any CloudEvents SDK writes, in
// structured or binary mode.
//
//	err := consumer.FromJetStream(ctx, b, js, "events", consumer.Config{Name: "ledger", Types: []string{"payment.*"}})
//
// [FromSubscriber] does the same for any Watermill subscriber. Both run until ctx ends, and
// outlast any failure of the broker or the database, which they log. The bus need not be running.
//
// A message is acknowledged only once it is stored. An event whose source and id the tenant
// already has is dropped. So with [bus.SubscribeTx], each is applied exactly once.
//
// An event is stored as by [bus.ReceivedFrom], so no endpoint gets it. Its "partitionkey" becomes
// its ordering key, and it continues its trace. One that began at this bus, by
// [bus.Config.Source], is dropped.
//
// A message that cannot be stored is set aside as an [events.MessageRejected], whose subject is
// the consumer's name.
package consumer
