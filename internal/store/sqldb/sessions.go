package sqldb

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"time"
)

// Sessions is the part of a database's backend that speaks to its connections.
type Sessions interface {
	// Spell returns a statement and its arguments as the driver is to get them.
	Spell(query string, args []any) (string, []any)
	// Transact runs fn in a transaction on c, and commits unless fn fails. It leaves c's session as
	// it found it. The handle of a [Change] is also a [driver.Tx].
	Transact(ctx context.Context, c Conn, options TxOptions, fn func(Handle) error) error
	// Explain may add the cure to a statement's error. It returns nil for nil.
	Explain(err error) error
	// OneWriter says that a transaction which writes keeps all others from writing.
	OneWriter() bool
	// ReadOnly returns an expression that holds on a connection which cannot write.
	ReadOnly() string
}

// TxOptions say what a transaction of the store's own is for.
type TxOptions struct {
	Kind TxKind
	Plan Plan
	// IdleLimit is how long a server should wait for the next statement of a transaction that
	// may write. A process that freezes must not keep its locks from the others.
	IdleLimit time.Duration
	// Impatient has it give up on a lock within about a second. Its first statement may be exempt.
	Impatient bool
}

// TxKind is a kind of transaction.
type TxKind int

const (
	// Change writes, at READ COMMITTED. It may be something that cannot be done in batches,
	// so no time-out applies that is meant for the application's queries.
	Change TxKind = iota
	// Snapshot only reads, and sees one state of the database. It holds up no writer.
	Snapshot
	// LoneQuery is one statement, which must run as if at READ COMMITTED and commit by
	// itself. It needs no transaction where that is so anyway. See [DB.SetStrict].
	LoneQuery
	// LoneWrite is the same for a statement that is known to write.
	LoneWrite
)

// Plan says how the statements of a transaction should find their rows. A backend whose planner
// needs no telling ignores it.
type Plan int

const (
	// AnyPlan leaves it to the planner.
	AnyPlan Plan = iota
	// ByIndex uses indexes, whatever size the tables had when their statistics were taken or a
	// statement was first run.
	ByIndex
	// InOrder walks an index up to a query's limit, however few rows are expected to pass its filter.
	InOrder
)

// Conn is a pool, or one of its connections.
type Conn interface {
	Handle
	BeginTx(ctx context.Context, options *sql.TxOptions) (*sql.Tx, error)
}

// InTx runs fn in a transaction on c, and commits unless fn fails.
func InTx(ctx context.Context, c Conn, options *sql.TxOptions, fn func(Handle) error) error {
	tx, err := c.BeginTx(ctx, options)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // It follows a commit, or a failure that says more.
	if err := fn(tx); err != nil {
		return err
	}
	return tx.Commit()
}

// Pin runs fn on one connection of what [Sessions.Transact] was given.
func Pin(ctx context.Context, c Conn, fn func(*sql.Conn) error) error {
	switch c := c.(type) {
	case *sql.DB:
		conn, err := c.Conn(ctx)
		if err != nil {
			return err
		}
		defer giveBack(conn)
		return fn(conn)
	case *picked:
		c.begun = true
		return fn(c.Conn)
	default:
		return fn(c.(*sql.Conn))
	}
}

// Discard has the pool close a connection.
func Discard(conn *sql.Conn) {
	_ = conn.Raw(func(any) error { return driver.ErrBadConn }) // It returns that error.
}
