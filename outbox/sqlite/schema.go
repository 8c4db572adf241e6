package sqlite

import (
	"context"
	"io/fs"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/outbox/internal/alike"
)

func (e *engine) Migrations(component string) fs.FS {
	if component == backend.Outbox {
		return Migrations()
	}
	return nil
}

func (e *engine) Has(ctx context.Context, q sqldb.Querier, name string) (exists bool, err error) {
	err = q.Row(ctx, `SELECT count(*) > 0 FROM sqlite_master WHERE name = $1`, name).Scan(&exists)
	return exists, err
}

// Migrate begins with a write, since only a transaction that does waits for another to end.
func (e *engine) Migrate(ctx context.Context, pending func(sqldb.Querier) ([]backend.Migration, error)) error {
	return e.MigrateAfter(ctx, `CREATE TABLE hookbus_lock (id); DROP TABLE hookbus_lock`, pending)
}

// BrokenIndexes finds none, since a build is a transaction.
func (e *engine) BrokenIndexes(context.Context) ([]string, error) { return nil, nil }

// BuildIndex holds up every writer, and so gains nothing by going ahead of a migration.
func (e *engine) BuildIndex(ctx context.Context, index backend.Index, report func(backend.Step)) error {
	if index.Ahead {
		return nil
	}
	report(backend.Step{Action: backend.Build, Name: index.Name})
	if err := e.db.Transact(ctx, func(tx sqldb.Tx) error { return tx.Verbatim(ctx, alike.CreateIndex(index, "")) }); err != nil {
		return err
	}
	report(backend.Step{Action: backend.Build, Name: index.Name, Done: true})
	return nil
}
