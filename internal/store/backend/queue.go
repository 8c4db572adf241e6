package backend

import (
	"context"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Queue is the busy paths through the pending work. What each costs must depend neither on the
// size of the tables, nor on the deleted rows that an old snapshot keeps.
type Queue interface {
	// NewPoller returns a Poller for one term.
	NewPoller() Poller
	// RequestsByTenant returns the oldest requests of each of the first tenants whose
	// names follow after, tenant by tenant. Together they get about as many as limit.
	RequestsByTenant(ctx context.Context, after string, tenants, limit int) ([]record.Request, error)
	// LastSeq returns a number that is no lower than that of any request so far, committed or not, and
	// lower than that of any which is appended later.
	LastSeq(ctx context.Context, tx sqldb.Tx) (int64, error)
	// Due answers each read, in the order given.
	Due(ctx context.Context, reads []record.DueRead) ([]record.Entry, error)
	// Heads answers each read, in the order given.
	Heads(ctx context.Context, reads []record.HeadRead) ([]record.Entry, error)
	// Entries returns those of the deliveries that are in the queue, in any order.
	Entries(ctx context.Context, keys []record.Key) ([]record.Entry, error)
	// Events returns those of the events that exist, in any order, as [ScanEvent] reads them.
	Events(ctx context.Context, ids []string) ([]record.Event, error)
	// Commit applies c whole, or not at all. No other term can begin while it does.
	Commit(ctx context.Context, c *Commit) error
	// TakeCommand deletes a row of hookbus_commands and returns the answer that it had then, or
	// [database/sql.ErrNoRows]. A caller that freezes in it holds up no round.
	TakeCommand(ctx context.Context, id string) (answer string, err error)
	// AdoptFlags does, in the transaction that begins a term, what release 2 has asked of the leader by
	// flagging entries. It has nothing to do in a database on which that release does not run.
	AdoptFlags(ctx context.Context, tx sqldb.Tx, now record.Time) error
	// Vacuum reclaims what deleted rows left behind in the tables of work.
	Vacuum(ctx context.Context) error
}

// A Poller looks for work, and may remember where it need not look again.
type Poller interface {
	// Poll returns the oldest work, which includes whatever has been committed since the last poll under
	// a lower number. It waits for no publisher. If hookbus_state has no row, it returns [ErrDeposed].
	Poll(ctx context.Context, limits Limits) (Work, error)
}

// Limits bound what a [Poller] returns.
type Limits struct {
	Requests, Reports, Commands int
	// CommandsAfter is below the id of every command.
	CommandsAfter string
	// DueAfter and DueUntil bound the look for the first scheduled event.
	DueAfter record.Place
	DueUntil record.Time
}

// Work is what a poll has found. Each list is in order.
type Work struct {
	// Revision is that of the endpoints, and is at least as new as the requests.
	Revision int64
	// Requests and Reports are at least as new as Commands and FirstDue.
	Requests []record.Request
	Reports  []Report
	// Commands have no answer.
	Commands []record.Command
	// FirstDue is the time of the first scheduled event within the [Limits], or else their end.
	FirstDue record.Time
}

// Commit is all that a round writes.
type Commit struct {
	record.Changes
	Now record.Time
	// Reports are the numbers of the reports to delete.
	Reports []int64
	// Events are the bus's own, to be appended.
	Events []record.Event
	// Renewal, if set, replaces the relay's row.
	Renewal *Renewal
	// Patience is how long to wait for each lock on a row before failing with [ErrLocked]. The
	// wait for the term's own rows has no such limit, and nor has any if it is zero.
	Patience time.Duration

	// Term and Round are set by package queue. The commit fails with [ErrDeposed] unless
	// the term is the latest, hookbus_rounds has the round before this one, and the
	// served requests and the reports are there. So it never lands on a database that has gone back.
	// For any other row that is not as the changes expect, it fails with [ErrChanged].
	Term, Round int64
}

// Renewal is what a leader tells the other processes.
type Renewal struct {
	ExpiresAt record.Time
	// LastPosition is no lower than any that is given out before the next renewal.
	LastPosition int64
	// Stalled lists, with a space between, the topics whose leases run out
	// unanswered: no dispatcher is getting them.
	Stalled string
	// Refused says why some work is set aside, if any is.
	Refused string
	// Review replaces the last one, unless it is zero.
	Review record.Review
}
