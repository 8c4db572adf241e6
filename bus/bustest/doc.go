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
// Whatever reads the state of the bus first waits for it to [Bus.Settle], so a test
// needs no sleep and no polling. An assertion that fails ends the test, and lists
// the events that were published, with each delivery and attempt.
//
// # Time
//
// All of it works in real time, and inside [testing/synctest.Test], whose clock
// jumps whenever everything waits. There [Bus.Advance] runs a day of retries in
// milliseconds, and an endpoint that hangs costs no time.
//
// # PostgreSQL
//
// The default store is SQLite. For an application on PostgreSQL, set Config.Store from
// package postgrestest. All then works but the fake clock.
package bustest
