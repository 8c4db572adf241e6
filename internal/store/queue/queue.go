// Package queue reads and writes the pending work: the intake, the queue, and the
// outcomes and commands on their way to the leader.
//
// One process at a time holds a [Term], and alone changes the queue; others give it
// commands. So the rules of scheduling live in Go, and the SQL only reads and applies
// batches of rows.
package queue

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

var (
	// ErrDeposed reports that a commit changed nothing, because a later term has begun or
	// because the database has gone back since the term's last commit.
	ErrDeposed = errors.New("the relay's term is over")
	// ErrRefused marks the failure of a commit for the sake of some of its rows.
	ErrRefused = errors.New("the database refuses a row")
	// ErrLocked is an [ErrRefused] that ends with another transaction.
	ErrLocked = fmt.Errorf("%w that another transaction has locked", ErrRefused)
	// ErrChanged is an [ErrRefused] that a new term does not meet again.
	ErrChanged = fmt.Errorf("%w that has changed since it was read", ErrRefused)
)

// Engine runs the operations whose shape depends on the database.
type Engine interface {
	// NewPoller returns a Poller for one term.
	NewPoller() Poller
	// RequestsByTenant returns the oldest requests of each of the first tenants whose
	// names follow after, tenant by tenant. Together they get about as many as limit.
	RequestsByTenant(ctx context.Context, after string, tenants, limit int) ([]record.Request, error)
	// Due answers each read, in the order given.
	Due(ctx context.Context, reads []record.DueRead) ([]record.Entry, error)
	// Heads answers each read, in the order given.
	Heads(ctx context.Context, reads []record.HeadRead) ([]record.Entry, error)
	// Entries returns those of the deliveries that are in the queue, in any order.
	Entries(ctx context.Context, keys []record.Key) ([]record.Entry, error)
	// Events returns those of the events that exist, in any order.
	Events(ctx context.Context, ids []string) ([]record.Event, error)
	// Commit applies c whole, or not at all.
	Commit(ctx context.Context, c *Commit) error
	// LockHolders describes the sessions that are most likely to hold a lock which the bus
	// waits for, or is empty. Unless one is known to, it leaves out any that may only be publishing.
	LockHolders(ctx context.Context, known bool) (string, error)
	// Vacuum reclaims what deleted rows left behind in the tables of work.
	Vacuum(ctx context.Context) error
}

// A Poller looks for work, and may remember where it need not look again.
type Poller interface {
	// Poll returns the oldest requests, reports and unanswered commands.
	Poll(ctx context.Context, limits Limits) (Poll, error)
}

// Limits bound what a [Poller] returns.
type Limits struct {
	Requests, Reports, Commands int
	// CommandsAfter is below the id of every command.
	CommandsAfter string
	// DueAfter and DueUntil bound the look for the first scheduled event.
	DueAfter history.Place
	DueUntil record.Time
}

// Config is what a Queue needs.
type Config struct {
	DB     *sqldb.DB
	Engine Engine
	Log    history.Log
	// Private says that no other process can reach the database.
	Private bool
	// Now reads the database's clock.
	Now func() record.Time
	// NewID returns an id that carries that time.
	NewID func(prefix string) string
	// Wrote tells the relays of this process of a write, whose name may be empty.
	Wrote func(name string)
}

// Queue is the pending work in one database. It is safe for concurrent use.
type Queue struct {
	Config
	// stalled is what the last commit through this value said.
	stalled atomic.Value
	// awaited maps the id of each command that this process waits for to a chan struct{}.
	awaited    sync.Map
	commanding sqldb.Turns
	passed     atomic.Pointer[history.Place]
}

// New returns a Queue.
func New(config Config) *Queue {
	return &Queue{Config: config, commanding: make(sqldb.Turns, maxCommands)}
}

// Wake tells the relays of this process that there may be work.
func (q *Queue) Wake() { q.Wrote("") }

// Vacuum reclaims what deleted rows left behind.
func (q *Queue) Vacuum(ctx context.Context) error { return q.Engine.Vacuum(ctx) }

// RequestColumns are the intake's columns, in the order of the fields of a request.
const RequestColumns = `seq, event_id, tenant, agent, type, ordering_key, size, local, target, platform`

// ScanRequest reads [RequestColumns].
func ScanRequest(row sqldb.Scanner, r *record.Request) error {
	return row.Scan(&r.Seq, &r.EventID, &r.Tenant, &r.Agent, &r.Type, &r.OrderingKey, &r.Size, &r.Local, (*int64)(&r.Target), &r.Platform)
}

// EntryColumns are the queue's columns, in the order of the fields of an entry.
const EntryColumns = `event_id, endpoint, tenant, type, ordering_key, size, position, due_at,
	lease, leased_until, attempts, first_attempt_at, replays, logged, declined_since,
	cancelled, planned_at, extra, lapses, began_at, replayed, undecided`

// ScanEntry reads [EntryColumns].
func ScanEntry(row sqldb.Scanner, e *record.Entry) error {
	return row.Scan(
		&e.EventID, (*int64)(&e.Endpoint), &e.Tenant, &e.Type, &e.OrderingKey, &e.Size, &e.Position,
		(*int64)(&e.DueAt), &e.Lease, (*int64)(&e.LeasedUntil), &e.Attempts, (*int64)(&e.FirstAttemptAt),
		&e.Replays, &e.Logged, (*int64)(&e.DeclinedSince),
		&e.Cancelled, (*int64)(&e.PlannedAt), &e.Extra, &e.Lapses, (*int64)(&e.BeganAt), &e.Replayed, &e.Undecided)
}

// Holds reports whether an entry is still out under a lease, and has not been cancelled.
func (q *Queue) Holds(ctx context.Context, key record.Key, lease int64) (holds bool, err error) {
	// Release 1 leases a fresh entry without writing to it, under the number of its position.
	err = q.DB.Row(ctx, `SELECT EXISTS (SELECT 1 FROM hookbus_queue WHERE event_id = $1 AND endpoint = $2
		AND CASE WHEN fresh THEN position ELSE lease END = $3 AND NOT cancelled)`, key.EventID, key.Endpoint, lease).Scan(&holds)
	return holds, err
}
