package backend

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Writes are the changes for which the databases share no statement. They are made by the
// store itself, and never in the application's transaction.
type Writes interface {
	// LockState is the first statement of a transaction that is [sqldb.TxOptions.Impatient]. It locks
	// the row of hookbus_state, for which it may wait long, and scans its id, revision and key_id.
	// Publishing and rounds never wait for that lock.
	LockState(ctx context.Context, tx sqldb.Tx, dest ...any) error
	// InsertNew runs an INSERT, skipping a row whose primary key is taken, and reports whether it has stored
	// any. Of callers that race, one does. Only the statements of migrations have several rows.
	InsertNew(ctx context.Context, q sqldb.Querier, insert string, args ...any) (bool, error)
	// OrUpdate returns the end of an INSERT with VALUES, by which a row that has the same primary key gets
	// the new values in some columns. The key lists its columns. Either way, the row is then locked.
	OrUpdate(key string, columns ...string) string
	// Delete deletes rows, and counts them. It waits for no lock on any other row.
	Delete(ctx context.Context, q sqldb.Querier, rows Rows) (int64, error)
	// Update makes assignments that change each of the rows, and counts them.
	Update(ctx context.Context, q sqldb.Querier, rows Rows, set string) (int64, error)
	// DeleteEvents is Delete for at least one row of hookbus_events, and frees their idempotency keys.
	DeleteEvents(ctx context.Context, tx sqldb.Tx, ids []string) error
}

// Table is a table's name, and the list of its primary key's columns.
type Table struct{ Name, Key string }

// Rows are those of a table that meet a condition.
type Rows struct {
	Table
	Where string
	Args  sqldb.Args
	// Limit, if set, leaves out all but that many, in no order.
	Limit int
	// Near, if set, repeats the part of Where by which the primary key finds them.
	Near string
}
