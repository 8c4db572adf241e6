package sqldb

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
)

// onPool runs fn on the pool. For a [Driver.Deaf] it picks the connection itself, in order to
// interrupt it, and so must also do as database/sql does about one that broke while it was idle.
func (db *DB) onPool(ctx context.Context, fn func(context.Context, Conn) error) error {
	if !db.watch.Deaf {
		return fn(ctx, db.pool)
	}
	for spare := db.pool.Stats().Idle; ; spare-- {
		conn, err := db.pool.Conn(ctx)
		if err != nil {
			return err
		}
		c := &picked{Conn: conn}
		err = func() error {
			defer giveBack(conn)
			defer db.interruptible(ctx, conn)()
			return fn(ctx, c)
		}()
		if err == nil {
			return nil
		}
		if !errors.Is(err, driver.ErrBadConn) || c.begun || spare == 0 {
			return cmp.Or(ctx.Err(), err)
		}
	}
}

// interruptible has a [Driver.Deaf]'s connection closed if ctx ends before stop is called.
func (db *DB) interruptible(ctx context.Context, conn *sql.Conn) (stop func()) {
	var inner driver.Conn
	if !db.watch.Deaf || conn.Raw(func(c any) error { inner = c.(driver.Conn); return nil }) != nil {
		return func() {}
	}
	// Closing conn itself would wait for the statement.
	keep := context.AfterFunc(ctx, func() { _ = inner.Close() }) // The statement gets the error.
	return func() {
		if !keep() {
			Discard(conn)
		}
	}
}

// picked is a connection that knows whether it has begun work, which must not be repeated.
type picked struct {
	*sql.Conn
	begun bool
}

func (c *picked) BeginTx(ctx context.Context, options *sql.TxOptions) (*sql.Tx, error) {
	tx, err := c.Conn.BeginTx(ctx, options)
	c.begun = c.begun || err == nil
	return tx, err
}

func (c *picked) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	rows, err := c.Conn.QueryContext(ctx, query, args...)
	c.begun = c.begun || err == nil
	return rows, err
}

func (c *picked) QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row {
	row := c.Conn.QueryRowContext(ctx, query, args...)
	c.begun = c.begun || row.Err() == nil
	return row
}
