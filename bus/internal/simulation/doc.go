// Package simulation drives the real scheduler through a model of all that surrounds it:
// the database, the broker, several processes, the endpoints and the application. It has
// only tests.
//
// Time is simulated and every choice comes from one seed, so a run repeats exactly. Each
// commit and each attempt is checked against the promises, by a ledger that knows nothing
// of how the scheduler works. When the faults have stopped, all work must end.
package simulation
