// Package store opens the outbox, and makes the changes that any process may make:
// it appends events, edits endpoints, gives commands to the leader, and deletes.
//
// The packages beneath it have one job each:
//
//	record   the types of what is stored
//	queue    the pending work, which only the leader changes
//	history  queries of the log
//	seal     the encryption of secrets
//	sqldb    running statements on the application's pool
//
// The SQL that SQLite and PostgreSQL both understand is in these packages. The rest
// is behind [Engine] and [Dialect].
package store

import (
	"context"
	"database/sql"
	"fmt"
	"io/fs"
	"sync/atomic"

	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/seal"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Engine runs the operations whose shape depends on the database.
type Engine interface {
	queue.Engine
	ReceiptEngine
	Examiner
	// Prepare is called once, when the schema is in place.
	Prepare(ctx context.Context) error
	// Append stores events in a commit of their own. An event whose idempotency
	// key is taken is skipped, and its ID becomes that of the key's owner.
	Append(ctx context.Context, events []record.Event, mode AppendMode) error
	// AppendTx is Append inside tx.
	AppendTx(ctx context.Context, tx Tx, events []record.Event) error
	// Release publishes, in order and in one commit, those of the scheduled events that still
	// wait, each with its twin. It passes over any that an open transaction is cancelling.
	Release(ctx context.Context, ids []string) error
	// RowsIn returns a way to run queries in any tx that AppendTx takes.
	RowsIn(tx Tx) (sqldb.RowFunc, error)
	// LogDialect returns what queries of the log need to know.
	LogDialect() history.Dialect
	// Contended reports whether err only says that another transaction held a lock.
	Contended(err error) bool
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
	// HasTable selects whether the table or sequence named $1 exists.
	HasTable string
	// LockSchema has the rest of a transaction create its tables in the outbox's schema, and
	// makes other migrations wait until it ends.
	LockSchema string
	// LimitLockWaits has the rest of a transaction give up on a lock before long, or is empty.
	LimitLockWaits string
	// ForShare ends a query whose rows must not change before its transaction has ended.
	ForShare string
	// ArchivedRequests is the table whose column "request" has what the earlier attempts have sent.
	ArchivedRequests string
	// PlanAfresh has the rest of a transaction find rows by their indexes, whatever size the
	// tables had when their statistics were taken or a statement was first run. It may be empty.
	PlanAfresh string
	// Now is an expression for the server's clock, or empty if there is no server.
	Now string
	// Session lists two expressions: whether the default isolation is stricter than
	// READ COMMITTED, and whether the connection can only read.
	Session string
	// LastSeq selects the highest intake number given out so far.
	LastSeq string
	// Database is an expression that names the database and its server, and differs for any copy.
	// It is empty if there is no server.
	Database string
}

// Backend is a database as a Store sees it.
type Backend struct {
	DB         *sqldb.DB
	Engine     Engine
	Dialect    Dialect
	Migrations fs.FS
	// Private says that no other process can reach the database and that a
	// read waits for an open transaction. Polling it would find nothing new.
	Private bool
	// Doubt, if set, says why this may not be the outbox that the application meant.
	Doubt error
}

// Options are the choices that an application makes when it opens a Store.
type Options struct {
	// SkipMigrations checks the schema's version without changing it.
	SkipMigrations bool
	// MasterKeys encrypt the endpoints' secrets. The first is the preferred one.
	MasterKeys [][]byte
	// Schema, if set, names the PostgreSQL schema of the tables.
	Schema *string
	// TestMode opens an outbox whose events are not real.
	TestMode bool
	// Purpose is set only by the command hookbus.
	Purpose Purpose
}

// Choose applies an application's options.
func Choose[Option ~func(*Options)](options []Option) (chosen Options) {
	for _, apply := range options {
		apply(&chosen)
	}
	return chosen
}

// Store is an open outbox. It is safe for concurrent use.
type Store struct {
	backend  Backend
	db       *sqldb.DB
	options  Options
	keys     seal.Keyring
	clock    clock
	ids      record.IDSource
	group    group
	watchers watchers
	offered  watchers
	seeds    seeds
	kept     kept
	counted  standingCache
	queue    *queue.Queue
	// state is the latest that was read.
	state atomic.Pointer[State]
	// edits counts the changes to endpoints made through this value.
	edits atomic.Int64
	// slowChanges counts the calls of exclusive that have lasted for slowChange.
	slowChanges atomic.Int32
	// life ends when the store is closed.
	life context.Context
	end  context.CancelFunc
}

// Open brings the schema up to date and checks the master keys. It closes the
// engine if it fails.
func Open(ctx context.Context, backend Backend, options Options) (*Store, error) {
	s := &Store{backend: backend, db: backend.DB, options: options}
	s.queue = queue.New(queue.Config{
		DB: s.db, Engine: backend.Engine, Log: s.Log(), Private: backend.Private, Now: s.Now, NewID: s.NewID, Wrote: s.watchers.wrote,
	})
	s.life, s.end = context.WithCancel(context.Background())
	if options.Purpose != ForBus {
		return s, nil
	}
	if err := s.open(ctx); err != nil {
		_ = backend.Engine.Close() // It has written nothing, and err says more.
		return nil, err
	}
	return s, nil
}

func (s *Store) open(ctx context.Context) (err error) {
	if s.keys, err = seal.NewKeyring(s.options.MasterKeys); err != nil {
		return err
	}
	if err := s.Migrate(ctx, "outbox", s.backend.Migrations); err != nil {
		return err
	}
	if err := s.backend.Engine.Prepare(ctx); err != nil {
		return fmt.Errorf("prepare the database: %w", err)
	}
	state, err := s.ReadState(ctx)
	if err == nil && state.mode == "" {
		err = s.claimMode(ctx, state.ReadOnly)
	}
	if err != nil {
		return err
	}
	// The first key that a store is given encrypts what it holds.
	if state.keyID == "" && len(s.keys) > 0 {
		return s.RotateMasterKey(ctx)
	}
	return s.keys.Check(state.keyID)
}

// DB returns the application's pool.
func (s *Store) DB() *sql.DB { return s.db.Pool() }

// SQL returns the way to run statements on that pool.
func (s *Store) SQL() *sqldb.DB { return s.db }

// Log returns the log of deliveries.
func (s *Store) Log() history.Log {
	return history.Log{DB: s.db, Dialect: s.backend.Engine.LogDialect(), Now: s.Now}
}

// Queue returns the pending work.
func (s *Store) Queue() *queue.Queue { return s.queue }

// Private reports whether every change to the store comes through this value.
func (s *Store) Private() bool { return s.backend.Private }

// Doubt returns [Backend.Doubt].
func (s *Store) Doubt() error { return s.backend.Doubt }

// Close waits for shared commits under way and releases what the store opened.
func (s *Store) Close() error {
	s.end()
	s.group.close()
	return s.backend.Engine.Close()
}
