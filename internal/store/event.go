package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// ErrForeignTx reports a transaction that the store cannot write through.
var ErrForeignTx = errors.New("unsupported transaction")

// ErrKeyFreed reports that an event was skipped as a repeat of one which has since been
// cancelled or deleted.
var ErrKeyFreed = errors.New("it has been cancelled or deleted meanwhile")

// EventColumns are what an attempt needs of an event.
const EventColumns = `id, tenant, agent, type, payload, erasure, occurred_at, source, trace, target, subject, ordering_key, local, version, platform, due_at`

// ScanEvent reads [EventColumns].
func ScanEvent(row sqldb.Scanner, e *record.Event) error {
	return row.Scan(&e.ID, &e.Tenant, &e.Agent, &e.Type, &e.Payload, &e.Erasure, (*int64)(&e.OccurredAt), &e.Source, &e.Trace, (*int64)(&e.Target),
		&e.Subject, &e.OrderingKey, &e.Local, &e.Version, &e.Platform, (*int64)(&e.DueAt))
}

// Tx is a transaction of the application's.
type Tx interface {
	Commit() error
	Rollback() error
}

// Stamp gives e its id and, unless it has one, its time.
func (s *Store) Stamp(e *record.Event) {
	at := s.Now()
	if e.DueAt > 0 {
		at, e.ID = e.DueAt, record.NewScheduledID(e.DueAt)
	} else {
		e.ID = s.ids.Next(at)
	}
	if e.OccurredAt == 0 {
		e.OccurredAt = at
	}
}

// StampTwin makes a copy of a stamped event its twin.
func (s *Store) StampTwin(e *record.Event) {
	if e.DueAt == 0 {
		s.Stamp(e)
	} else {
		e.ID, e.DueAt = record.TwinID(e.ID), record.WithTwin
	}
}

// Append stores stamped events, all or none, and returns once they are durable.
// An event whose idempotency key is taken is skipped: see [AdoptOwner].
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
	mode := Alone
	if len(events) <= maxSharedCall {
		if s.appendShared(ctx, events) {
			return nil
		}
		mode = Again
	}
	defer s.watchers.appended(events)
	return s.backend.Engine.Append(ctx, events, mode)
}

// AppendTx is Append inside the application's transaction.
func (s *Store) AppendTx(ctx context.Context, tx Tx, events []record.Event) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := s.backend.Engine.AppendTx(ctx, tx, events); err != nil {
		return err
	}
	s.watchers.appended(events)
	if !s.clock.stale() {
		return nil
	}
	row, err := s.RowsIn(tx)
	if err != nil {
		return err
	}
	return s.readClock(ctx, row)
}

// AppendTargeted stores an event that has a Target. Its delivery shows in the log
// at once, so that whoever asked for it can watch it.
func (s *Store) AppendTargeted(ctx context.Context, e record.Event) error {
	return s.Transact(ctx, func(tx sqldb.Tx) error {
		if err := s.backend.Engine.AppendTx(ctx, tx.SQL(), []record.Event{e}); err != nil {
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

// Events returns those of the events that exist, in any order, as [ScanEvent]
// reads them.
func (s *Store) Events(ctx context.Context, ids []string) ([]record.Event, error) {
	return s.backend.Engine.Events(ctx, ids)
}

// AdoptOwner gives e, unless e itself is stored, the event which holds its idempotency key
// as its Original, and that event's ID. If none does any longer, it returns [ErrKeyFreed].
func AdoptOwner(ctx context.Context, row sqldb.RowFunc, e *record.Event) error {
	if e.IdempotencyKey == "" {
		return nil
	}
	var owner record.Event
	err := row(ctx, `
		SELECT id, type, version, erasure, agent, subject, platform, CASE WHEN id <> $1 THEN payload END FROM hookbus_events WHERE id = coalesce(
			(SELECT id FROM hookbus_events WHERE id = $1),
			(SELECT id FROM hookbus_events WHERE tenant = $2 AND type = $3 AND idempotency_key = $4 AND idempotency_key <> ''))`,
		e.ID, e.Tenant, e.Type, e.IdempotencyKey).Scan(&owner.ID, &owner.Type, &owner.Version, &owner.Erasure, &owner.Agent, &owner.Subject, &owner.Platform, &owner.Payload)
	if errors.Is(err, sql.ErrNoRows) {
		err = ErrKeyFreed
	}
	if err != nil {
		return fmt.Errorf("find the event that holds an idempotency key: %w", err)
	}
	if owner.ID != e.ID {
		e.ID, e.Original = owner.ID, &owner
	}
	return nil
}
