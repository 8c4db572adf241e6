// Package console lets an application's own staff see how the bus is doing, find out what
// happened to an event, and put it right. It spans all tenants, so it is not for them: they
// have package portal.
//
//	c, err := console.New(b, console.Config{Authenticate: authenticate})
//	defer c.Close()
//	mux.Handle("/console/", http.StripPrefix("/console", c))
//
// The handler works under any prefix. Its pages load nothing from another host and work
// without JavaScript. A browser's writes from another origin are refused, so a session
// cookie is a safe credential.
//
// # The pages
//
//   - Overview has any error of [bus.Bus.Health], the subscribers and the five endpoints in most
//     trouble, the backlog and its age, the rate of attempts, and which process is the relay.
//   - Events searches by subject, idempotency key or the id of an event, a delivery or an
//     endpoint, and by tenant, type or pattern, and time.
//   - An event's page has its payload and version as published, each delivery with its attempts,
//     and why the other endpoints have none. A delivery's has each attempt's version, URL,
//     headers, body and answer.
//   - Scheduled lists the events that wait for their time, soonest first.
//   - Endpoints lists the 25 in most trouble, or on request 500, those on hold, the 25 furthest
//     behind, and how many are on each payload version. It opens any tenant or endpoint.
//   - A tenant's page has its endpoints, those in trouble first. An endpoint's has its patterns,
//     agent, filter and version, any warning about the filter, its backlog, and a search of its
//     deliveries.
//   - History shows who changed an endpoint, or any of a tenant's, and how.
//   - Subscribers has each one's backlog, and how many processes run it. A subscriber's page has
//     a search of its deliveries.
//   - Erasures erases a subject. An event is erased on its own page.
//   - Actions shows what was done, and who asked.
//
// Times are in UTC. Pages refresh themselves at least every 15 seconds, and say so when they
// cannot, as after the sign-in has expired.
//
// # Reading them
//
// The overview says "Healthy" only if Health and each subscriber's Err are nil. Tenants' endpoints
// are counted beside that. Its chart of attempts covers 24 hours, or as few as two if thousands of
// endpoints are busy, and leaves out subscribers.
//
// An endpoint is in trouble if it is failing, or has lost a delivery of the last seven days' events
// that was not replayed. The one with the most waiting or lost comes first, and disabled ones last.
// What waits for a pull endpoint or a paused one does not count.
//
// A backlog is counted up to 10,000 for one endpoint, and up to 100,000 in total. Losses are
// counted up to 1,000. A version that is in use but missing from this process's
// [bus.Config.Versions] is marked as unknown, and so are its endpoints.
//
// # Searching
//
// A search needs the whole subject, id or key. If it finds nothing, it tries again without
// surrounding spaces. The results include scheduled and cancelled events, which are marked as such.
//
// A search by type or pattern alone looks through 10,000 events for each page of results. Add a
// tenant to cover all events. Scheduled events cannot be searched by type.
//
// # Actions
//
// With [Operator.CanAct], staff can:
//
//   - send a delivery now, or cancel it or a scheduled event
//   - send all now and replay, for an endpoint, a subscriber, a tenant or all tenants
//   - backfill, pause and resume an endpoint or a subscriber
//   - enable an endpoint, or put it on hold
//
// Send all now, Replay and Backfill each have three steps:
//
//  1. The console counts what it would change. If that is nothing, it says why.
//  2. The operator confirms within an hour.
//  3. The action runs in the background, in the process that got the confirmation. Any process on
//     the same store can show its progress, or stop it.
//
// The bus keeps working meanwhile, so the action may affect more or fewer deliveries than were
// counted. It is done once it has made them all due, and sending them can take longer.
//
// A running action shows as interrupted once its process calls [Console.Close], or 30 seconds after
// that process has died. Run again then counts what is left, and goes on.
//
// A form acts once, however often it is sent, and to whichever replica. A button on an older page
// does not undo what has happened since, such as the disabling of an endpoint or the cancelling of
// a delivery. It shows the change instead.
//
// # The record
//
// Before an action changes anything, it is recorded in the table hookbus_actions, with who asked
// for it and who confirmed it. Its result is added later. [Config.Logger] gets the same details,
// with the name in the attribute "operator".
//
// Records older than 90 days are deleted when a new action is made, and [bus.Bus.EraseTenant]
// deletes those that name the tenant. Calls from Go are recorded only in the endpoints' history.
package console
