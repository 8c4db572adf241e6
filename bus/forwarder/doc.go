// Package forwarder sends a bus's events to a broker as CloudEvents, for the application's
// other services. Package consumer is the other end.
//
//	err := forwarder.ToJetStream(ctx, b, js, "events", forwarder.Config{Name: "nats", Types: []string{"payment.*"}})
//
// [ToPublisher] does the same for any Watermill publisher.
//
// A forwarder is a subscriber: see [bus.Subscribe]. So it gets every tenant's committed
// events, in the order of each key, and is paused, replayed, backfilled and deleted under its
// name. Register it whenever the process starts. It works while [bus.Bus.Run] does.
//
// A delivery succeeds when the broker has acknowledged its message. Until then it waits, without
// a limit, and [bus.Health] says why. Only a message that the broker can never take fails.
package forwarder
