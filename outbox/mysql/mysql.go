// Package mysql keeps the outbox in the application's MySQL or MariaDB database: MySQL 8.0.16 or
// later, or MariaDB 10.11 or later.
//
// [New] takes the application's [*sql.DB], whose DSN must name a database and needs no option.
// Importing this package registers github.com/go-sql-driver/mysql as the driver "mysql".
//
//	db, err := sql.Open("mysql", "app@tcp(localhost)/app")
//	store, err := mysql.New(ctx, db)
//
// A [*sql.Tx] goes to the bus as it is, at any isolation level. Its session keeps its settings and
// its LAST_INSERT_ID().
//
// After a deadlock, roll back: the server has ended the transaction, and would commit each later
// statement by itself. In a transactional subscriber the bus guards against that.
//
// Idempotency keys are in one more table, hookbus_keys. Transactions that take several in separate
// calls must take them in one order, as with any locks. A repeat keeps its original from being published
// at its scheduled time, cancelled or erased until its transaction ends.
//
// There are no triggers or routines, so a plain mysqldump has everything.
//
// Values are written into the statements, as numbers and in hexadecimal, which takes one round trip and
// which no character set can change. So whatever records statements also records events' payloads. The
// endpoints' secrets are sent as parameters.
//
// # Failovers
//
// While a statement has waited for over a second, the store asks which server is the primary, on one
// extra connection. When a new one answers, it ends the earlier statements that do not finish within
// another second. A server with read_only is no primary, and every restart counts as a failover.
//
// A pool with SetMaxOpenConns gets past a silent primary only with timeout=2s or 1s in its DSN, and
// only if nothing wraps the driver. bus.New warns otherwise.
package mysql

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"sync"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/outbox"
)

//go:embed migrations
var migrations embed.FS

// Migrations returns the SQL that creates and upgrades the tables, one file for
// each version, to be applied in the order of their names. It is for use with
// [outbox.SkipMigrations].
//
// A migration commits statement by statement, and the store's next try finishes one that was
// interrupted. While it waits for a table, it holds up publishers for a second at a time.
func Migrations() fs.FS { return store.MigrationsIn(migrations, "migrations/outbox") }

// AlertMigrations is [Migrations] for the tables of package alerts, whose own files do not suit MySQL.
func AlertMigrations() fs.FS { return store.MigrationsIn(migrations, "migrations/alerts") }

// New opens the outbox in db, creating or upgrading its tables. Closing the store leaves db open.
//
// It refuses a server or a session with a setting that would lose events or stop their delivery.
// The error names each, and says how to change it:
//
//   - on the server: innodb_flush_log_at_trx_commit of 0 or 2, binlog_format=STATEMENT,
//     max_allowed_packet below 4 MiB, Galera, or Group Replication with several primaries
//   - in the session: autocommit=0, unique_checks=0, sql_safe_updates=1, sql_mode=ORACLE, or a changed
//     completion_type or sql_select_limit
//   - in hookbus's tables: a storage engine other than InnoDB, or a missing index
func New(ctx context.Context, db *sql.DB, options ...outbox.Option) (*outbox.Store, error) {
	s, err := open(ctx, db, store.Choose(options))
	if err != nil {
		return nil, fmt.Errorf("open the outbox: %w", err)
	}
	return (*outbox.Store)(s), nil
}

func open(ctx context.Context, pool *sql.DB, options store.Options) (*store.Store, error) {
	if pool == nil {
		return nil, errors.New("the *sql.DB is nil")
	}
	if options.Schema != nil {
		return nil, errors.New("the option postgres.Schema is not for MySQL (name the database in the DSN)")
	}
	server, err := readServer(ctx, pool)
	if err != nil {
		return nil, err
	}
	if obstacles := server.obstacles(); len(obstacles) > 0 && options.Purpose != store.ForInspecting {
		return nil, errors.Join(obstacles...)
	}
	e := &engine{server: server}
	e.db = sqldb.New(pool, e)
	e.db.SetStrict(true)
	e.stopWatch = e.db.Watch(e.primary(), server.driver(pool))
	s, err := store.Open(ctx, e, options)
	if err == nil {
		e.guard = s.Guard
	}
	return s, err
}

// engine is the [backend.Backend]. It uses no trigger and no stored routine: with the binary log on, an
// ordinary user cannot create the one, and mysqldump leaves out the other.
type engine struct {
	db     *sqldb.DB
	server server
	// guard is [store.Store.Guard].
	guard     func(sqldb.RowFunc) sqldb.RowFunc
	stopWatch func()
	// holdings has each [holding] as a key.
	holdings sync.Map
}

func (e *engine) DB() *sqldb.DB { return e.db }

func (e *engine) Traits() backend.Traits { return backend.Traits{} }

func (e *engine) Prepare(ctx context.Context) error {
	if obstacles, err := e.examineTables(ctx); err != nil || len(obstacles) > 0 {
		return errors.Join(append(obstacles, err)...)
	}
	return e.catchUp(ctx)
}

func (e *engine) Close() error {
	e.stopWatch()
	return nil
}
