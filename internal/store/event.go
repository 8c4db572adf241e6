package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
)

// ErrForeignTx reports a transaction that the store cannot write through.
var ErrForeignTx = errors.New("unsupported transaction")

// Event is a published event.
type Event struct {
	ID             string
	Tenant         string
	Agent          string
	Type           string
	Payload        []byte
	OrderingKey    string
	IdempotencyKey string
	OccurredAt     Time
	// Source names the sender of an event that was received rather than published.
	Source string
	// Trace is the W3C traceparent of the call that published the event.
	Trace string
	// Local keeps the event from HTTP endpoints: only subscribers get it.
	Local bool
	// Target, if set, is the only endpoint that gets the event.
	Target EndpointID
}

// EventColumns are what an attempt needs of an event.
const EventColumns = `id, tenant, agent, type, payload, occurred_at, source, trace`

// ScanEvent reads [EventColumns].
func ScanEvent(row Scanner, e *Event) error {
	return row.Scan(&e.ID, &e.Tenant, &e.Agent, &e.Type, &e.Payload, (*int64)(&e.OccurredAt), &e.Source, &e.Trace)
}

// Tx is a transaction of the application's.
type Tx interface {
	Commit() error
	Rollback() error
}

// Stamp gives e its id and, unless it has one, its time.
func (s *Store) Stamp(e *Event) {
	now := s.Now()
	e.ID = s.ids.next(now)
	if e.OccurredAt == 0 {
		e.OccurredAt = now
	}
}

// Append stores stamped events, all or none, and returns once they are durable.
// An event whose idempotency key is taken is skipped, and its ID becomes that
// of the key's owner.
func (s *Store) Append(ctx context.Context, events []Event) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	s.recent.remember(events)
	mode := Alone
	if o := s.offer(events); o != nil {
		if o.await(ctx) {
			return nil
		}
		mode = Again
	} else if len(events) <= maxSharedCall {
		if s.appendShared(ctx, events) {
			return nil
		}
		mode = Again
	}
	defer s.watchers.wake()
	return s.backend.Engine.Append(ctx, events, mode)
}

// AppendTx is Append inside the application's transaction.
func (s *Store) AppendTx(ctx context.Context, tx Tx, events []Event) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	s.recent.remember(events)
	if err := s.backend.Engine.AppendTx(ctx, tx, events); err != nil {
		return err
	}
	s.watchers.expectCommit()
	return nil
}

// AppendTargeted stores an event that has a Target. Its delivery shows in the log
// at once, so that whoever asked for it can watch it.
func (s *Store) AppendTargeted(ctx context.Context, e Event) error {
	defer s.watchers.wake()
	return s.backend.Engine.Transact(ctx, func(tx *sql.Tx) error {
		if err := s.backend.Engine.AppendTx(ctx, tx, []Event{e}); err != nil {
			return err
		}
		_, err := tx.ExecContext(ctx, `
			INSERT INTO hookbus_deliveries (event_id, endpoint, tenant, type, status, reason, `+attemptColumns+`, updated_at, serial)
			VALUES ($1, $2, $3, $4, 'pending', '', 0, 0, 0, 0, '', NULL, $5, 0)`, e.ID, e.Target, e.Tenant, e.Type, s.Now())
		return err
	})
}

// Events returns those of the events that exist, in any order, as [ScanEvent]
// reads them.
func (s *Store) Events(ctx context.Context, ids []string) ([]Event, error) {
	return s.backend.Engine.Events(ctx, ids)
}

// RowFunc runs a query for one row.
type RowFunc func(ctx context.Context, query string, args ...any) Scanner

// RowsOf adapts q.
func RowsOf(q Querier) RowFunc {
	return func(ctx context.Context, query string, args ...any) Scanner {
		return q.QueryRowContext(ctx, query, args...)
	}
}

// AdoptOwner sets the ID of e to that of the event which holds its idempotency
// key, if it has one.
func (e *Event) AdoptOwner(ctx context.Context, row RowFunc) error {
	if e.IdempotencyKey == "" {
		return nil
	}
	err := row(ctx, `
		SELECT id FROM hookbus_events
		WHERE tenant = $1 AND type = $2 AND idempotency_key = $3 AND idempotency_key <> ''`,
		e.Tenant, e.Type, e.IdempotencyKey).Scan(&e.ID)
	if err != nil {
		return fmt.Errorf("find the event that holds an idempotency key: %w", err)
	}
	return nil
}
