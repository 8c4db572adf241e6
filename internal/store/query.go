package store

import (
	"context"
	"database/sql"
	"strconv"
	"strings"
)

// Querier is a pool or a transaction.
type Querier interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
}

// Scanner is a row of a result.
type Scanner interface{ Scan(dest ...any) error }

// Select runs a query and reads each row with scan.
func Select[T any](ctx context.Context, q Querier, scan func(Scanner, *T) error, query string, args ...any) ([]T, error) {
	rows, err := q.QueryContext(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	return AppendRows(nil, rows, scan)
}

// AppendRows reads each row with scan, and closes rows.
func AppendRows[T any](all []T, rows *sql.Rows, scan func(Scanner, *T) error) ([]T, error) {
	defer rows.Close()
	for rows.Next() {
		var zero T
		all = append(all, zero)
		if err := scan(rows, &all[len(all)-1]); err != nil {
			return nil, err
		}
	}
	return all, rows.Err()
}

// ScanValue reads a row of one column.
func ScanValue[T any](row Scanner, v *T) error { return row.Scan(v) }

// Transact runs fn in a transaction on db, and commits unless fn fails.
func Transact(ctx context.Context, db *sql.DB, options *sql.TxOptions, fn func(*sql.Tx) error) error {
	tx, err := db.BeginTx(ctx, options)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // It follows a commit, or a failure that says more.
	if err := fn(tx); err != nil {
		return err
	}
	return tx.Commit()
}

// Args collects the arguments of a statement that is put together at run time,
// so that no value is ever written into its text.
type Args []any

// Add returns the placeholder for v.
func (a *Args) Add(v any) string {
	*a = append(*a, v)
	return "$" + strconv.Itoa(len(*a))
}

// List returns a parenthesised list of placeholders for at least one value.
func (a *Args) List(values []string) string {
	marks := make([]string, len(values))
	for i, v := range values {
		marks[i] = a.Add(v)
	}
	return "(" + strings.Join(marks, ", ") + ")"
}
