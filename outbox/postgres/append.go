package postgres

import (
	"context"
	"database/sql"
	"errors"
	"slices"

	"github.com/hookbus/hookbus/internal/store"
)

// Append tries again after losing a race for an idempotency key, which is an error
// where the database's default isolation is stricter than READ COMMITTED.
func (e *engine) Append(ctx context.Context, events []store.Event, mode store.AppendMode) error {
	for {
		err := appendEvents(ctx, store.RowsOf(e.db), events, mode)
		if !hasState(err, serializationFailure) {
			return err
		}
	}
}

func (e *engine) AppendTx(ctx context.Context, tx store.Tx, events []store.Event) error {
	row, err := e.RowsIn(tx)
	if err != nil {
		return err
	}
	return appendEvents(ctx, row, events, store.Alone)
}

func appendEvents(ctx context.Context, row store.RowFunc, events []store.Event, mode store.AppendMode) error {
	keyed := slices.ContainsFunc(events, func(e store.Event) bool { return e.IdempotencyKey != "" })
	impatient := keyed && mode == store.Shared
	if len(events) == 1 && !impatient {
		return appendOne(ctx, row, &events[0])
	}

	rows, payloads := eventArray(events)
	var appended int
	err := row(ctx, `SELECT hookbus_append($1::text::hookbus_new_event[], $2, $3, $4)`,
		rows, payloads, keyed || mode == store.Again, impatient).Scan(&appended)
	if err != nil || appended == len(events) {
		return err
	}
	for i := range events {
		if err := events[i].AdoptOwner(ctx, row); err != nil {
			return err
		}
	}
	return nil
}

// appendOne does what hookbus_append does, without its fixed cost.
func appendOne(ctx context.Context, row store.RowFunc, e *store.Event) error {
	var seq int64
	err := row(ctx, `
		WITH stored AS (
			INSERT INTO hookbus_events VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12)
			ON CONFLICT DO NOTHING
			RETURNING id, tenant, agent, type, ordering_key, length(payload), local, target
		)
		INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target)
		SELECT * FROM stored RETURNING seq`,
		e.ID, e.Tenant, e.Agent, e.Type, e.OrderingKey, e.IdempotencyKey,
		int64(e.OccurredAt), e.Source, e.Trace, e.Local, int64(e.Target), e.Payload).Scan(&seq)
	if errors.Is(err, sql.ErrNoRows) {
		return e.AdoptOwner(ctx, row)
	}
	return err
}
