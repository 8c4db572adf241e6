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
// [outbox.SkipMigrations]. The files name no schema, so put the outbox's first on
// your tool's search_path. Do not split one at its semicolons, which functions' bodies contain.
//
// When a store migrates, it applies all that are missing in one transaction, and holds every lock
// until the last has finished. Meanwhile deliveries wait, and so does each transaction that
// publishes. "hookbus migrate up" commits each by itself, and builds large indexes concurrently.
// Such a build waits for the database's older transactions to end.
//
// Either waits at most 250 ms for a lock, so that publishers do not queue up behind it. It then rolls
// back and tries again, for up to 5 minutes. After that it fails with "a long transaction or a dump
// is using hookbus's tables". Your own tool has no such limit unless you set lock_timeout.
//
// The migrations only add, and rewrite no rows but a few leased ones. Each takes a moment, unless
// this says otherwise:
//
//   - 0002 locks the events, the log and the pending work against reads and writes. It indexes the
//     pending work, so let a large backlog drain first.
//   - 0003 locks the events and the tallies against writes while it indexes all events, unless
//     "migrate up" applies it.
//   - 0004 locks no existing table.
//   - 0005 locks the pending work and the log against reads and writes, and the events against
//     writes. It reads the events that the relay has yet to pick up.
//   - 0006 locks the events and the pending work against writes.
//   - 0007 to 0009 lock the events and the endpoints against reads and writes.
//   - 0010 locks the events and the intake against reads and writes while it reads all events,
//     unless "migrate up" applies it.
//   - 0011 to 0013 lock the endpoints against reads and writes, and read them.
//   - The alerts' 0002 locks their receipts against writes, and reads them.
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
