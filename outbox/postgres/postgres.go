// Package postgres keeps the outbox in the application's PostgreSQL database,
// version 13 or later.
//
// [New] takes the application's [*sql.DB], on any PostgreSQL driver, and
// [NewPool] takes its pgx pool. Importing this package registers the driver
// "pgx" with database/sql. A [*sql.Tx] goes to the bus as it is, and a pgx.Tx
// through [Tx].
//
//	db, err := sql.Open("pgx", "postgres://app@localhost/app")
//	store, err := postgres.New(ctx, db)
//
// The tables are in the schema that the option [Schema] names. Without it, they go into
// the first schema of the connections' search_path, unless a schema on that path already
// has them. Once the store is open, no search_path matters.
//
// Nothing relies on a session (no LISTEN, no session locks), so the pool may go through
// a pooler in transaction mode. Its URL then needs default_query_exec_mode=exec for pgx,
// or binary_parameters=yes for lib/pq.
package postgres

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/outbox"
)

//go:embed migrations/*.sql
var migrations embed.FS

// Migrations returns the SQL that creates and upgrades the tables, one file for
// each version, to be applied in the order of their names. It is for use with
// [outbox.SkipMigrations].
func Migrations() fs.FS { return store.MigrationsIn(migrations, "migrations") }

// New opens the outbox in db, creating or upgrading its tables. Closing the
// store leaves db open.
func New(ctx context.Context, db *sql.DB, options ...outbox.Option) (*outbox.Store, error) {
	if db == nil {
		return nil, errors.New("open the outbox: the *sql.DB is nil")
	}
	driver, err := driverOf(ctx, db)
	if err != nil {
		return nil, fmt.Errorf("open the outbox: %w", err)
	}
	return open(ctx, newEngine(db, driver), options)
}

// NewPool is [New] for a pgx pool.
func NewPool(ctx context.Context, pool *pgxpool.Pool, options ...outbox.Option) (*outbox.Store, error) {
	if pool == nil {
		return nil, errors.New("open the outbox: the pool is nil")
	}
	config, connector := pool.Config(), &detour{pool: pool}
	driver := pgxDriver(config.ConnConfig, config.BeforeConnect, func() bool { return false })
	driver.Evict = connector.begin
	db := sql.OpenDB(connector)
	db.SetMaxIdleConns(0) // Idle connections belong in the application's pool.
	e := newEngine(db, driver)
	e.ownsDB = true
	e.db.SetSize(int(config.MaxConns))
	return open(ctx, e, options)
}

func open(ctx context.Context, e *engine, options []outbox.Option) (*outbox.Store, error) {
	chosen := store.Choose(options)
	e.schema = chosen.Schema
	first, err := e.locate(ctx)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("open the outbox: %w", err), e.Close())
	}
	if found := e.path[0]; found != first {
		e.doubt = fmt.Errorf("the search_path begins with the schema %q, but %q has an outbox already, which is used "+
			"(name the one that you mean with the option postgres.Schema)", first, found)
	}
	s, err := store.Open(ctx, e, chosen)
	if err != nil {
		return nil, fmt.Errorf("open the outbox: %w", err)
	}
	e.guard = s.Guard
	return (*outbox.Store)(s), nil
}

// Tx lets a bus publish in a pgx transaction:
//
//	id, err := b.PublishTx(ctx, postgres.Tx(tx), tenant, event)
func Tx(tx pgx.Tx) outbox.Tx {
	if tx == nil {
		return nil
	}
	return pgxTx{tx}
}

type pgxTx struct{ tx pgx.Tx }

func (t pgxTx) Commit() error   { return t.tx.Commit(context.Background()) }
func (t pgxTx) Rollback() error { return t.tx.Rollback(context.Background()) }

func (t pgxTx) Row(ctx context.Context, query string, args ...any) sqldb.Scanner {
	return pgxRow{t.tx.QueryRow(ctx, query, args...)}
}

type pgxRow struct{ row pgx.Row }

func (r pgxRow) Scan(dest ...any) error { return explain(r.row.Scan(dest...)) }
