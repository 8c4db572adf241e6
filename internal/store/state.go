package store

import (
	"cmp"
	"context"
	"crypto/rand"
	"database/sql"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	// contendedPause is how long a change leaves the state row to others after it has met a lock.
	contendedPause = 250 * time.Millisecond
	// slowChange is longer than any takes by itself.
	slowChange = 2 * time.Second
)

// State describes the outbox as a whole. Any of it can change under a running process,
// and go back: the database may be restored, emptied, or replaced by a replica.
type State struct {
	// ID tells this outbox from others that share a broker with it.
	ID string
	// Revision names the present set of endpoints: see [Store.EndpointsSince].
	Revision int64
	// ReadOnly says that this process cannot write to the database.
	ReadOnly bool
	// FirstVersion is the oldest version that the application had when it first ran with any.
	FirstVersion string
	// Led says that a relay's term was running at ReadAt.
	Led    bool
	ReadAt time.Time

	keyID string
	mode  Mode
	// database is as [backend.Phrases.Database] gives it.
	database string
}

// State returns what [Store.ReadState] last read.
func (s *Store) State() State { return *s.state.Load() }

// ReadState also sets the store's clock by the server's. It refuses an outbox in the other mode,
// such as a restore may bring.
func (s *Store) ReadState(ctx context.Context) (State, error) {
	var st State
	var strict bool
	var termEnd record.Time
	var primary string
	err := s.seeded(ctx, func() error {
		var server record.Time
		st.ReadAt = time.Now()
		err := s.db.Row(ctx, `SELECT s.id, revision, key_id, `+cmp.Or(s.phrases.Now, "0")+`, `+s.phrases.Strict+`, `+s.backend.ReadOnly()+`,
			`+cmp.Or(s.phrases.Database, "''")+`, coalesce((SELECT name FROM hookbus_first_version), ''),
			coalesce((SELECT name FROM hookbus_mode), ''), expires_at, `+s.db.Primary()+` FROM hookbus_state s, hookbus_relay`).
			Scan(&st.ID, &st.Revision, &st.keyID, &server, &strict, &st.ReadOnly, &st.database, &st.FirstVersion, &st.mode, &termEnd, &primary)
		if err == nil && server != 0 {
			s.clock.observe(st.ReadAt, server)
		}
		return err
	})
	if err != nil {
		return State{}, fmt.Errorf("read the outbox's state: %w", err)
	}
	if err := s.checkMode(st.mode); err != nil {
		return State{}, err
	}
	st.Led = s.queue.Running(termEnd)
	s.db.Heard(primary)
	s.db.SetStrict(strict)
	s.state.Store(&st)
	return st, nil
}

// exclusive runs fn in a transaction that holds the state row. Changes to endpoints and
// deletions take turns that way; publishing and rounds never wait for it. If fn has to wait
// for another row, the others get their turns meanwhile, and it is run again.
func (s *Store) exclusive(ctx context.Context, fn func(sqldb.Tx, State) error) error {
	return s.exclusiveWith(ctx, sqldb.AnyPlan, fn)
}

func (s *Store) exclusiveWith(ctx context.Context, plan sqldb.Plan, fn func(sqldb.Tx, State) error) error {
	slow := time.AfterFunc(slowChange, func() { s.slowChanges.Add(1) })
	defer func() {
		if !slow.Stop() {
			s.slowChanges.Add(-1)
		}
	}()
	for {
		err := s.seeded(ctx, func() error {
			return s.db.TransactAs(ctx, sqldb.TxOptions{Kind: sqldb.Change, Plan: plan, Impatient: true}, func(tx sqldb.Tx) error {
				var st State
				if err := s.backend.LockState(ctx, tx, &st.ID, &st.Revision, &st.keyID); err != nil {
					return err
				}
				return fn(tx, st)
			})
		})
		if !s.backend.Contended(err) {
			return err
		}
		pause(ctx, contendedPause)
	}
}

// ChangeErr names the locks that hold up one of this process's changes, if any do.
func (s *Store) ChangeErr(ctx context.Context) error {
	if s.slowChanges.Load() <= 0 {
		return nil
	}
	if holders := s.queue.LockHolders(ctx, false); holders != "" {
		return fmt.Errorf("an edit or an erasure is waiting; %s", holders)
	}
	return nil
}

// seeded runs fn once more if it misses a row that the migrations had made. Test
// suites empty every table between their tests.
func (s *Store) seeded(ctx context.Context, fn func() error) error {
	if err := fn(); !errors.Is(err, sql.ErrNoRows) {
		return err
	}
	if err := s.reseed(ctx); err != nil {
		return fmt.Errorf("put back the rows of the emptied tables: %w", err)
	}
	return fn()
}

// reseed puts back those of the migrations' rows that are missing.
func (s *Store) reseed(ctx context.Context) error {
	var random [8]byte
	rand.Read(random[:])
	id := hex.EncodeToString(random[:])
	if known := s.state.Load(); known != nil {
		id = known.ID // It keeps the topics that other processes listen to.
	}
	return s.db.Transact(ctx, func(tx sqldb.Tx) error {
		// This makes other processes wait. It also fails while a dump is being restored,
		// whose keys come last, and so adds no row that the dump is about to bring.
		if _, err := tx.Exec(ctx, `INSERT INTO hookbus_relay (id) VALUES (1)`+s.backend.OrUpdate("id", "id")); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, `
			INSERT INTO hookbus_state (id, revision, key_id) SELECT $1, coalesce((SELECT max(revision) FROM hookbus_endpoints), 0), $2
			WHERE NOT EXISTS (SELECT 1 FROM hookbus_state)`, id, s.keys.Preferred())
		if err == nil && s.options.Purpose == ForBus {
			err = s.recordMode(ctx, tx)
		}
		if err != nil {
			return err
		}
		return s.seeds.plant(ctx, s.backend, tx)
	})
}
