// Package alike has the part of a backend that PostgreSQL and SQLite spell alike.
package alike

import (
	"context"
	"database/sql"
	"fmt"
	"strings"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Base is for a backend to embed.
type Base struct {
	db *sqldb.DB
	// whole is that backend.
	whole backend.Backend
}

// New returns the Base of a backend that works on a pool.
func New(pool *sql.DB, whole backend.Backend) Base { return Base{sqldb.New(pool, whole), whole} }

// DB implements [backend.Backend].
func (b Base) DB() *sqldb.DB { return b.db }

// MigrateAfter is [backend.Schema.Migrate] in one transaction, which begins with statements that lock out others.
func (b Base) MigrateAfter(ctx context.Context, lock string, pending func(sqldb.Querier) ([]backend.Migration, error)) error {
	return b.db.Transact(ctx, func(tx sqldb.Tx) error {
		if err := tx.Script(ctx, lock); err != nil {
			return fmt.Errorf("lock the schema: %w", err)
		}
		all, err := pending(tx)
		if err != nil {
			return err
		}
		for _, m := range all {
			if err := tx.Verbatim(ctx, m.Script); err != nil {
				return fmt.Errorf("apply %s: %w", m.Name, err)
			}
		}
		return nil
	})
}

// Indexes implements [backend.Schema].
func (Base) Indexes(m backend.Migration) []backend.Index { return m.Indexes() }

// CreateIndex returns the statement that creates one if it is missing. The manner is empty, or a keyword such as CONCURRENTLY.
func CreateIndex(index backend.Index, manner string) string {
	kind := "INDEX"
	if index.Unique {
		kind = "UNIQUE INDEX"
	}
	return fmt.Sprintf("CREATE %s %s IF NOT EXISTS %s %s", kind, manner, Identifier(index.Name), index.Definition)
}

// CloseReceipt has nothing to do: what a receipt sets ends with its transaction.
func (Base) CloseReceipt(context.Context, *sql.Conn) {}

// Identifier quotes a name.
func Identifier(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

// StateError is what the errors of PostgreSQL's drivers have in common.
type StateError interface {
	error
	SQLState() string
}
