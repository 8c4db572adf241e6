package mysql

import (
	"context"
	"fmt"
	"strings"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

var (
	eventsTable     = backend.Table{Name: "hookbus_events", Key: "id"}
	keysTable       = backend.Table{Name: "hookbus_keys", Key: keyColumns}
	intakeTable     = backend.Table{Name: "hookbus_intake", Key: "seq"}
	reportsTable    = backend.Table{Name: "hookbus_reports", Key: "seq"}
	queueTable      = backend.Table{Name: "hookbus_queue", Key: deliveryKey}
	deliveriesTable = backend.Table{Name: "hookbus_deliveries", Key: deliveryKey}
	receiptsTable   = backend.Table{Name: "hookbus_receipts", Key: deliveryKey}
	commandsTable   = backend.Table{Name: "hookbus_commands", Key: "id"}
	failingTable    = backend.Table{Name: "hookbus_failing", Key: "endpoint"}
	episodesTable   = backend.Table{Name: "hookbus_episodes", Key: "endpoint"}
	talliesTable    = backend.Table{Name: "hookbus_tallies", Key: "tenant, hour, endpoint"}
	// attemptsTable has only as much of its key as names a delivery.
	attemptsTable = backend.Table{Name: "hookbus_attempts", Key: deliveryKey}
)

const deliveryKey = "event_id, endpoint"

// LockState gives up after a second like any other statement, and its caller tries again.
func (e *engine) LockState(ctx context.Context, tx sqldb.Tx, dest ...any) error {
	return tx.Row(ctx, `SELECT id, revision, key_id FROM hookbus_state`+forUpdate).Scan(dest...)
}

func (e *engine) InsertNew(ctx context.Context, q sqldb.Querier, insert string, args ...any) (bool, error) {
	n, err := q.Exec(ctx, strings.Replace(insert, "INSERT", "INSERT IGNORE", 1), args...)
	return n > 0, err
}

func (e *engine) OrUpdate(_ string, columns ...string) string { return orUpdate(columns...) }

func orUpdate(columns ...string) string {
	assignments := make([]string, len(columns))
	for i, column := range columns {
		assignments[i] = column + ` = VALUES(` + column + `)`
	}
	return ` ON DUPLICATE KEY UPDATE ` + strings.Join(assignments, ", ")
}

// Delete first finds the rows with a plain query. A DELETE waits for each locked row that it looks at.
func (e *engine) Delete(ctx context.Context, q sqldb.Querier, rows backend.Rows) (int64, error) {
	keys, err := keysOf(ctx, q, rows)
	if err != nil {
		return 0, err
	}
	return deleteRows(ctx, q, rows.Table, keys, rows.Where, rows.Args...)
}

func (e *engine) Update(ctx context.Context, q sqldb.Querier, rows backend.Rows, set string) (int64, error) {
	keys, err := keysOf(ctx, q, rows)
	if err != nil {
		return 0, err
	}
	return execBatches(ctx, q, keys, func(some []row) string {
		return `UPDATE ` + lookUp(rows.Name, rows.Key, some) + ` SET ` + set + ` WHERE ` + rows.Where
	}, rows.Args...)
}

func keysOf(ctx context.Context, q sqldb.Querier, rows backend.Rows) ([]row, error) {
	query := `SELECT ` + rows.Key + ` FROM ` + rows.Name + ` WHERE ` + rows.Where
	if rows.Limit > 0 {
		query += fmt.Sprint(` LIMIT `, rows.Limit)
	}
	return selectRows(ctx, q, strings.Count(rows.Key, ",")+1, query, rows.Args...)
}

// deleteRows deletes those with the keys that meet a condition.
func deleteRows(ctx context.Context, q sqldb.Querier, t backend.Table, keys []row, where string, args ...any) (int64, error) {
	return execBatches(ctx, q, keys, func(some []row) string {
		return `DELETE ` + t.Name + ` FROM ` + lookUp(t.Name, t.Key, some) + ` WHERE ` + where
	}, args...)
}

// execBatches runs a statement for each batch of rows, and adds up how many they have changed.
func execBatches(ctx context.Context, q sqldb.Querier, rows []row, statement func([]row) string, args ...any) (total int64, _ error) {
	for some := range sqldb.Batches(rows, row.Size) {
		n, err := q.Exec(ctx, statement(some), args...)
		if total += n; err != nil {
			return total, err
		}
	}
	return total, nil
}

func idRows(ids []string) []row { return rowsOf(ids, func(id *string) row { return row{*id} }) }
