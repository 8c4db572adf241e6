// Package queue reads and writes the pending work: the intake, the queue, and the
// outcomes and commands on their way to the leader.
//
// One process at a time holds a [Term], and alone changes the queue; others give it
// commands. So the rules of scheduling live in Go, and the SQL only reads and applies
// batches of rows.
//
// The caller of a command inserts it and waits for its answer. It holds no lock on pending work
// between its statements, so one that freezes stops no delivery. One that gives up deletes its
// command, which either finds the answer or keeps the round from committing. A large job gives one
// command for every 100 deliveries, one at a time, so new events get a round between any two.
package queue

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Config is what a Queue needs.
type Config struct {
	DB      *sqldb.DB
	Backend backend.Backend
	Log     history.Log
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
	passed     atomic.Pointer[record.Place]
}

// New returns a Queue.
func New(config Config) *Queue {
	return &Queue{Config: config, commanding: make(sqldb.Turns, maxCommands)}
}

// Wake tells the relays of this process that there may be work.
func (q *Queue) Wake() { q.Wrote("") }

// Vacuum reclaims what deleted rows left behind.
func (q *Queue) Vacuum(ctx context.Context) error { return q.Backend.Vacuum(ctx) }

// Holds reports whether an entry is still out under a lease, and has not been cancelled.
func (q *Queue) Holds(ctx context.Context, key record.Key, lease int64) (holds bool, err error) {
	err = q.DB.Row(ctx, `SELECT EXISTS (SELECT 1 FROM hookbus_queue WHERE event_id = $1 AND endpoint = $2
		AND lease = $3 AND NOT cancelled)`, key.EventID, key.Endpoint, lease).Scan(&holds)
	return holds, err
}
