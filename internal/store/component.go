package store

import (
	"context"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// What follows is for components: packages that keep tables of their own beside
// the outbox's, and create them with [Store.Migrate].

// Transact runs fn in a write transaction of the store's own, and commits unless
// fn fails. Events may be appended to it with [Store.AppendTx].
func (s *Store) Transact(ctx context.Context, fn func(sqldb.Tx) error) error {
	defer s.watchers.wake()
	return s.db.Transact(ctx, fn)
}

// NewID returns an id made like an event's, under another prefix.
func (s *Store) NewID(prefix string) string { return s.ids.NextWith(prefix, s.Now()) }

// tenantTables reads hookbus_tenant_tables. There a component's migration
// lists its tables that have a column "tenant", so that a process which does not
// link the component can erase them all the same. The first component to need the
// list creates it.
func (s *Store) tenantTables(ctx context.Context) (tables []backend.Table, err error) {
	listed, err := s.backend.Has(ctx, s.db, "hookbus_tenant_tables")
	if err == nil && listed {
		err = s.reseed(ctx) // The list may have been emptied.
	}
	if err == nil && listed {
		tables, err = sqldb.Select(ctx, s.db, func(row sqldb.Scanner, t *backend.Table) error { return row.Scan(&t.Name, &t.Key) },
			`SELECT name, primary_key FROM hookbus_tenant_tables ORDER BY name`)
	}
	if err != nil {
		return nil, fmt.Errorf("list the components' tables: %w", err)
	}
	return tables, nil
}
