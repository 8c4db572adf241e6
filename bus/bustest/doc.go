// Package bustest runs a real bus in memory, for the tests of an application.
//
//	b := bustest.New(t, bus.Config{})
//	shop := b.NewEndpoint(t, bus.Endpoint{Tenant: "org_1"}, bustest.Status(500), bustest.Status(200))
//
//	pay(b.Bus) // the code under test
//
//	sent := bustest.RequireOne[events.PaymentConfirmed](t, b)
//	bustest.RequireNotPublished[events.PaymentFailed](t, b)
//	b.Advance(t, 24*time.Hour)
//	shop.RequireDelivery(t, sent.ID, bus.DeliverySucceeded)
//
// # Assertions
//
//   - Of events: [RequirePublished], [RequireOne], [RequireNotPublished] and [Published].
//   - Of events that wait for their time: [RequireScheduled], [RequireNotScheduled] and [Scheduled].
//   - Of a subscriber: [Bus.RequireDelivery].
//   - Of a scripted endpoint: [Endpoint.RequireDelivery] and [Endpoint.Requests].
//
// Each first waits for the bus to [Bus.Settle], so a test needs no sleep and no polling. An
// event that was rolled back or cancelled counts as neither published nor scheduled.
//
// An assertion that fails ends the test, and lists up to 20 events with their deliveries:
//
//	the delivery of evt_… to ep_… has the status pending, want succeeded
//	published:
//	  note for org_1 {"n":1} (evt_…)
//	    to ep_…: pending, due in 1.5s
//	      attempt 1 after 0s: the endpoint answered 500 Internal Server Error
//	      attempt 2 after 1s: the endpoint answered 503 Service Unavailable
//	    to ledger: succeeded
//	      attempt 1 after 0s: succeeded
//
// # Time
//
// Inside [testing/synctest.Test], the clock jumps whenever everything waits. There
// [Bus.Advance] runs a day of retries in milliseconds, and an endpoint that hangs costs no time.
//
// In real time, Advance fails the test, and [Hang] really waits for the policy's time-out. Use a
// policy with short times, and [Bus.PublishNow] for a scheduled event. To run the retries that
// are waiting, call Settle and then [bus.Bus.Flush], with bus.Recovery{AllTenants: true} for all
// endpoints or bus.Recovery{Subscriber: name} for a subscriber.
//
// # PostgreSQL and MySQL
//
// The default store is SQLite. For an application on PostgreSQL, set Config.Store from
// package postgrestest, and on MySQL or MariaDB from package mysqltest. All then works,
// transactional subscribers included, but the fake clock: [New] fails the test inside synctest.Test.
package bustest
