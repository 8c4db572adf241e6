package store

import (
	"context"
	"database/sql"
	"fmt"
	"sync/atomic"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/seal"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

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
	backend  backend.Backend
	phrases  backend.Phrases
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
// backend if it fails.
func Open(ctx context.Context, b backend.Backend, options Options) (*Store, error) {
	s := &Store{backend: b, phrases: b.Phrases(), db: b.DB(), options: options}
	s.queue = queue.New(queue.Config{
		DB: s.db, Backend: b, Log: s.Log(), Private: s.Private(), Now: s.Now, NewID: s.NewID, Wrote: s.watchers.wrote,
	})
	s.life, s.end = context.WithCancel(context.Background())
	if options.Purpose != ForBus {
		return s, nil
	}
	if err := s.open(ctx); err != nil {
		_ = b.Close() // It has written nothing, and err says more.
		return nil, err
	}
	return s, nil
}

func (s *Store) open(ctx context.Context) (err error) {
	if s.keys, err = seal.NewKeyring(s.options.MasterKeys); err != nil {
		return err
	}
	if err := s.Migrate(ctx, backend.Outbox, nil); err != nil {
		return err
	}
	if err := s.backend.Prepare(ctx); err != nil {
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

// Backend returns the database, for the statements of components.
func (s *Store) Backend() backend.Backend { return s.backend }

// Log returns the log of deliveries.
func (s *Store) Log() history.Log {
	return history.Log{DB: s.db, Backend: s.backend, Now: s.Now}
}

// Queue returns the pending work.
func (s *Store) Queue() *queue.Queue { return s.queue }

// Private reports whether every change to the store comes through this value.
func (s *Store) Private() bool { return s.backend.Traits().Private }

// Doubt returns [backend.Traits.Doubt].
func (s *Store) Doubt() error { return s.backend.Traits().Doubt }

// Close waits for shared commits under way and frees what the store opened.
func (s *Store) Close() error {
	s.end()
	s.group.close()
	return s.backend.Close()
}
