package queue

// Release 2 knows no commands. It changes the queue from any process, and this is what it takes
// to run beside it:
//
//   - While it leads, a command deposes it: see [unattended].
//   - It locks the relay's row to flag or erase entries. The trigger hookbus_end_term then ends the term, so
//     that no round rests on what it read before, and the next one has the backend adopt the flags.
//   - It asks for replays and backfills in the intake: see earlier.go in package schedule.

const (
	// obeys begins the name of each holder that applies commands. The trigger knows it too.
	obeys = "v3."
	// unattended is like [over], and holds if nobody is going to apply a command.
	unattended = `(` + over + ` OR holder NOT LIKE '` + obeys + `%')`
)
