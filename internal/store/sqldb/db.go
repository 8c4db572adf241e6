// Package sqldb runs hookbus's statements on a pool that is the application's: its
// driver, its size, its isolation level and its time-outs. Every statement goes
// through here, and so means the same whatever those are.
//
// Statements are written with the placeholders $1, $2 and so on, in any order, and
// have no other dollar sign. They name no schema: see [DB.SetSchemas].
package sqldb

import (
	"context"
	"database/sql"
	"sync/atomic"
)

// Kind is a kind of database.
type Kind int

// The kinds of database.
const (
	SQLite Kind = iota
	Postgres
)

// DB is the application's pool. It is safe for concurrent use.
type DB struct {
	pool *sql.DB
	kind Kind
	// schemas is nil unless names are to be qualified.
	schemas *Schemas
	// writing lines up our own writers, which SQLite would make sleep and try again.
	writing Turns
	strict  atomic.Bool
	reserve reserve
	share   share
	watch   watch
}

// New wraps a pool.
func New(pool *sql.DB, kind Kind) *DB {
	db := &DB{pool: pool, kind: kind, writing: make(Turns, 1)}
	db.reserve.size = func() int { return pool.Stats().MaxOpenConnections }
	db.watch.tenure.Store(newTenure())
	return db
}

// Pool returns what [New] was given.
func (db *DB) Pool() *sql.DB { return db.pool }

// Kind returns what [New] was given.
func (db *DB) Kind() Kind { return db.kind }

// SetStrict says whether the pool's default isolation is stricter than READ COMMITTED.
// Each statement then gets a transaction of its own at that level. Otherwise it could
// fail to serialize, and its predicate locks would abort the application's transactions.
func (db *DB) SetStrict(strict bool) { db.strict.Store(strict) }

// Exec implements [Querier].
func (db *DB) Exec(ctx context.Context, query string, args ...any) (n int64, err error) {
	err = db.Write(ctx, func(tx Tx) (err error) {
		n, err = tx.Exec(ctx, query, args...)
		return err
	})
	return n, err
}

// Write runs one statement that writes, and that commits by itself.
func (db *DB) Write(ctx context.Context, statement func(Tx) error) error {
	if db.kind == SQLite {
		return db.Transact(ctx, statement)
	}
	WillCommit(ctx)
	return db.alone(ctx, statement)
}

// Query implements [Querier].
func (db *DB) Query(ctx context.Context, each func(Scanner) error, query string, args ...any) error {
	return db.alone(ctx, func(tx Tx) error { return tx.Query(ctx, each, query, args...) })
}

// QueryPrepared is Query for a statement that was prepared on the pool. A reserved
// connection cannot use that, and runs its text.
func (db *DB) QueryPrepared(ctx context.Context, each func(Scanner) error, stmt *sql.Stmt, query string, args ...any) error {
	return db.connect(ctx, func(ctx context.Context, c connection) error {
		if c != db.pool {
			return db.In(c).Query(ctx, each, query, args...)
		}
		rows, err := stmt.QueryContext(ctx, args...)
		if err != nil {
			return err
		}
		return Each(rows, each)
	})
}

// Row implements [Querier].
func (db *DB) Row(ctx context.Context, query string, args ...any) Scanner {
	return ScanFunc(func(dest ...any) error {
		return db.alone(ctx, func(tx Tx) error { return tx.Row(ctx, query, args...).Scan(dest...) })
	})
}

// Bare runs a statement that cannot be in a transaction.
func (db *DB) Bare(ctx context.Context, statement string) error {
	return db.connect(ctx, func(ctx context.Context, c connection) error { return db.In(c).Script(ctx, statement) })
}

// alone runs one statement that commits by itself.
func (db *DB) alone(ctx context.Context, statement func(Tx) error) error {
	if db.strict.Load() {
		return db.transact(ctx, &sql.TxOptions{Isolation: sql.LevelReadCommitted}, limitIdling, statement)
	}
	return db.connect(ctx, func(life context.Context, c connection) error { return statement(db.within(ctx, life, c)) })
}

const (
	// A process that freezes in a transaction must not keep its locks from the others.
	limitIdling = `SET LOCAL idle_in_transaction_session_timeout = '10s'`
	// What cannot be done in batches, such as a migration, could never finish within a
	// time-out that is meant for the application's queries.
	liftTimeout = `SET LOCAL statement_timeout = 0`
	// The tables of work have no useful statistics, and the planner's guess can have it
	// spend half a second compiling a query that takes a millisecond.
	noJIT = `SET LOCAL jit = off`
)

// Transact runs fn in a write transaction, and commits unless fn fails.
func (db *DB) Transact(ctx context.Context, fn func(Tx) error) error {
	if fn = noting(ctx, fn); db.kind == Postgres {
		return db.transact(ctx, &sql.TxOptions{Isolation: sql.LevelReadCommitted}, limitIdling+"; "+liftTimeout+"; "+noJIT, fn)
	}
	done, err := db.writing.Await(ctx)
	if err != nil {
		return err
	}
	defer done()
	return db.transact(ctx, nil, "", fn)
}

// Snapshot runs fn, which only reads, on one state of the database.
func (db *DB) Snapshot(ctx context.Context, fn func(Tx) error) error {
	if db.kind == Postgres {
		return db.transact(ctx, &sql.TxOptions{Isolation: sql.LevelRepeatableRead, ReadOnly: true}, noJIT, fn)
	}
	// A driver may begin every transaction by taking SQLite's lock for writing, even one
	// that is read-only. A savepoint takes none.
	return db.connect(ctx, func(ctx context.Context, c connection) error {
		if c == db.pool {
			conn, err := db.pool.Conn(ctx)
			if err != nil {
				return err
			}
			defer conn.Close()
			c = conn
		}
		uncancelled := context.WithoutCancel(ctx)
		if _, err := c.ExecContext(uncancelled, `SAVEPOINT snapshot`); err != nil {
			return err
		}
		defer c.ExecContext(uncancelled, `RELEASE snapshot`) //nolint:errcheck // It has nothing to write.
		return fn(db.In(c))
	})
}

func (db *DB) transact(ctx context.Context, options *sql.TxOptions, settings string, fn func(Tx) error) error {
	return db.connect(ctx, func(life context.Context, c connection) error {
		tx, err := c.BeginTx(life, options)
		if err != nil {
			return err
		}
		defer tx.Rollback() //nolint:errcheck // It follows a commit, or a failure that says more.
		if settings != "" {
			if _, err := tx.ExecContext(life, settings); err != nil {
				return err
			}
		}
		if err := fn(db.within(ctx, life, tx)); err != nil {
			return err
		}
		return tx.Commit()
	})
}
