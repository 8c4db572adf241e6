// Package sqldb runs hookbus's statements on a pool that is the application's: its
// driver, its size, its isolation level and its time-outs. Every statement goes
// through here, and so means the same whatever those are.
//
// Statements are written with the placeholders $1, $2 and so on, in any order, and
// have no other dollar sign. They name no schema. [Sessions.Spell] makes them suit the database.
package sqldb

import (
	"cmp"
	"context"
	"database/sql"
	"sync/atomic"
	"time"
)

// DB is the application's pool. It is safe for concurrent use.
type DB struct {
	pool     *sql.DB
	sessions Sessions
	// writing lines up our own writers, which a database with one writer would make sleep and try again.
	writing Turns
	strict  atomic.Bool
	reserve reserve
	share   share
	watch   watch
}

// New wraps a pool.
func New(pool *sql.DB, sessions Sessions) *DB {
	db := &DB{pool: pool, sessions: sessions, writing: make(Turns, 1)}
	db.reserve.size = func() int { return pool.Stats().MaxOpenConnections }
	db.watch.tenure.Store(newTenure())
	return db
}

// Pool returns what [New] was given.
func (db *DB) Pool() *sql.DB { return db.pool }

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
	if db.sessions.OneWriter() {
		return db.Transact(ctx, statement)
	}
	WillCommit(ctx)
	return db.alone(ctx, LoneWrite, statement)
}

// Query implements [Querier].
func (db *DB) Query(ctx context.Context, each func(Scanner) error, query string, args ...any) error {
	return db.alone(ctx, LoneQuery, func(tx Tx) error { return tx.Query(ctx, each, query, args...) })
}

// QueryPrepared is Query for a statement that was prepared on the pool. A reserved
// connection cannot use that, and runs its text.
func (db *DB) QueryPrepared(ctx context.Context, each func(Scanner) error, stmt *sql.Stmt, query string, args ...any) error {
	return db.connect(ctx, func(ctx context.Context, c Conn) error {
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
		return db.alone(ctx, LoneQuery, func(tx Tx) error { return tx.Row(ctx, query, args...).Scan(dest...) })
	})
}

// Bare runs a statement that cannot be in a transaction.
func (db *DB) Bare(ctx context.Context, statement string) error {
	return db.connect(ctx, func(ctx context.Context, c Conn) error { return db.In(c).Script(ctx, statement) })
}

// alone runs one statement that commits by itself.
func (db *DB) alone(ctx context.Context, kind TxKind, statement func(Tx) error) error {
	if db.strict.Load() {
		return db.TransactAs(ctx, TxOptions{Kind: kind}, statement)
	}
	return db.connect(ctx, func(life context.Context, c Conn) error { return statement(db.within(ctx, life, c)) })
}

// Transact runs fn in a write transaction, and commits unless fn fails.
func (db *DB) Transact(ctx context.Context, fn func(Tx) error) error {
	return db.TransactAs(ctx, TxOptions{Kind: Change}, fn)
}

// Snapshot runs fn, which only reads, on one state of the database.
func (db *DB) Snapshot(ctx context.Context, fn func(Tx) error) error {
	return db.TransactAs(ctx, TxOptions{Kind: Snapshot}, fn)
}

// idleLimit is that of a transaction whose options have none.
const idleLimit = 10 * time.Second

// TransactAs runs fn in any kind of transaction, and commits unless fn fails.
func (db *DB) TransactAs(ctx context.Context, options TxOptions, fn func(Tx) error) error {
	options.IdleLimit = cmp.Or(options.IdleLimit, idleLimit)
	if options.Kind == Change {
		if fn = noting(ctx, fn); db.sessions.OneWriter() {
			done, err := db.writing.Await(ctx)
			if err != nil {
				return err
			}
			defer done()
		}
	}
	return db.connect(ctx, func(life context.Context, c Conn) error {
		return db.sessions.Transact(life, c, options, func(h Handle) error { return fn(db.within(ctx, life, h)) })
	})
}
