package sqldb

import (
	"context"
	"database/sql"
	"strings"
)

// Handle is a [*sql.Tx], a type that embeds one, or a connection.
type Handle interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
}

// Tx runs statements in a transaction, which it does not end.
type Tx struct {
	handle Handle
	kind   Kind
}

// In returns a way to run statements through h.
func (db *DB) In(h Handle) Tx { return Tx{handle: h, kind: db.kind} }

// SQL returns the transaction in which [DB.Transact] runs its function.
func (tx Tx) SQL() *sql.Tx { return tx.handle.(*sql.Tx) }

// spell numbers the placeholders for SQLite. There $2 is a name, which is numbered by
// where it first appears, and some drivers bind by that number.
func (tx Tx) spell(query string) string {
	if tx.kind == SQLite {
		return strings.ReplaceAll(query, "$", "?")
	}
	return query
}

// Exec implements [Querier].
func (tx Tx) Exec(ctx context.Context, query string, args ...any) (int64, error) {
	result, err := tx.handle.ExecContext(ctx, tx.spell(query), args...)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

// Script runs statements that take no arguments, exactly as they are written.
func (tx Tx) Script(ctx context.Context, script string) error {
	_, err := tx.handle.ExecContext(ctx, script)
	return err
}

// Query implements [Querier].
func (tx Tx) Query(ctx context.Context, each func(Scanner) error, query string, args ...any) error {
	rows, err := tx.handle.QueryContext(ctx, tx.spell(query), args...)
	if err != nil {
		return err
	}
	return Each(rows, each)
}

// Row implements [Querier].
func (tx Tx) Row(ctx context.Context, query string, args ...any) Scanner {
	return tx.handle.QueryRowContext(ctx, tx.spell(query), args...)
}
