// Package bus publishes typed events through an outbox in the application's own
// database, and delivers them as signed, retried webhooks and to Go subscribers.
//
// # Starting
//
// A [Bus] needs a store, from a package beneath outbox such as postgres, and a transport,
// from one beneath transport such as nats. [Bus.Run] does the delivering.
//
//	b, err := bus.New(bus.Config{Store: store, Transport: broker})
//	go b.Run(ctx)
//
// # Publishing
//
// [Bus.PublishTx] writes an event in the application's transaction, so the event
// is sent if and only if that commits. [Bus.Publish] commits by itself, and each
// has a batch form. Publishing needs only the database.
//
//	id, err := b.PublishTx(ctx, tx, "org_123", events.PaymentConfirmed{…}, bus.IdempotencyKey("pay_1"))
//
// An [IdempotencyKey] makes publishing safe to repeat, and an [OrderingKey] keeps related
// events in order. [DeliverAt] schedules an event for later, and [Bus.CancelEvent] takes it back.
//
// An event is a struct with an EventType method. List the application's own in
// [Config.Events], or publishing them fails.
//
//	func (InvoicePaid) EventType() string { return "invoice.paid" }
//
//	config.Events = []events.Event{InvoicePaid{}}
//
// # Endpoints
//
// An event belongs to a tenant, which is one of the application's customers, and
// goes to each of that tenant's endpoints that asks for its type. [Bus.AddEndpoint]
// returns the secret with which the receiver verifies what it gets.
//
//	ep, err := b.AddEndpoint(ctx, bus.Endpoint{Tenant: "org_123", URL: url, Events: []string{"payment.*"}})
//
// A customer who cannot be reached has a pull endpoint, and asks with [Bus.Pull]. With
// [Config.Versions], a type can change its shape while each endpoint keeps the one it knows.
//
// Every change to an endpoint is in [Bus.Changes], and [Config.CheckChange] can refuse it.
//
// # Subscribers
//
// [Subscribe] has a Go function get events in the same durable way. With
// [SubscribeTx] it runs in a transaction, and its writes happen exactly once.
//
//	err := bus.Subscribe(ctx, b, "ledger", func(ctx context.Context, m bus.Message[events.PaymentConfirmed]) error { … })
//
// # The log
//
// One event on its way to one endpoint is a [Delivery], and each try at it is an
// [Attempt]. A delivery is retried by its endpoint's policy until it succeeds or
// fails for good. [Bus.Deliveries] lists them. The log is kept for [Config.Retention],
// and [Bus.Erase] removes a person's data from it sooner.
//
// # On call
//
// [Bus.Health] says whether work is moving. [Bus.Events] finds an event by a business
// id, and [Bus.Event] tells its story. [Bus.Absences] says why an endpoint did not get it.
//
// # Sending again
//
// Choose the method by what became of the deliveries. The event keeps its id with all of them.
//
//   - The receiver is back, and its retries are hours away: [Bus.Flush] makes all that wait for a
//     retry due now.
//   - An outage outlasted the retries, or the endpoint was disabled: [Bus.ReplayByFailureTime]
//     sends what failed in a period, for one endpoint or subscriber, a tenant or everyone.
//   - You know when the events were published, and not when they failed: [Bus.ReplayFailed] does
//     the same by that time for one endpoint, and [Bus.ReplaySubscriber] for one subscriber.
//   - Someone presses a button for one delivery: [Bus.SendNow] sends it whatever its status, and
//     asking again while it is pending adds nothing.
//   - A program wants one delivery sent once more for each call: [Bus.Replay].
//
// Those six work on deliveries that exist. A new endpoint or subscriber has none of past events,
// and [Bus.Backfill] creates them. With any of these, to name a disabled endpoint is
// [ErrDisabled], so make it active first.
//
// # Processes
//
// Any number of processes can run a bus on one store. In one of them at a time, the
// relay decides which deliveries are due. It hands them through the transport to the
// dispatchers, one in each process, which make the attempts.
//
// # Built on a bus
//
// Beneath this package, portal lets customers manage their own endpoints, console is
// for the application's staff, receiver takes in webhooks, puller reads a pull endpoint,
// forwarder and consumer carry events between services, alerts tells people what needs
// their attention, and bustest runs a bus in an application's tests.
//
// # Promises
//
//  1. A committed event reaches each matching endpoint at least once, or ends in
//     the log as failed, with a reason. One that was rolled back is never sent.
//  2. Without a fault, each delivery is sent once. A crash repeats only what was
//     in flight.
//  3. Publishing needs neither the broker, an endpoint, nor a running bus.
//  4. No endpoint, subscriber or tenant delays another.
//  5. Events that share an [OrderingKey] reach each endpoint in order.
//  6. Secrets never reach the broker, a log line or an error.
//  7. If due work is not moving, [Bus.Health] says why.
package bus
