package store

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Stamp gives e its id, its state and, unless it has one, its time.
func (s *Store) Stamp(e *record.Event) {
	at := s.Now()
	if e.DueAt > 0 {
		at, e.ID, e.State = e.DueAt, record.NewScheduledID(e.DueAt), record.Scheduled
	} else {
		e.ID = s.ids.Next(at)
	}
	if e.OccurredAt == 0 {
		e.OccurredAt = at
	}
}

// StampTwin makes a copy of a stamped event its twin.
func (s *Store) StampTwin(e *record.Event) {
	if e.State == record.Published {
		s.Stamp(e)
	} else {
		e.ID, e.State, e.DueAt = record.TwinID(e.ID), record.WithTwin, 0
	}
}

// Append stores stamped events, all or none, and returns once they are durable.
// An event whose idempotency key is taken is skipped: see [backend.Appending].
func (s *Store) Append(ctx context.Context, events []record.Event) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if s.clock.stale() {
		if err := s.readClock(ctx, s.db.Row); err != nil {
			return err
		}
	}
	sqldb.WillCommit(ctx)
	mode := backend.Alone
	if len(events) <= maxSharedCall {
		if s.appendShared(ctx, events) {
			return nil
		}
		mode = backend.Again
	}
	defer s.watchers.appended(events)
	return s.backend.Append(ctx, events, mode)
}

// AppendTx is Append inside the application's transaction.
func (s *Store) AppendTx(ctx context.Context, tx backend.Tx, events []record.Event) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := s.backend.AppendTx(ctx, tx, events); err != nil {
		return err
	}
	return s.appendedIn(ctx, tx, events)
}

// appendedIn follows an append in the application's transaction.
func (s *Store) appendedIn(ctx context.Context, tx backend.Tx, events []record.Event) error {
	s.watchers.appended(events)
	if !s.clock.stale() {
		return nil
	}
	row, err := s.backend.RowsIn(tx)
	if err != nil {
		return err
	}
	return s.readClock(ctx, row)
}

// AppendTargeted stores an event that has a Target. Its delivery shows in the log
// at once, so that whoever asked for it can watch it.
func (s *Store) AppendTargeted(ctx context.Context, e record.Event) error {
	return s.Transact(ctx, func(tx sqldb.Tx) error {
		if err := s.backend.AppendTx(ctx, tx.SQL(), []record.Event{e}); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, `
			INSERT INTO hookbus_deliveries
				(event_id, endpoint, tenant, type, status, reason, updated_at, number, started_at, duration, status_code, error, serial)
			VALUES ($1, $2, $3, $4, 'pending', '', $5, 0, 0, 0, 0, '', 0)`,
			e.ID, e.Target, e.Tenant, e.Type, s.Now())
		return err
	})
}

// Events returns those of the events that exist, in any order, as [backend.ScanEvent]
// reads them.
func (s *Store) Events(ctx context.Context, ids []string) ([]record.Event, error) {
	return s.backend.Events(ctx, ids)
}
