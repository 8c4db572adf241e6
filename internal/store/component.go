package store

import (
	"context"
	"database/sql"
	"fmt"
	"strings"
)

// What follows is for components: packages that keep tables of their own beside
// the outbox's, and create them with [Store.Migrate].

// Transact runs fn in a write transaction of the store's own, and commits unless
// fn fails. Events may be appended to it with [Store.AppendTx].
func (s *Store) Transact(ctx context.Context, fn func(*sql.Tx) error) error {
	defer s.watchers.wake()
	return s.backend.Engine.Transact(ctx, fn)
}

// RowsIn returns a way to run queries in tx, or [ErrForeignTx] for a transaction
// that [Store.AppendTx] would refuse.
func (s *Store) RowsIn(tx Tx) (RowFunc, error) { return s.backend.Engine.RowsIn(tx) }

// NewID returns an id made like an event's, under another prefix.
func (s *Store) NewID(prefix string) string {
	return prefix + strings.TrimPrefix(s.ids.next(s.Now()), eventPrefix)
}

// IsID reports whether id has the form of one from [Store.NewID].
func IsID(id, prefix string) bool { return hasForm(id, prefix, eventDigits) }

// tenantTable is a row of hookbus_tenant_tables. There a component's migration
// lists its tables that have a column "tenant", so that a process which does not
// link the component can erase them all the same. The first component to need the
// list creates it, and records that in hookbus_schema as "tenant_tables".
type tenantTable struct{ name, key string }

func scanTenantTable(row Scanner, t *tenantTable) error { return row.Scan(&t.name, &t.key) }

// eraseComponents deletes a tenant's rows from the components' tables.
func (s *Store) eraseComponents(ctx context.Context, tenant string) error {
	var listed bool
	err := s.DB().QueryRowContext(ctx, `SELECT count(*) > 0 FROM hookbus_schema WHERE component = 'tenant_tables'`).Scan(&listed)
	var tables []tenantTable
	if err == nil && listed {
		tables, err = Select(ctx, s.DB(), scanTenantTable, `SELECT name, primary_key FROM hookbus_tenant_tables ORDER BY name`)
	}
	if err != nil {
		return fmt.Errorf("list the components' tables: %w", err)
	}
	for _, t := range tables {
		if err := s.eraseRows(ctx, tenant, t); err != nil {
			return fmt.Errorf("delete from %s: %w", t.name, err)
		}
	}
	return nil
}

func (s *Store) eraseRows(ctx context.Context, tenant string, t tenantTable) error {
	for deleted := int64(1); deleted > 0; {
		err := s.backend.Engine.Transact(ctx, func(tx *sql.Tx) error {
			result, err := tx.ExecContext(ctx, `DELETE FROM `+t.name+` WHERE (`+t.key+`) IN
				(SELECT `+t.key+` FROM `+t.name+` WHERE tenant = $1 LIMIT $2)`, tenant, batchSize)
			if err != nil {
				return err
			}
			deleted, err = result.RowsAffected()
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
