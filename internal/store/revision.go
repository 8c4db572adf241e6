package store

import (
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	// A revision is up to maxJump above the last. After the database has gone back, a
	// plain counter would give a number that processes remember to other endpoints.
	maxJump = 1 << 30
	// About a thousand revisions are remembered.
	revisionsKept = 500 * maxJump
)

// revise runs fn at a new revision. Revisions rise and commit in order, so whoever has
// read the endpoints up to one of them has missed none before it.
func (s *Store) revise(ctx context.Context, fn func(sqldb.Tx, State) error) error {
	err := s.exclusive(ctx, func(tx sqldb.Tx, st State) (err error) {
		if st.Revision, err = nextRevision(ctx, tx, st); err != nil {
			return err
		}
		return fn(tx, st)
	})
	if err == nil {
		s.edited()
	}
	return err
}

func nextRevision(ctx context.Context, tx sqldb.Tx, st State) (int64, error) {
	next := st.Revision + 1 + rand.Int64N(maxJump)
	if _, err := tx.Exec(ctx, `UPDATE hookbus_state SET revision = $1`, next); err != nil {
		return 0, err
	}
	if _, err := tx.Exec(ctx, `DELETE FROM hookbus_revisions WHERE revision < $1`, next-revisionsKept); err != nil {
		return 0, err
	}
	_, err := tx.Exec(ctx, `INSERT INTO hookbus_revisions (revision) VALUES ($1)`, next)
	return next, err
}

func (s *Store) edited() {
	s.edits.Add(1)
	s.watchers.wake()
}

// Edits counts the changes to endpoints that were made through s.
func (s *Store) Edits() int64 { return s.edits.Load() }

// EndpointChanges bring a copy of the endpoints up to a revision.
type EndpointChanges struct {
	Revision int64
	// Whole says that Endpoints replaces the copy, whose revision is too old, or is not
	// in the database's past at all.
	Whole     bool
	Endpoints []record.Endpoint
}

// EndpointsSince returns what has changed since a revision, deletions included. Where this
// process cannot tell which events an endpoint wants, it is given as wanting all.
func (s *Store) EndpointsSince(ctx context.Context, revision int64) (c EndpointChanges, err error) {
	err = s.lookUp(ctx, func(tx sqldb.Tx) error {
		err := tx.Row(ctx, `SELECT revision, NOT EXISTS (SELECT 1 FROM hookbus_revisions WHERE revision = $1) FROM hookbus_state`, revision).
			Scan(&c.Revision, &c.Whole)
		if err != nil {
			return err
		}
		if c.Whole {
			c.Endpoints, err = sqldb.Select(ctx, tx, s.scanEndpoint, selectEndpoints+`WHERE status <> 'deleted'`)
		} else {
			// The order keeps SQLite to the index, even if its statistics are of a small table.
			c.Endpoints, err = sqldb.Select(ctx, tx, s.scanEndpoint, selectEndpoints+`WHERE revision > $1 ORDER BY revision`, revision)
		}
		for i := range c.Endpoints {
			if e := &c.Endpoints[i]; e.Unread.Wants {
				e.Events, e.Filter = union(e.Events, []string{"*"}), nil
			}
		}
		return err
	})
	if err != nil {
		return EndpointChanges{}, fmt.Errorf("read the endpoints: %w", err)
	}
	return c, nil
}
