// Package faults tests the bus's promises on real processes and servers while it
// breaks them. It holds only tests, and those that start processes need Linux,
// where a child can be tied to the life of its parent.
//
// # Running
//
// A short run of each test is part of go test. The long runs take about
// half an hour, and -artifacts keeps the logs of every process:
//
//	go test -v -timeout 1h ./internal/testing/faults -long -seed 7
//
// The seed fixes the workload, the receiver's refusals and the order and spacing
// of the faults. Where a fault lands in the traffic is up to the scheduler.
//
// # Method
//
// The test binary starts a database server and a NATS cluster on loopback, and runs
// copies of itself as the application: three on those servers, or one on SQLite
// with embedded NATS. It is itself the receiver. The short runs share MySQL and
// MariaDB out between them, and the long ones run on both.
//
// Nothing that the bus says of itself is evidence. An event is committed if the
// application's own table has its row, or if Publish was heard to return its id.
// It is delivered if the receiver verified and accepted it, and the sender then
// read that very answer: each answer carries a receipt, which the application
// reports from beneath the bus's HTTP client before letting the bytes through.
//
// The bus's log is checked against that evidence. Each answer's body names its
// event and endpoint, so an outcome that went to another delivery shows.
//
// A fault strikes only while deliveries flow, and fails the test unless it is seen
// to have had its effect.
//
// # Balances
//
// Wherever faults strike, the application also has a transactional subscriber that only
// adds each event's amount to a balance, and keeps no key by which to tell a repeat. The
// processes keep replaying and backfilling its deliveries, and some are killed just after
// it has committed. In the end each balance must be the sum of the committed events. This
// is the long run of that alone, on every database:
//
//	go test -v -timeout 1h ./internal/testing/faults -long -run TestNothingIsLostUnderFaults
//
// # Partitions and rewinds
//
// In these tests each process reaches the database and NATS through links of its own:
// proxies that can be cut, and then swallow all that is sent. Each process also
// keeps calling Health, which must name the cause every time while it is cut off
// or can only read, and find nothing wrong afterwards.
//
// A rewind is a failover to a lagging standby, or the restoring of a dump. It ends
// one era of the database and begins the next. The test lists the stored events on
// both sides of it, and excuses exactly those that are gone. It also adds and moves
// endpoints on both sides, and an event must go by the endpoints of its own era or
// a later one.
package faults
