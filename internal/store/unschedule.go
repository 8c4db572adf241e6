package store

import (
	"context"
	"database/sql"
	"errors"

	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

var errWaits = errors.New("the event is still scheduled")

// EventRef names one of a tenant's events: by its id, or else by its type and idempotency key.
type EventRef struct{ Tenant, ID, Type, Key string }

// Unschedule is [Store.UnscheduleTx] in a transaction of its own.
func (s *Store) Unschedule(ctx context.Context, ref EventRef) (inTime bool, err error) {
	err = s.db.Transact(ctx, func(tx sqldb.Tx) (err error) {
		inTime, err = s.unschedule(ctx, tx.Row, ref)
		return err
	})
	return inTime && err == nil, err
}

// UnscheduleTx cancels a scheduled event with its twin, and frees their idempotency keys. It
// reports whether the event is cancelled, by this call or an earlier one.
func (s *Store) UnscheduleTx(ctx context.Context, tx Tx, ref EventRef) (inTime bool, err error) {
	if err := ctx.Err(); err != nil {
		return false, err
	}
	row, err := s.RowsIn(tx)
	if err != nil {
		return false, err
	}
	return s.unschedule(ctx, row, ref)
}

// unschedule writes before it reads. After a read, SQLite could not wait for its turn to write.
func (s *Store) unschedule(ctx context.Context, row sqldb.RowFunc, ref EventRef) (bool, error) {
	// A freed key counts only among its own event's, and a search still finds it.
	givenKey := s.Log().Dialect.GivenKey
	cancel := `UPDATE hookbus_events SET due_at = $1,
		idempotency_key = CASE WHEN idempotency_key = '' THEN '' ELSE id || CAST($2 AS text) || ` + givenKey + ` END WHERE `
	principal := ref
	if ref.ID != "" {
		principal.ID = record.PrincipalID(ref.ID)
	}
	var id string
	args := sqldb.Args{record.Cancelled, "\n"}
	err := row(ctx, cancel+principal.condition(&args)+` AND `+history.Waits+` AND `+AtHome+` RETURNING id`, args...).Scan(&id)
	if errors.Is(err, sql.ErrNoRows) {
		cancelled, err := wasCancelled(ctx, row, ref, givenKey)
		if errors.Is(err, errWaits) {
			// It has committed since the update began, as when another transaction moves an event.
			return s.unschedule(ctx, row, ref)
		}
		return cancelled, err
	}
	if err == nil {
		err = row(ctx, cancel+`id = $3 RETURNING id`, record.Cancelled, "\n", record.TwinID(id)).Scan(&id)
	}
	if errors.Is(err, sql.ErrNoRows) {
		err = nil // It has no twin.
	}
	return err == nil, err
}

func wasCancelled(ctx context.Context, row sqldb.RowFunc, ref EventRef, givenKey string) (bool, error) {
	var args sqldb.Args
	var dueAt int64
	err := row(ctx, `SELECT due_at FROM hookbus_events WHERE `+ref.condition(&args), args...).Scan(&dueAt)
	if errors.Is(err, sql.ErrNoRows) && ref.ID == "" {
		err = row(ctx, `
			SELECT due_at FROM hookbus_events WHERE idempotency_key <> '' AND `+givenKey+` = $1
				AND tenant || '' = $2 AND type || '' = $3 AND due_at - 0 = $4 LIMIT 1`,
			ref.Key, ref.Tenant, ref.Type, record.Cancelled).Scan(&dueAt)
	}
	switch {
	case errors.Is(err, sql.ErrNoRows):
		return false, record.ErrNotFound
	case err == nil && dueAt > 0:
		return false, errWaits
	}
	return record.Time(dueAt) == record.Cancelled, err
}

func (ref EventRef) condition(args *sqldb.Args) string {
	if ref.ID != "" {
		return `id = ` + args.Add(ref.ID) + ` AND tenant || '' = ` + args.Add(ref.Tenant)
	}
	return `tenant = ` + args.Add(ref.Tenant) + ` AND type = ` + args.Add(ref.Type) +
		` AND idempotency_key = ` + args.Add(ref.Key) + ` AND idempotency_key <> ''`
}
