package sqldb

import (
	"context"
	"database/sql"
	"database/sql/driver"
)

// within is [DB.In] for statements that the watch must be able to end, through life, which it made from ctx.
func (db *DB) within(ctx, life context.Context, h Handle) Tx {
	if db.watch.life == nil {
		return db.In(h)
	}
	tx, _ := h.(driver.Tx)
	return db.In(bound{h, tx, ctx.Done(), life})
}

// bound ends its statements with life, whatever context each of them is given.
type bound struct {
	Handle
	// Tx is nil outside a transaction.
	driver.Tx
	// given is done with the context that life was made from.
	given <-chan struct{}
	life  context.Context
}

func (b bound) join(ctx context.Context) context.Context {
	if ctx.Done() == b.given {
		return b.life
	}
	return until(ctx, b.life)
}

func (b bound) ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error) {
	return b.Handle.ExecContext(b.join(ctx), query, args...)
}

func (b bound) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	return b.Handle.QueryContext(b.join(ctx), query, args...)
}

func (b bound) QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row {
	return b.Handle.QueryRowContext(b.join(ctx), query, args...)
}

// until returns a context that also ends with life, which must end some time.
func until(ctx, life context.Context) context.Context {
	joined, cancel := context.WithCancelCause(ctx)
	context.AfterFunc(life, func() {
		// If life has ended because ctx has, a deadline must not turn into a cancellation.
		if ctx.Err() == nil {
			cancel(context.Cause(life))
		}
	})
	return joined
}
