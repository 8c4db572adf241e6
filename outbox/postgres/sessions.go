package postgres

import (
	"context"
	"database/sql"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

func (e *engine) Spell(query string, args []any) (string, []any) {
	return e.schemas.qualify(query), args
}

func (e *engine) OneWriter() bool { return false }

func (e *engine) ReadOnly() string {
	return `current_setting('default_transaction_read_only')::boolean OR pg_is_in_recovery()`
}

const (
	// The tables of work have no useful statistics, and the planner's guess can have it
	// spend half a second compiling a query that takes a millisecond.
	noJIT       = `SET LOCAL jit = off`
	liftTimeout = `SET LOCAL statement_timeout = 0`
	// limitLockWaits has the rest of a transaction give up on a lock before long.
	limitLockWaits = `SET LOCAL lock_timeout = '250ms'`
)

var planSettings = map[sqldb.Plan]string{
	sqldb.ByIndex: `; SET LOCAL enable_seqscan = off; SET LOCAL plan_cache_mode = force_custom_plan`,
	sqldb.InOrder: `; SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; SET LOCAL max_parallel_workers_per_gather = 0`,
}

func (e *engine) Transact(ctx context.Context, c sqldb.Conn, options sqldb.TxOptions, fn func(sqldb.Handle) error) error {
	level := sql.TxOptions{Isolation: sql.LevelReadCommitted}
	settings := fmt.Sprint(`SET LOCAL idle_in_transaction_session_timeout = `, options.IdleLimit.Milliseconds())
	switch options.Kind {
	case sqldb.Change:
		settings += `; ` + liftTimeout + `; ` + noJIT
	case sqldb.Snapshot:
		level, settings = sql.TxOptions{Isolation: sql.LevelRepeatableRead, ReadOnly: true}, noJIT
	case sqldb.LoneQuery, sqldb.LoneWrite:
	}
	return sqldb.InTx(ctx, c, &level, func(tx sqldb.Handle) error {
		if _, err := tx.ExecContext(ctx, settings+planSettings[options.Plan]); err != nil {
			return err
		}
		return fn(tx)
	})
}

// LockState makes its transaction impatient only once it has the row, so that those who wait for that keep their order.
func (e *engine) LockState(ctx context.Context, tx sqldb.Tx, dest ...any) error {
	if err := e.Base.LockState(ctx, tx, dest...); err != nil {
		return err
	}
	return tx.Verbatim(ctx, limitLockWaits)
}

// RowsIn takes either kind of the application's transaction.
func (e *engine) RowsIn(tx backend.Tx) (sqldb.RowFunc, error) {
	switch tx := tx.(type) {
	case pgxTx:
		return e.guard(func(ctx context.Context, query string, args ...any) sqldb.Scanner {
			return tx.Row(ctx, e.schemas.qualify(query), args...)
		}), nil
	case sqldb.Handle:
		return e.guard(e.db.In(tx).Row), nil
	}
	return nil, fmt.Errorf("%w: %T is neither a *sql.Tx nor from postgres.Tx", backend.ErrForeignTx, tx)
}
