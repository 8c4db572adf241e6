package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Errors about a transactional subscriber's transaction.
var (
	ErrHandled     = errors.New("the subscriber has handled the event before")
	ErrLeaseLost   = errors.New("the delivery was cancelled, or its lease has ended")
	ErrTxEnded     = errors.New("the handler's transaction ended before it returned (leave Commit and Rollback to the bus, and return every error)")
	ErrWrongDriver = errors.New("the handler does not suit the store")
)

// endGrace is how long [Handling.End] waits for the database. It is well within the time
// that a lease leaves for its outcome to be stored.
const endGrace = 2 * time.Second

// Fate is what has become of a [Handling].
type Fate int

// The fates, from the least to the most that can be said for the event's having been handled.
const (
	RolledBack Fate = iota
	InDoubt
	Committed
)

// Handling is the transaction in which a subscriber handles an event, with the event's receipt
// in it. [Handling.End] must be called, and may be at any time, from any goroutine.
type Handling struct {
	store   *Store
	loan    *sqldb.Loan
	receipt backend.Receipt

	// ending points to whether to commit, once that is decided.
	ending atomic.Pointer[bool]
	// ended is closed when fate and err are set.
	ended chan struct{}
	fate  Fate
	err   error
}

// Handle begins a Handling, or returns [ErrHandled] or [ErrLeaseLost]. Only the wait for it ends with ctx.
func (s *Store) Handle(ctx context.Context, b *sqldb.Borrower, r backend.Receipt) (*Handling, error) {
	loan, err := b.Borrow(ctx)
	if err != nil {
		return nil, fmt.Errorf("begin a transaction: %w", err)
	}
	h := &Handling{store: s, loan: loan, receipt: r, ended: make(chan struct{})}
	switch state, openErr := s.backend.OpenReceipt(loan.Attach(ctx), s.db.In(loan.Tx), r); {
	case openErr != nil:
		err = fmt.Errorf("write the event's receipt: %w", openErr)
	case state == backend.ReceiptOpen:
		return h, nil
	case state == backend.ReceiptHandled:
		err = ErrHandled
	default:
		err = ErrLeaseLost
	}
	h.End()
	return nil, err
}

// Conflicted is [backend.Errors.Conflicted].
func (s *Store) Conflicted(err error) bool { return s.backend.Conflicted(err) }

// Run calls handle, and commits unless that fails, ctx has ended, or End has been called.
func (h *Handling) Run(ctx context.Context, handle func(context.Context, *sql.Tx) error) error {
	defer h.End()
	if err := handle(h.loan.Attach(ctx), h.loan.Tx); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if !h.decide(true) {
		return sql.ErrTxDone
	}
	<-h.ended
	return h.err
}

// End rolls the transaction back unless its commit has begun, and says how it has ended.
func (h *Handling) End() Fate {
	h.decide(false)
	select {
	case <-h.ended:
		return h.fate
	case <-time.After(endGrace):
	}
	if h.loan.Abort(); *h.ending.Load() {
		return InDoubt
	}
	return RolledBack
}

// decide starts to commit or to roll back, and reports whether it was the first to.
func (h *Handling) decide(commit bool) bool {
	if !h.ending.CompareAndSwap(nil, &commit) {
		return false
	}
	go func() {
		defer close(h.ended)
		defer h.loan.Return()
		h.fate, h.err = h.finish(h.loan.Context(), commit)
		h.store.backend.CloseReceipt(h.loan.Context(), h.loan.Conn)
	}()
	return true
}

func (h *Handling) finish(ctx context.Context, commit bool) (_ Fate, err error) {
	if commit {
		err = h.seal(ctx)
	}
	// unknown is the fate if the database does not tell.
	unknown := RolledBack
	if commit && err == nil {
		if err = h.loan.Tx.Commit(); err == nil {
			return Committed, nil
		}
		unknown, err = InDoubt, fmt.Errorf("commit: %w", err)
	} else if h.loan.Tx.Rollback() == nil {
		return RolledBack, err
	}

	// The commit has failed, or the handler has ended the transaction itself. If the same
	// connection still answers, that is over, and the receipt says how.
	conn := h.store.db.In(h.loan.Conn)
	_ = conn.Script(ctx, `ROLLBACK`) // A database may leave open a transaction that it refuses to commit.
	switch found, lookErr := backend.HasReceipt(ctx, conn, h.receipt.Key); {
	case lookErr != nil:
		return unknown, err
	case found:
		return Committed, nil
	}
	return RolledBack, err
}

func (h *Handling) seal(ctx context.Context) error {
	switch sealed, err := h.store.backend.SealReceipt(ctx, h.store.db.In(h.loan.Tx), h.receipt); {
	case errors.Is(err, sql.ErrTxDone), err == nil && !sealed:
		return ErrTxEnded
	case err != nil:
		return fmt.Errorf("the handler returned nil, but its transaction cannot commit: %w", err)
	}
	return nil
}
