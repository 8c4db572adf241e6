package bus

import (
	"context"
	"database/sql"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cenkalti/backoff/v4"

	"github.com/hookbus/hookbus/bus/internal/dispatch"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	// maxReruns is how often one attempt runs a transaction again that has lost to another.
	maxReruns = 10
	// idleMargin lets a handler's time-out strike before the server's.
	idleMargin = time.Second
)

var (
	errInDoubt   = errors.New("the database did not say whether the handler's transaction has committed")
	errAbandoned = errors.New("a middleware returned before the handler did")
)

// transactions are those of one attempt at a transactional subscriber. There is more than
// one only after a conflict, or if a middleware calls the handler again.
type transactions struct {
	store    *store.Store
	borrower *sqldb.Borrower
	receipt  backend.Receipt

	mu sync.Mutex
	// unused is the first, until the handler takes it. It is begun before the time-out starts.
	unused *store.Handling
	all    []*store.Handling
	// running counts the handler's calls that have not returned.
	running int
	over    bool
	// handled says that a later one has found the receipt.
	handled atomic.Bool
}

func beginTransactions(ctx context.Context, s *store.Store, borrower *sqldb.Borrower, req dispatch.Request) (*transactions, error) {
	key := record.Key{EventID: req.Event.ID, Endpoint: req.Endpoint.ID}
	receipt := backend.Receipt{Key: key, Lease: req.Lease, IdleLimit: req.Timeout + idleMargin}
	first, err := s.Handle(ctx, borrower, receipt)
	if err != nil {
		return nil, err
	}
	return &transactions{store: s, borrower: borrower, receipt: receipt, unused: first, all: []*store.Handling{first}}, nil
}

// run calls handle in a transaction, and again in another for as long as they conflict.
func (t *transactions) run(ctx context.Context, handle func(context.Context, *sql.Tx) error) error {
	t.count(+1)
	defer t.count(-1)
	delays := backoff.NewExponentialBackOff(backoff.WithInitialInterval(2*time.Millisecond), backoff.WithMultiplier(2))
	return backoff.Retry(func() error {
		handling, err := t.next(ctx)
		if err == nil {
			err = handling.Run(ctx, handle)
		}
		switch {
		case errors.Is(err, store.ErrHandled):
			t.handled.Store(true)
			return nil
		case t.store.Conflicted(err):
			return err
		}
		return backoff.Permanent(err)
	}, backoff.WithContext(backoff.WithMaxRetries(delays, maxReruns), ctx))
}

func (t *transactions) count(calls int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.running += calls
}

func (t *transactions) next(ctx context.Context) (*store.Handling, error) {
	t.mu.Lock()
	first, over := t.unused, t.over
	t.unused = nil
	t.mu.Unlock()
	if over {
		return nil, errAbandoned
	} else if first != nil {
		return first, nil
	}

	another, err := t.store.Handle(ctx, t.borrower, t.receipt)
	if err != nil {
		return nil, err
	}
	t.mu.Lock()
	t.all, over = append(t.all, another), t.over
	t.mu.Unlock()
	if over {
		another.End()
		return nil, errAbandoned
	}
	return another, nil
}

// conclude ends the transactions. What has become of them overrules what the handler, its
// middleware or its time-out has made of the attempt.
func (t *transactions) conclude(response dispatch.Response) dispatch.Response {
	t.mu.Lock()
	all, abandoned := t.all, t.running > 0
	t.over = true
	t.mu.Unlock()

	fate := store.RolledBack
	for _, handling := range all {
		fate = max(fate, handling.End())
	}
	switch {
	case fate == store.Committed:
		return dispatch.Response{Receipt: true}
	case fate == store.InDoubt:
		// This costs no attempt, so there is another, and that finds the receipt or not.
		return dispatch.Response{Err: errInDoubt, Declined: true}
	case abandoned && response.Err == nil:
		return dispatch.Response{Err: errAbandoned}
	}
	response.Receipt = t.handled.Load()
	return response
}
