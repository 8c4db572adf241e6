// Package relay does the I/O around the scheduler: it moves work from the outbox to the
// broker, and outcomes back.
//
// Every process runs a Relay, and one of them at a time leads. The leader reads what is
// new, has package schedule decide, commits all that was decided at once, and then sends
// the leases. Because it alone grants leases, limits on an endpoint hold across
// processes. A relay that does not lead only passes on the outcomes of its process's
// dispatcher, and nudges the leader when its process has written something.
//
// The leader also applies the commands that any process gives, each in a round of its own.
// When there is no leader, the process that gave one stands in for it.
//
// The answer to any failure is the same: forget the term, and begin a new one.
//
// # Terms
//
// The leader keeps renewing its term. It steps down if it keeps failing, or if its broker refuses
// or blocks messages for 3 s. One that is only slow keeps the role, for up to 30 s in one round.
// If a stand-in freezes, a relay that starts waits for 2 s at most.
//
// With each renewal, the leader writes since when any webhook has waited for the bus. Every process
// reads the backlog's age from that, and looks at each endpoint's entries only when no leader has
// written lately.
//
// # When a round starts
//
// A round starts as soon as the leader's own process has work for it, or another process nudges it
// through the broker. A nudge names a write, whose transaction may have yet to commit. So the
// leader polls until it has that write: at once, then every millisecond, and ever more slowly. A
// write that comes unannounced, as most do under heavy traffic, keeps it polling too. With nothing
// to expect, it polls every 250 ms. After a round with many items it pauses briefly, so that the
// next can handle more at once.
//
// A poll reads the oldest requests. If there are more than one round can handle, the round also
// reads each tenant's oldest, so that one tenant's burst does not delay the others.
//
// # Beside the rounds
//
// Twice a second, the leader looks for the next scheduled event. Its upkeep deletes old events with
// their log. On PostgreSQL that also vacuums the tables of pending work after every 30,000 rows
// written, or 300,000 during a burst.
//
// The bus's own events about a failed delivery or a failing endpoint commit with their round, as
// does the row of hookbus_episodes that says what the tenant has been told. So a change of leader
// neither loses nor repeats one.
//
// An outcome for a lease that has already ended may be a sign that the broker gives each message to
// every process. The leader then sends decoys, one at a time. If three in a row are each answered
// twice, it reports the broker to Health, and repeats the test every 5 s until one is not. A new
// leader starts without the report, and tests again after the next repeated delivery.
package relay
