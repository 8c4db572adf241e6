// Package races has the calls that recover and erase deliveries race with each other and
// with live traffic, on each kind of database, and holds the result against a model. It
// has only tests, which act through the public API.
//
// # Running
//
// One seed is part of go test. After a change to how the queue is changed, run more:
//
//	go test -timeout 30m ./internal/testing/races -seeds 50
//
// The seed fixes what each actor chooses and how each attempt is answered. How they
// interleave is up to the scheduler, so a failure may take a few runs to come again. It
// prints the history of the delivery concerned, and -without then narrows down the calls
// that are to blame.
//
// # A race
//
// Three buses share a database, each through a store of its own. A race gives them a few
// tenants, endpoints and subscribers, some of them paused and some added too late for the
// first events. One tenant is a platform, with which the others share half of their events.
// Actors then publish and call at random, on any bus, while the receivers hold
// attempts open for the actors to unblock in the middle of their calls. One actor also
// erases a tenant, pauses a target, or stops buses. In the end all is resumed, accepted
// and left to finish. A last race erases subjects and lets payloads expire, and then searches
// every table for them.
//
// # The model
//
// A delivery is a small state machine. Each call, each read, and the beginning and the end of
// each attempt is a step, known to have taken effect at some instant of an interval. The
// delivery's history is right if the machine can take all of its steps in some order that
// those intervals allow. So a slow machine makes the model more lenient, and never stricter.
//
// The rest concerns many deliveries at once: the counts that calls return, the order within
// a key, the activity, and what an erasure leaves.
package races
