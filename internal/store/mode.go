package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// ErrWrongMode reports a test outbox that was opened as a live one, or the reverse.
var ErrWrongMode = errors.New("the outbox is in the other mode")

// Mode says whether an outbox's events are real.
type Mode string

// The modes, as they are stored and shown.
const (
	Live Mode = "live"
	Test Mode = "test"
)

// firstAfterRelease2 is a version of the tables that releases 1 and 2 refuse, if it is required.
const firstAfterRelease2 = 5

// Mode returns the one that the store was opened in.
func (s *Store) Mode() Mode {
	if s.options.TestMode {
		return Test
	}
	return Live
}

// checkMode takes the stored mode, which is empty until an outbox has one.
func (s *Store) checkMode(stored Mode) error {
	switch {
	case stored == "" || stored == s.Mode() || s.options.Purpose != ForBus:
		return nil
	case stored == Test:
		return fmt.Errorf("%w: it is a test outbox, and was opened as a live one "+
			"(add outbox.TestMode, or give each mode a schema or a file of its own)", ErrWrongMode)
	default:
		return fmt.Errorf("%w: it is a live outbox, and was opened with outbox.TestMode "+
			"(give test mode a new schema or file, and never open that without the option)", ErrWrongMode)
	}
}

// claimMode gives the store's mode to an outbox that has none. One that has been used without is live.
func (s *Store) claimMode(ctx context.Context, readOnly bool) error {
	if s.Mode() == Test {
		var used bool
		err := s.db.Row(ctx, `
			SELECT NOT EXISTS (SELECT 1 FROM hookbus_mode)
				AND (EXISTS (SELECT 1 FROM hookbus_events) OR EXISTS (SELECT 1 FROM hookbus_endpoints))`).Scan(&used)
		if err != nil {
			return fmt.Errorf("see whether the outbox has been used: %w", err)
		} else if used {
			return s.checkMode(Live)
		}
	}
	if readOnly {
		return nil
	}
	if err := s.db.Transact(ctx, func(tx sqldb.Tx) error { return s.recordMode(ctx, tx) }); err != nil {
		return fmt.Errorf("record the outbox's mode: %w", err)
	}
	_, err := s.ReadState(ctx) // Another process may have come first.
	return err
}

// recordMode leaves a stored mode as it is.
func (s *Store) recordMode(ctx context.Context, tx sqldb.Tx) error {
	added, err := s.backend.InsertNew(ctx, tx, `INSERT INTO hookbus_mode (id, name) VALUES (1, $1)`, string(s.Mode()))
	if err != nil || !added || s.Mode() != Test {
		return err
	}
	// A release that knows no modes would send the tests as real events. None runs on a database with fewer migrations.
	all, err := s.migrations(backend.Outbox, nil)
	if err == nil && len(all) >= firstAfterRelease2 {
		_, err = s.backend.InsertNew(ctx, tx, `INSERT INTO hookbus_schema VALUES ('outbox', $1)`, firstAfterRelease2)
	}
	return err
}
