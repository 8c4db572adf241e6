package sqlite

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/outbox/internal/alike"
)

// appTx is what the engine needs of a transaction of the application's.
type appTx interface {
	sqldb.Handle
	PrepareContext(ctx context.Context, query string) (*sql.Stmt, error)
}

// RowsIn drops the cancellation of each query's context, as [newWriter] does.
func (e *engine) RowsIn(tx backend.Tx) (sqldb.RowFunc, error) {
	app, err := e.guard.admit(tx)
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context, query string, args ...any) sqldb.Scanner {
		return e.db.In(app).Row(context.WithoutCancel(ctx), query, args...)
	}, nil
}

const (
	forPostgres = "(for PostgreSQL's transactions, set the bus's Config.Store from postgres.New or postgres.NewPool, " +
		"or in a test from postgrestest.New)"
	forMySQL = "(for MySQL's transactions, set the bus's Config.Store from mysql.New, or in a test from mysqltest.New)"
)

var errOtherCopy = fmt.Errorf("%w: it comes from another copy of SQLite than the store's, and two copies in one process "+
	"corrupt a file that they share (open the store with sqlite.New on the pool that the transaction comes from)", backend.ErrForeignTx)

// selectBuild describes a copy of SQLite by its source and its compile options, which
// name the compiler too. It reads no table, not even pragma_compile_options: that would
// give the transaction a snapshot, after which it could not wait for its turn to write.
const selectBuild = `
	WITH RECURSIVE build (n, part) AS (
		SELECT 0, sqlite_source_id()
		UNION ALL
		SELECT n + 1, sqlite_compileoption_get(n) FROM build WHERE part IS NOT NULL)
	SELECT group_concat(part) FROM build`

// A guard admits the transactions that run on the store's file, and on its copy of SQLite.
//
// Each driver links a copy of its own. The system's file locks belong to the process, so
// a copy keeps its connections apart by itself, and knows nothing of another's.
type guard struct {
	db *sqldb.DB
	// noop runs only in a transaction of the store's pool.
	noop  *sql.Stmt
	build string
	// file is empty for a database in memory.
	file string
}

func (g *guard) prepare(ctx context.Context, db *sqldb.DB) error {
	g.db = db
	pool := db.Pool()
	if err := pool.QueryRowContext(ctx, selectBuild).Scan(&g.build); err != nil {
		return fmt.Errorf("identify the store's SQLite: %w", err)
	}
	databases, err := g.databasesOf(ctx, pool)
	if err != nil {
		return err
	}
	g.file = databases[0].file
	g.noop, err = pool.PrepareContext(ctx, `SELECT 1`)
	return err
}

func (g *guard) close() error {
	if g.noop == nil {
		return nil
	}
	return g.noop.Close()
}

// admit returns tx, or [backend.ErrForeignTx]. It takes no context, since it waits for
// nothing, and to interrupt it would roll tx back.
func (g *guard) admit(tx backend.Tx) (appTx, error) {
	app, ok := tx.(appTx)
	if !ok {
		return nil, fmt.Errorf("%w: %T is not a *sql.Tx, and the store is SQLite %s", backend.ErrForeignTx, tx, forPostgres)
	}
	ctx := context.Background()
	if g.samePool(ctx, app) {
		return app, nil
	}
	build, err := buildOf(ctx, app)
	if _, postgres := errors.AsType[alike.StateError](err); postgres {
		return nil, fmt.Errorf("%w: it is PostgreSQL's, and the store is SQLite %s", backend.ErrForeignTx, forPostgres)
	} else if fmt.Sprintf("%T", err) == "*mysql.MySQLError" { // To import the type would link its driver.
		return nil, fmt.Errorf("%w: it is MySQL's, and the store is SQLite %s", backend.ErrForeignTx, forMySQL)
	} else if err != nil {
		return nil, fmt.Errorf("identify the transaction's SQLite: %w", err)
	}
	if build != g.build {
		return nil, errOtherCopy
	}
	return app, g.checkFile(ctx, app)
}

// checkFile returns an error unless the tables that tx finds are in the store's file, which
// it may have attached.
func (g *guard) checkFile(ctx context.Context, tx appTx) error {
	databases, err := g.databasesOf(ctx, tx)
	if err != nil {
		return err
	}
	reached := databases[0]
	for _, d := range databases {
		if sameFile(d.file, g.file) {
			return nil
		}
		// EXPLAIN finds the table without reading it.
		_, err := tx.ExecContext(ctx, `EXPLAIN SELECT 1 FROM `+alike.Identifier(d.name)+`.hookbus_events`)
		if err == nil {
			reached = d
			break
		} else if !strings.Contains(err.Error(), "no such table") {
			return fmt.Errorf("look for an outbox in %q: %w", d.file, err)
		}
	}
	return fmt.Errorf("%w: it is on another database than the store: on %q, and not on %q", backend.ErrForeignTx, reached.file, g.file)
}

// samePool reports whether tx is known to come from the store's own pool.
func (g *guard) samePool(ctx context.Context, tx appTx) bool {
	binder, ok := tx.(interface {
		StmtContext(ctx context.Context, stmt *sql.Stmt) *sql.Stmt
	})
	if !ok {
		return false
	}
	stmt := binder.StmtContext(ctx, g.noop)
	_, err := stmt.ExecContext(ctx)
	return errors.Join(err, stmt.Close()) == nil
}

// buildOf prepares its query, because GORM's QueryRowContext can lose an error.
func buildOf(ctx context.Context, tx appTx) (build string, err error) {
	stmt, err := tx.PrepareContext(ctx, selectBuild)
	if err != nil {
		return "", err
	}
	defer stmt.Close()
	err = stmt.QueryRowContext(ctx).Scan(&build)
	return build, err
}

type database struct{ name, file string }

// databasesOf lists the main database, and then the attached ones in the order in which SQLite
// looks for a table. Like [selectBuild], it reads none.
func (g *guard) databasesOf(ctx context.Context, h sqldb.Handle) ([]database, error) {
	databases, err := sqldb.Select(ctx, g.db.In(h),
		func(row sqldb.Scanner, d *database) error { return row.Scan(new(int), &d.name, &d.file) }, `PRAGMA database_list`)
	if err != nil {
		return nil, fmt.Errorf("ask SQLite for its files: %w", err)
	}
	return databases, nil
}

// sameFile opens neither, since closing one would drop SQLite's locks on it.
func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}
