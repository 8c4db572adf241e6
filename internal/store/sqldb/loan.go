package sqldb

import (
	"context"
	"database/sql"
	"time"
)

// A Loan is a transaction for the application's code to write in, at the application's own
// isolation level, on a connection that stays at hand after it has ended.
type Loan struct {
	Tx   *sql.Tx
	Conn *sql.Conn
	// life outlasts the context that the loan was asked for in, and ends with abort or a failover.
	life  context.Context
	abort context.CancelFunc
	// free gives back the room in the share, and the turn to write.
	free func()
	// spare keeps the end of life from costing the connection.
	spare func()
}

// Borrow waits, until ctx ends, for room in the borrower's part of the pool, for a connection,
// and where there is one writer for its turn. The caller must call [Loan.Return].
func (b *Borrower) Borrow(ctx context.Context) (*Loan, error) {
	l := &Loan{free: func() {}, spare: func() {}}
	// A handler that takes its time is no reason to ask after the primary.
	l.life, l.abort = b.db.watch.guard(context.WithoutCancel(ctx), func(context.Context) {})
	stop := context.AfterFunc(ctx, l.abort)
	err := l.begin(b)
	if !stop() {
		err = ctx.Err()
	}
	if err != nil {
		l.Return()
		return nil, err
	}
	return l, nil
}

func (l *Loan) begin(b *Borrower) (err error) {
	if err := b.acquire(l.life); err != nil {
		return err
	}
	l.free = b.free
	if b.db.sessions.OneWriter() {
		done, err := b.db.writing.Await(l.life)
		if err != nil {
			return err
		}
		since := time.Now()
		l.free = func() { done(); b.freeRested(time.Since(since)) }
	}
	if l.Conn, err = b.db.pool.Conn(l.life); err != nil {
		return err
	}
	l.spare = b.db.interruptible(l.life, l.Conn)
	l.Tx, err = l.Conn.BeginTx(l.life, nil)
	return err
}

// Context is for statements that only [Loan.Abort] should interrupt.
func (l *Loan) Context() context.Context { return l.life }

// Abort gives up on a commit or a rollback that does not return, at the cost of the connection.
func (l *Loan) Abort() { l.abort() }

// Return gives the connection back, after it has aborted the transaction if that is open.
func (l *Loan) Return() {
	l.spare()
	l.abort()
	giveBack(l.Conn)
	l.free()
}

type loanKey struct{}

// Attach returns a context in which [LoanedConn] finds the loan's connection, and which ends
// no later than the loan.
func (l *Loan) Attach(ctx context.Context) context.Context {
	return context.WithValue(until(ctx, l.life), loanKey{}, l.Conn)
}

// LoanedConn returns the connection of the loan that is attached to ctx, or nil.
func LoanedConn(ctx context.Context) *sql.Conn {
	conn, _ := ctx.Value(loanKey{}).(*sql.Conn)
	return conn
}
