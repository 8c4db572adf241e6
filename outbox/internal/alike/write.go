package alike

import (
	"context"
	"fmt"
	"strings"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// LockState writes, since only that takes a lock in SQLite.
func (Base) LockState(ctx context.Context, tx sqldb.Tx, dest ...any) error {
	return tx.Row(ctx, `UPDATE hookbus_state SET revision = revision RETURNING id, revision, key_id`).Scan(dest...)
}

// InsertNew implements [backend.Writes].
func (Base) InsertNew(ctx context.Context, q sqldb.Querier, insert string, args ...any) (bool, error) {
	n, err := q.Exec(ctx, insert+` ON CONFLICT DO NOTHING`, args...)
	return n > 0, err
}

// OrUpdate implements [backend.Writes].
func (Base) OrUpdate(key string, columns ...string) string {
	assignments := make([]string, len(columns))
	for i, column := range columns {
		assignments[i] = column + ` = excluded.` + column
	}
	return ` ON CONFLICT (` + key + `) DO UPDATE SET ` + strings.Join(assignments, ", ")
}

// Delete implements [backend.Writes].
func (Base) Delete(ctx context.Context, q sqldb.Querier, rows backend.Rows) (int64, error) {
	return q.Exec(ctx, `DELETE FROM `+rows.Name+` WHERE `+condition(rows), rows.Args...)
}

// Update implements [backend.Writes].
func (Base) Update(ctx context.Context, q sqldb.Querier, rows backend.Rows, set string) (int64, error) {
	return q.Exec(ctx, `UPDATE `+rows.Name+` SET `+set+` WHERE `+condition(rows), rows.Args...)
}

func condition(rows backend.Rows) string {
	if rows.Limit == 0 {
		return rows.Where
	}
	some := fmt.Sprintf(`(%s) IN (SELECT %[1]s FROM %s WHERE %s LIMIT %d)`, rows.Key, rows.Name, rows.Where, rows.Limit)
	if rows.Near == "" {
		return some
	}
	return rows.Near + ` AND ` + some
}

// DeleteEvents implements [backend.Writes].
func (Base) DeleteEvents(ctx context.Context, tx sqldb.Tx, ids []string) error {
	var args sqldb.Args
	_, err := tx.Exec(ctx, `DELETE FROM hookbus_events WHERE id IN `+args.List(ids), args...)
	return err
}

// TakeCommand is one statement, which commits by itself.
func (b Base) TakeCommand(ctx context.Context, id string) (answer string, err error) {
	err = b.db.Write(ctx, func(tx sqldb.Tx) error {
		return tx.Row(ctx, `DELETE FROM hookbus_commands WHERE id = $1 RETURNING answer`, id).Scan(&answer)
	})
	return answer, err
}
