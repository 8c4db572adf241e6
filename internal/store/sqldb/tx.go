package sqldb

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"
	"time"
)

// Handle is a [*sql.Tx], a type that embeds one, or a connection.
type Handle interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
}

// Tx runs statements in a transaction, which it does not end.
type Tx struct {
	handle  Handle
	kind    Kind
	schemas *Schemas
}

// In returns a way to run statements through h.
func (db *DB) In(h Handle) Tx { return Tx{handle: h, kind: db.kind, schemas: db.schemas} }

// SQL returns the transaction in which [DB.Transact] runs its function, to publish in. It is
// a [Handle], and on SQLite a [*sql.Tx].
func (tx Tx) SQL() driver.Tx { return tx.handle.(driver.Tx) }

// spell qualifies the names for PostgreSQL, and numbers the placeholders for SQLite. There $2
// is a name, which is numbered by where it first appears, and some drivers bind by that number.
func (tx Tx) spell(query string) string {
	if tx.kind == SQLite {
		return strings.ReplaceAll(query, "$", "?")
	}
	return tx.schemas.qualify(query)
}

// Exec implements [Querier].
func (tx Tx) Exec(ctx context.Context, query string, args ...any) (int64, error) {
	result, err := tx.handle.ExecContext(ctx, tx.spell(query), args...)
	if err != nil {
		return 0, Explain(err)
	}
	return result.RowsAffected()
}

// Script runs statements that take no arguments.
func (tx Tx) Script(ctx context.Context, script string) error {
	return tx.Verbatim(ctx, tx.schemas.qualify(script))
}

// Verbatim is [Tx.Script] for statements that are run exactly as they are written.
func (tx Tx) Verbatim(ctx context.Context, script string) error {
	_, err := tx.handle.ExecContext(ctx, script)
	return err
}

// LimitIdling has a server end the transaction if it waits that long for a statement.
func (tx Tx) LimitIdling(ctx context.Context, d time.Duration) error {
	if tx.kind == SQLite {
		return nil
	}
	return tx.Verbatim(ctx, fmt.Sprint(`SET LOCAL idle_in_transaction_session_timeout = `, d.Milliseconds()))
}

// Query implements [Querier].
func (tx Tx) Query(ctx context.Context, each func(Scanner) error, query string, args ...any) error {
	rows, err := tx.handle.QueryContext(ctx, tx.spell(query), args...)
	if err == nil {
		err = Each(rows, each)
	}
	return Explain(err)
}

// Row implements [Querier].
func (tx Tx) Row(ctx context.Context, query string, args ...any) Scanner {
	return explainedRow{tx.handle.QueryRowContext(ctx, tx.spell(query), args...)}
}

type explainedRow struct{ row *sql.Row }

func (r explainedRow) Scan(dest ...any) error { return Explain(r.row.Scan(dest...)) }

// StateError is what the errors of PostgreSQL's drivers have in common.
type StateError interface {
	error
	SQLState() string
}

// Explain adds the cure to the error of a statement that was prepared in one session
// and run in another. It returns any other error as it is.
func Explain(err error) error {
	const unknownStatement, duplicateStatement, protocolViolation = "26000", "42P05", "08P01"
	cause, ok := errors.AsType[StateError](err)
	if !ok {
		return err
	}
	// PgBouncer reports all of its own troubles as violations of the protocol.
	if state := cause.SQLState(); state == unknownStatement || state == duplicateStatement ||
		state == protocolViolation && strings.Contains(cause.Error(), "bind message") {
		return fmt.Errorf("%w (behind a pooler in transaction mode, add default_query_exec_mode=exec "+
			"to pgx's URL, or binary_parameters=yes to lib/pq's)", err)
	}
	return err
}
