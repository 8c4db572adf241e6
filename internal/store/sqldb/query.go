package sqldb

import (
	"context"
	"database/sql"
	"strconv"
	"strings"
)

// Querier is a [DB] or a [Tx].
type Querier interface {
	// Exec runs a statement, and returns how many rows it changed.
	Exec(ctx context.Context, query string, args ...any) (int64, error)
	// Query calls each for every row of the result.
	Query(ctx context.Context, each func(Scanner) error, query string, args ...any) error
	// Row is a [RowFunc].
	Row(ctx context.Context, query string, args ...any) Scanner
}

// Scanner is a row of a result.
type Scanner interface{ Scan(dest ...any) error }

// RowFunc prepares a query for one row, which runs no later than Scan. Without a row,
// Scan returns [sql.ErrNoRows].
type RowFunc func(ctx context.Context, query string, args ...any) Scanner

// ScanFunc is a [Scanner].
type ScanFunc func(dest ...any) error

// Scan calls f.
func (f ScanFunc) Scan(dest ...any) error { return f(dest...) }

// Select runs a query and reads each row with scan.
func Select[T any](ctx context.Context, q Querier, scan func(Scanner, *T) error, query string, args ...any) ([]T, error) {
	var all []T
	if err := q.Query(ctx, Into(&all, scan), query, args...); err != nil {
		return nil, err
	}
	return all, nil
}

// Into returns a function that reads a row with scan, and appends it to all.
func Into[T any](all *[]T, scan func(Scanner, *T) error) func(Scanner) error {
	return func(row Scanner) error {
		var zero T
		*all = append(*all, zero)
		return scan(row, &(*all)[len(*all)-1])
	}
}

// Each calls each for every row, and closes rows.
func Each(rows *sql.Rows, each func(Scanner) error) error {
	defer rows.Close()
	for rows.Next() {
		if err := each(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

// ScanValue reads a row of one column.
func ScanValue[T any](row Scanner, v *T) error { return row.Scan(v) }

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
	boxed := make([]any, len(values))
	for i, v := range values {
		boxed[i] = v
	}
	return a.Tuple(boxed...)
}

// Tuple is [Args.List] for values of different types.
func (a *Args) Tuple(values ...any) string {
	placeholders := make([]string, len(values))
	for i, v := range values {
		placeholders[i] = a.Add(v)
	}
	return "(" + strings.Join(placeholders, ", ") + ")"
}

// MaxUnion is how many queries are joined into one.
const MaxUnion = 64

// Union joins queries that each have an order and a limit of their own.
func Union(selects []string) string {
	return `SELECT * FROM (` + strings.Join(selects, `) part UNION ALL SELECT * FROM (`) + `) part`
}
