package store

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Unschedule is [Store.UnscheduleTx] in a transaction of its own.
func (s *Store) Unschedule(ctx context.Context, ref backend.EventRef) (inTime bool, err error) {
	err = s.db.Transact(ctx, func(tx sqldb.Tx) (err error) {
		inTime, err = s.backend.Unschedule(ctx, tx.SQL(), ref)
		return err
	})
	return inTime && err == nil, err
}

// UnscheduleTx cancels a scheduled event with its twin, and frees their idempotency keys. It
// reports whether the event is cancelled, by this call or an earlier one.
func (s *Store) UnscheduleTx(ctx context.Context, tx backend.Tx, ref backend.EventRef) (inTime bool, err error) {
	if err := ctx.Err(); err != nil {
		return false, err
	}
	return s.backend.Unschedule(ctx, tx, ref)
}
