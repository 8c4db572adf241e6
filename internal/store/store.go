// Package store holds the outbox's records and every change of their state.
//
// An event is appended to the event table and noted in the intake. The relay
// turns each intake row into one queue entry per matching endpoint, leases the
// entries that are due, and moves their outcomes to the log. An [Offer] goes past
// the intake. One relay leads at a time and is the only writer of the queue, so the
// rules of scheduling live in Go and the SQL only applies batches of rows.
//
// The SQL that SQLite and PostgreSQL both understand is here. The rest is behind
// [Engine] and [Dialect].
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"sync/atomic"
)

// ErrNotFound reports that no record has the given id.
var ErrNotFound = errors.New("not found")

// Engine runs the operations whose shape depends on the database.
type Engine interface {
	// Prepare is called once, when the schema is in place.
	Prepare(ctx context.Context) error
	// Transact runs fn in a write transaction, and commits unless fn fails.
	Transact(ctx context.Context, fn func(*sql.Tx) error) error
	// Append stores events in a commit of their own. An event whose idempotency
	// key is taken is skipped, and its ID becomes that of the key's owner.
	Append(ctx context.Context, events []Event, mode AppendMode) error
	// AppendTx is Append inside tx.
	AppendTx(ctx context.Context, tx Tx, events []Event) error
	// RowsIn returns a way to run queries in any tx that AppendTx takes.
	RowsIn(tx Tx) (RowFunc, error)
	// Due answers each Want, in the order given.
	Due(ctx context.Context, wants []Want) ([]Entry, error)
	// Events returns those of the events that exist, in any order.
	Events(ctx context.Context, ids []string) ([]Event, error)
	// Commit applies a round whole, or not at all.
	Commit(ctx context.Context, r *Round) error
	// Vacuum reclaims what deleted rows left behind in the tables of work.
	Vacuum(ctx context.Context) error
	// Close releases what the engine opened.
	Close() error
}

// AppendMode says what a commit of events has to mind.
type AppendMode int

const (
	// Alone is one caller's first try.
	Alone AppendMode = iota
	// Shared is for several callers, and fails rather than wait long for another
	// transaction's idempotency key.
	Shared
	// Again follows a commit in doubt, and skips the ids that it finds stored.
	Again
)

// Dialect is the SQL that differs between databases only in its text.
type Dialect struct {
	// HasSchema selects whether the table hookbus_schema exists.
	HasSchema string
	// LockSchema makes other migrations wait until the transaction ends.
	LockSchema string
	// Now is an expression for the server's clock, or 0 if it has none.
	Now string
	// LastSeq selects the highest intake number given out so far.
	LastSeq string
	// Poll selects what [Store.Poll] scans.
	Poll string
}

// Backend is a database as a Store sees it.
type Backend struct {
	DB         *sql.DB
	Engine     Engine
	Dialect    Dialect
	Migrations fs.FS
	// Private says that no other process can reach the database and that a
	// read waits for an open transaction. Polling it would find nothing new.
	Private bool
}

// Options are the choices that an application makes when it opens a Store.
type Options struct {
	// SkipMigrations checks the schema's version without changing it.
	SkipMigrations bool
	// MasterKeys encrypt the endpoints' secrets. The first is the preferred one.
	MasterKeys [][]byte
}

// Store is an open outbox. It is safe for concurrent use.
type Store struct {
	backend   Backend
	options   Options
	id        string
	keys      keyring
	clock     clock
	ids       idSource
	group     group
	recent    recent
	offers    offers
	directory Directory
	watchers  watchers
	// stalled is what the last round committed through this value said.
	stalled atomic.Pointer[string]
}

// Open brings the schema up to date and checks the master keys. It closes the
// engine if it fails.
func Open[Option ~func(*Options)](ctx context.Context, backend Backend, options []Option) (*Store, error) {
	s := &Store{backend: backend, offers: offers{small: make(chan *Offer), large: make(chan *Offer)}}
	for _, apply := range options {
		apply(&s.options)
	}
	s.directory.init(s)
	s.stalled.Store(new(""))
	if err := s.open(ctx); err != nil {
		return nil, errors.Join(err, backend.Engine.Close())
	}
	return s, nil
}

func (s *Store) open(ctx context.Context) (err error) {
	if s.keys, err = newKeyring(s.options.MasterKeys); err != nil {
		return err
	}
	if err := s.Migrate(ctx, "outbox", s.backend.Migrations); err != nil {
		return err
	}
	if err := s.backend.Engine.Prepare(ctx); err != nil {
		return fmt.Errorf("prepare statements: %w", err)
	}
	state, err := s.readState(ctx)
	if err != nil {
		return err
	}
	s.id = state.id
	return s.adoptKeys(ctx, state.keyID)
}

// ID tells this outbox from others that share a broker with it.
func (s *Store) ID() string { return s.id }

// DB returns the pool that the store works on.
func (s *Store) DB() *sql.DB { return s.backend.DB }

// Private reports whether every change to the store comes through this value.
func (s *Store) Private() bool { return s.backend.Private }

// Close waits for shared commits under way and releases what the store opened.
func (s *Store) Close() error {
	s.group.close()
	s.recent.forget()
	return s.backend.Engine.Close()
}

// state is the one row that describes the outbox as a whole.
type state struct {
	id       string
	revision int64
	keyID    string
}

// readState also sets the store's clock by the server's.
func (s *Store) readState(ctx context.Context) (state, error) {
	var st state
	var server Time
	before := localNow()
	err := s.DB().QueryRowContext(ctx, `SELECT id, revision, key_id, `+s.backend.Dialect.Now+` FROM hookbus_state`).
		Scan(&st.id, &st.revision, &st.keyID, &server)
	if err != nil {
		return state{}, fmt.Errorf("read the outbox's state: %w", err)
	}
	if server != 0 {
		s.clock.observe(before, server, localNow())
	}
	return st, nil
}

// exclusive runs fn in a transaction that holds the state row. Changes to
// endpoints, replays and deletions take turns that way; publishing and relaying
// never wait for it.
func (s *Store) exclusive(ctx context.Context, fn func(*sql.Tx, state) error) error {
	return s.backend.Engine.Transact(ctx, func(tx *sql.Tx) error {
		var st state
		err := tx.QueryRowContext(ctx, `UPDATE hookbus_state SET revision = revision RETURNING id, revision, key_id`).
			Scan(&st.id, &st.revision, &st.keyID)
		if err != nil {
			return err
		}
		return fn(tx, st)
	})
}
