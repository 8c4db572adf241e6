package postgres

import (
	"context"
	"errors"
	"slices"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/outbox/internal/alike"
)

func (e *engine) Append(ctx context.Context, events []record.Event, mode backend.AppendMode) error {
	return e.appendEvents(ctx, e.db.Row, events, mode)
}

func (e *engine) AppendTx(ctx context.Context, tx backend.Tx, events []record.Event) error {
	row, err := e.RowsIn(tx)
	if err != nil {
		return err
	}
	return e.appendEvents(ctx, row, events, backend.Alone)
}

// appendEvents tries again if a key is freed between finding it taken and asking by whom. It
// then offers all the events, so that a twin is not stored alone, and those it has stored are skipped.
func (e *engine) appendEvents(ctx context.Context, row sqldb.RowFunc, events []record.Event, mode backend.AppendMode) error {
	const maxTries = 20
	for try := 1; ; try++ {
		if err := e.tryAppend(ctx, row, events, mode); !errors.Is(err, alike.ErrKeyFreed) || try == maxTries {
			return err
		}
	}
}

// tryAppend changes the events only if it succeeds.
func (e *engine) tryAppend(ctx context.Context, row sqldb.RowFunc, events []record.Event, mode backend.AppendMode) error {
	keyed := slices.ContainsFunc(events, func(event record.Event) bool { return event.IdempotencyKey != "" })
	impatient := keyed && mode == backend.Shared
	if len(events) == 1 && !impatient && backend.StoredDue(&events[0]) == 0 {
		return appendOne(ctx, row, &events[0], mode)
	}

	rows, payloads := eventArray(events)
	versions := textArray(events, func(e *record.Event) string { return e.Version })
	platforms := textArray(events, func(e *record.Event) string { return e.Platform })
	var appended int
	err := row(ctx, selectCall(`hookbus_store_versioned(`+e.within(`$1::text::hookbus_event_row[]`)+`, $2::text::text[], $3::text::text[], $4, $5, $6)`, backend.AtHome),
		rows, versions, platforms, payloads, keyed || mode == backend.Again, impatient).Scan(&appended)
	if err != nil || appended == len(events) {
		return err
	}
	adopted := slices.Clone(events)
	for i := range adopted {
		if err := alike.AdoptOwner(ctx, row, &adopted[i]); err != nil {
			return err
		}
	}
	copy(events, adopted)
	return nil
}

// These do what hookbus_store_versioned does, without its fixed cost.
const (
	insertEvent = `
		WITH stored AS (INSERT INTO hookbus_events
		SELECT $1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, nextval('hookbus_events_seq'), 0, $14, $15 WHERE ` + backend.AtHome
	insertRequest = `
		RETURNING id, tenant, agent, type, ordering_key, length(payload), local, target, platform),
		requested AS (INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target, platform) SELECT * FROM stored)
		SELECT EXISTS (SELECT FROM stored) WHERE ` + backend.AtHome
)

func appendOne(ctx context.Context, row sqldb.RowFunc, e *record.Event, mode backend.AppendMode) error {
	// Each index that may hold a repeat is searched first, so only those that can are named.
	query := insertEvent + insertRequest
	if mode == backend.Again {
		query = insertEvent + ` ON CONFLICT DO NOTHING` + insertRequest
	} else if e.IdempotencyKey != "" {
		query = insertEvent + ` ON CONFLICT (tenant, type, idempotency_key) WHERE idempotency_key <> '' DO NOTHING` + insertRequest
	}
	var appended bool
	err := row(ctx, query,
		e.ID, e.Tenant, e.Agent, e.Type, e.OrderingKey, backend.StoredKey(e),
		int64(e.OccurredAt), e.Source, e.Trace, e.Local, int64(e.Target), e.Payload, e.Subject, e.Platform, e.Version).Scan(&appended)
	if err == nil && !appended {
		return alike.AdoptOwner(ctx, row, e)
	}
	return err
}
