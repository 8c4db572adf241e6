package sqldb

import (
	"context"
	"database/sql"
	"database/sql/driver"
)

// Handle is a [*sql.Tx], a type that embeds one, or a connection.
type Handle interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
}

// Tx runs statements in a transaction, which it does not end.
type Tx struct {
	handle   Handle
	sessions Sessions
}

// In returns a way to run statements through h.
func (db *DB) In(h Handle) Tx { return Tx{handle: h, sessions: db.sessions} }

// SQL returns the transaction in which [DB.Transact] runs its function, to publish in. It is
// a [Handle], and unless the pool is watched the one from [Sessions.Transact].
func (tx Tx) SQL() driver.Tx { return tx.handle.(driver.Tx) }

// Exec implements [Querier].
func (tx Tx) Exec(ctx context.Context, query string, args ...any) (int64, error) {
	query, args = tx.sessions.Spell(query, args)
	result, err := tx.handle.ExecContext(ctx, query, args...)
	if err != nil {
		return 0, tx.sessions.Explain(err)
	}
	return result.RowsAffected()
}

// Script runs statements that take no arguments.
func (tx Tx) Script(ctx context.Context, script string) error {
	script, _ = tx.sessions.Spell(script, nil)
	return tx.Verbatim(ctx, script)
}

// Verbatim is [Tx.Script] for statements that are run exactly as they are written.
func (tx Tx) Verbatim(ctx context.Context, script string) error {
	_, err := tx.handle.ExecContext(ctx, script)
	return err
}

// Query implements [Querier].
func (tx Tx) Query(ctx context.Context, each func(Scanner) error, query string, args ...any) error {
	query, args = tx.sessions.Spell(query, args)
	rows, err := tx.handle.QueryContext(ctx, query, args...)
	if err == nil {
		err = Each(rows, each)
	}
	return tx.sessions.Explain(err)
}

// Row implements [Querier].
func (tx Tx) Row(ctx context.Context, query string, args ...any) Scanner {
	query, args = tx.sessions.Spell(query, args)
	return explainedRow{tx.handle.QueryRowContext(ctx, query, args...), tx.sessions}
}

type explainedRow struct {
	row      *sql.Row
	sessions Sessions
}

func (r explainedRow) Scan(dest ...any) error { return r.sessions.Explain(r.row.Scan(dest...)) }
