package alike

import (
	"context"
	"database/sql"
	"errors"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

var errWaits = errors.New("the event is still scheduled")

// Unschedule implements [backend.Appending].
func (b Base) Unschedule(ctx context.Context, tx backend.Tx, ref backend.EventRef) (bool, error) {
	row, err := b.whole.RowsIn(tx)
	if err != nil {
		return false, err
	}
	return unschedule(ctx, row, ref, b.whole.Phrases().GivenKey)
}

// unschedule writes before it reads. After a read, SQLite could not wait for its turn to write.
func unschedule(ctx context.Context, row sqldb.RowFunc, ref backend.EventRef, givenKey string) (bool, error) {
	// A freed key counts only among its own event's, and a search still finds it.
	cancel := `UPDATE hookbus_events SET due_at = $1,
		idempotency_key = CASE WHEN idempotency_key = '' THEN '' ELSE id || CAST($2 AS text) || ` + givenKey + ` END WHERE `
	principal := ref
	if ref.ID != "" {
		principal.ID = record.PrincipalID(ref.ID)
	}
	var id string
	args := sqldb.Args{backend.DueCancelled, backend.ScopeEnd}
	err := row(ctx, cancel+namedBy(principal, &args)+` AND CAST(due_at > 0 AS integer) = 1 AND `+backend.AtHome+` RETURNING id`, args...).Scan(&id)
	if errors.Is(err, sql.ErrNoRows) {
		cancelled, err := wasCancelled(ctx, row, ref, givenKey)
		if errors.Is(err, errWaits) {
			// It has committed since the update began, as when another transaction moves an event.
			return unschedule(ctx, row, ref, givenKey)
		}
		return cancelled, err
	}
	if err == nil {
		err = row(ctx, cancel+`id = $3 RETURNING id`, backend.DueCancelled, backend.ScopeEnd, record.TwinID(id)).Scan(&id)
	}
	if errors.Is(err, sql.ErrNoRows) {
		err = nil // It has no twin.
	}
	return err == nil, err
}

func wasCancelled(ctx context.Context, row sqldb.RowFunc, ref backend.EventRef, givenKey string) (bool, error) {
	var args sqldb.Args
	var dueAt int64
	err := row(ctx, `SELECT due_at FROM hookbus_events WHERE `+namedBy(ref, &args), args...).Scan(&dueAt)
	if errors.Is(err, sql.ErrNoRows) && ref.ID == "" {
		err = row(ctx, `
			SELECT due_at FROM hookbus_events WHERE idempotency_key <> '' AND `+givenKey+` = $1
				AND tenant || '' = $2 AND type || '' = $3 AND due_at - 0 = $4 LIMIT 1`,
			ref.Key, ref.Tenant, ref.Type, backend.DueCancelled).Scan(&dueAt)
	}
	switch {
	case errors.Is(err, sql.ErrNoRows):
		return false, record.ErrNotFound
	case err == nil && dueAt > 0:
		return false, errWaits
	}
	return dueAt == backend.DueCancelled, err
}

func namedBy(ref backend.EventRef, args *sqldb.Args) string {
	if ref.ID != "" {
		return `id = ` + args.Add(ref.ID) + ` AND tenant || '' = ` + args.Add(ref.Tenant)
	}
	return `tenant = ` + args.Add(ref.Tenant) + ` AND type = ` + args.Add(ref.Type) +
		` AND idempotency_key = ` + args.Add(ref.Key) + ` AND idempotency_key <> ''`
}
