package queue

// Releases 1 and 2 know no commands. They change the queue from any process, and this is what
// it takes to run beside them:
//
//   - While one of them leads, a command deposes it: see [unattended].
//   - They lock the relay's row to mark or erase entries. The trigger hookbus_end_term then ends
//     the term, so that no round rests on what it read before, and the next one adopts
//     the marks: see [backend.Queue.AdoptFlags].
//   - They ask for replays and backfills in the intake: see earlier.go in package schedule.

const (
	// obeys begins the name of each holder that applies commands. The trigger knows it too.
	obeys = "v3."
	// unattended is like [over], and holds if nobody is going to apply a command.
	unattended = `(` + over + ` OR holder NOT LIKE '` + obeys + `%')`
)
