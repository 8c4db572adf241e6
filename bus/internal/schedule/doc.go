// Package schedule makes every decision of the leading relay: who gets an event, what
// is sent next, and what an outcome means. It does no I/O, reads no clock and starts no
// goroutine, so the same inputs give the same decisions.
//
// # Words
//
//   - A request is a row of the intake: an event to fan out.
//   - An entry is a row of the queue: a delivery that has not ended.
//   - A command is what a user asks of deliveries, such as to replay, cancel or erase them.
//   - A lease is the right to make one attempt at an entry, and an outcome is its answer.
//   - A flow is the entries of one tenant for one endpoint. An HTTP endpoint has one
//     flow, and a subscriber has one for each tenant.
//   - A group is the flows that share a part of the capacity: those of one tenant's HTTP
//     endpoints, those in which one subscriber is failing, or that subscriber's others.
//   - A sequence is the entries of a flow that share an ordering key. Its first is its head.
//   - A streak is an endpoint's failures since its last success. An episode lasts from when its
//     tenant is told of a streak until the tenant is told of a success.
//   - A term is one relay's time as the leader. It has one [Scheduler].
//   - A round is one batch of decisions, committed whole or not at all.
//
// # The states of a delivery
//
//	                     ┌──── handed back, declined, lapsed, or to be retried ────┐
//	                     ▼                                                         │
//	requested ──────► waiting ─────── it is due, and its flow has room ──────► leased
//	    │                ▲  │                                                      │
//	    └─► blocked ─────┘  └──── its endpoint is closed ────► ended ◄─────────────┘
//	            it becomes the head                      succeeded, or failed with a reason
//
// A blocked entry has no due time, a waiting one has a due time and no lease, and an
// ended one is only a row of the log. A replay gives an ended delivery a new entry.
// A cancelled entry ends as soon as it has no lease, and a backfill can block a waiting one.
// An entry is undecided if its endpoint's filter needs the event in another version, since the
// leader never calls a version's functions. A dispatcher then applies the filter, and an entry
// that fails it goes without a trace.
//
// An outcome has one of these effects on its entry:
//
//   - After a success, or a failure for good, it is deleted, and the next of its sequence becomes due.
//   - If it is to be retried, it gets a new due time.
//   - If it was declined, since the process lacks something or a subscriber reports an outage, it is
//     due again after a growing delay.
//   - If its lease was handed back unused, it is due again at once. So it is the first time that a
//     lease runs out, and after that it comes under suspicion.
//
// # Limits
//
//   - A flow's window is 8 leases at first. It doubles with each round trip while the endpoint keeps
//     up, to at most 2,048. It halves with each attempt that gets no answer, down to 1.
//   - A subscriber's flows together get only as many leases as the dispatchers can start promptly,
//     and at least 64. One tenant may take eight ninths of those.
//   - While any flow keeps up with its new events, all backlogs together get a stride of 24 leases in
//     a round, and one more for each new delivery.
//   - A flow gets another lease only while it and its group hold less of MaxInFlight than is still free.
//   - MaxConcurrency and RateLimit are the endpoint's own. The rate allows a burst of 20 ms' worth. It
//     paces leases and not attempts, so those that a stalled broker has held up can start closer together.
//   - After 256 failures in a row, an endpoint's failing flows get at most 100 attempts a second until
//     one succeeds.
//   - The flows in which a subscriber's last attempt failed share one turn, and at most 48 leases,
//     however many tenants they are.
//
// # A round
//
// Each step is a file, and a new rule goes into the step whose question it answers.
//
//	settle.go    What does an outcome do to its entry?
//	judge.go     What does it say about the endpoint?
//	episode.go   Is the endpoint's tenant to be told?
//	lapse.go     What does the lack of one do?
//	backlog.go   Which waiting entries go now?
//	intake.go    Which requests are served now, and who gets each event?
//	sequence.go  Which blocked entries become heads?
//	behind.go    Does any due work wait for the bus, and not for its own endpoint?
//
// The round of a command has only command.go, and then sequence.go. What is special about
// pull endpoints is in pull.go.
//
// Five more files serve them all: limit.go says how many leases a flow may have, turn.go
// says which flow is next, stride.go how much of the backlogs one round takes, end.go ends
// entries, and aside.go says what must be left alone. A limit that lifts by itself must also
// tell [Round.wait] when.
//
// # Invariants
//
//  1. A request is deleted in the round that makes its entries, and an entry in the
//     round that logs its end, erases it or finds it unwanted.
//     So no delivery is ever in none of the three.
//  2. An entry has one lease at most. An outcome counts only while its lease is that one,
//     and no lease's number is given out again, even if the database goes back.
//  3. Only the head of a sequence has a due time, and so only it is ever leased.
//  4. Only an attempt that was made at its time counts against the retry policy. What a
//     process lacks or fails to answer does not, nor what a flush brings forward.
//  5. A round examines a bounded number of rows, shared among the tenants that have work.
//     A flow with nothing due costs it nothing.
//  6. A Scheduler holds only what can be read back from the store, or done without. So
//     the answer to a failed commit is always to drop it and begin a new term.
package schedule
