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
// The tables go into the first schema of the connections' search_path, unless a
// schema on that path already has them. Nothing relies on a session (no LISTEN, no
// session locks), so the pool may go through a pooler in transaction mode. Its
// URL then needs default_query_exec_mode=exec for pgx, or binary_parameters=yes for
// lib/pq.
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
	"github.com/jackc/pgx/v5/stdlib"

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

var dialect = store.Dialect{
	HasTable: `SELECT count(*) > 0 FROM pg_catalog.pg_tables WHERE tablename = $1 AND schemaname = ANY (current_schemas(false))`,
	LockSchema: `SELECT pg_advisory_xact_lock(hashtext('hookbus_schema'), hashtext(current_schema()));
		SET LOCAL lock_timeout = '250ms'`,
	Now: `(extract(epoch FROM clock_timestamp()) * 1e6)::bigint`,
	Session: `current_setting('default_transaction_isolation') NOT LIKE 'read %',
		current_setting('default_transaction_read_only')::boolean OR pg_is_in_recovery()`,
	LastSeq: `SELECT nextval('hookbus_intake_seq_seq')`,
}

// New opens the outbox in db, creating or upgrading its tables. Closing the
// store leaves db open.
func New(ctx context.Context, db *sql.DB, options ...outbox.Option) (*outbox.Store, error) {
	if db == nil {
		return nil, errors.New("open the outbox: the *sql.DB is nil")
	}
	return open(ctx, &engine{db: sqldb.New(db, sqldb.Postgres)}, options)
}

// NewPool is [New] for a pgx pool.
func NewPool(ctx context.Context, pool *pgxpool.Pool, options ...outbox.Option) (*outbox.Store, error) {
	if pool == nil {
		return nil, errors.New("open the outbox: the pool is nil")
	}
	db := sqldb.New(stdlib.OpenDBFromPool(pool), sqldb.Postgres)
	db.SetSize(int(pool.Config().MaxConns))
	return open(ctx, &engine{db: db, ownsDB: true}, options)
}

func open(ctx context.Context, e *engine, options []outbox.Option) (*outbox.Store, error) {
	backend := store.Backend{DB: e.db, Engine: e, Dialect: dialect, Migrations: Migrations()}
	s, err := store.Open(ctx, backend, options)
	if hasState(err, noSchema) {
		err = fmt.Errorf("%w (create the schema that search_path names, and grant this role USAGE and CREATE on it)", err)
	}
	if err != nil {
		return nil, fmt.Errorf("open the outbox: %w", err)
	}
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

func (t pgxTx) Exec(ctx context.Context, query string, args ...any) (int64, error) {
	tag, err := t.tx.Exec(ctx, query, args...)
	return tag.RowsAffected(), sqldb.Explain(err)
}

func (t pgxTx) Row(ctx context.Context, query string, args ...any) sqldb.Scanner {
	return pgxRow{t.tx.QueryRow(ctx, query, args...)}
}

type pgxRow struct{ row pgx.Row }

func (r pgxRow) Scan(dest ...any) error { return sqldb.Explain(r.row.Scan(dest...)) }
