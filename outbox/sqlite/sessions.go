package sqlite

import (
	"context"
	"database/sql"
	"strings"

	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Spell numbers the placeholders. To SQLite $2 is a name, which is numbered by where it first
// appears, and some drivers bind by that number.
func (e *engine) Spell(query string, args []any) (string, []any) {
	return strings.ReplaceAll(query, "$", "?"), args
}

func (e *engine) OneWriter() bool { return true }

func (e *engine) ReadOnly() string { return `(SELECT query_only FROM pragma_query_only)` }

func (e *engine) Transact(ctx context.Context, c sqldb.Conn, options sqldb.TxOptions, fn func(sqldb.Handle) error) error {
	if options.Kind != sqldb.Snapshot {
		return sqldb.InTx(ctx, c, nil, fn)
	}
	// A driver may begin every transaction by taking the lock for writing, even one
	// that is read-only. A savepoint takes none.
	return sqldb.Pin(ctx, c, func(conn *sql.Conn) error {
		uncancelled := context.WithoutCancel(ctx)
		if _, err := conn.ExecContext(uncancelled, `SAVEPOINT snapshot`); err != nil {
			return err
		}
		defer conn.ExecContext(uncancelled, `RELEASE snapshot`) //nolint:errcheck // It has nothing to write.
		return fn(conn)
	})
}
