package conformance

import (
	"context"
	"database/sql"
	"errors"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
)

func TestReceipts(t *testing.T) {
	verify(t,
		aReceiptCommitsWithTheHandlersWritesOrNotAtAll,
		aHandlerRunsOnlyUnderItsLease,
		aSuccessInTheLogCountsAsAReceipt,
		aHandlerHoldsUpNoRoundAndCannotOutlastItsLease,
		aHandlerWhoseTransactionHasEndedDoesNotCount,
	)
}

func (f *fixture) appending(e record.Event, result error) func(context.Context, *sql.Tx) error {
	return func(ctx context.Context, tx *sql.Tx) error {
		return errors.Join(f.store.AppendTx(ctx, tx, []record.Event{e}), result)
	}
}

func aReceiptCommitsWithTheHandlersWritesOrNotAtAll(f *fixture) {
	entry, written, errHandler := f.lease(f.event(record.Event{}), -1), f.event(record.Event{}), errors.New("it has failed")
	fate, err := f.handle(entry, f.appending(written, errHandler))
	f.fails("a failure", err, errHandler)
	equal(f, "its fate", fate, store.RolledBack)
	equal(f, "it has left a receipt", f.hasReceipt(entry.Key), false)
	inOrder(f, "its writes", f.surviving(written))

	equal(f, "the fate of a success", must(f.handle(entry, f.appending(written, nil))), store.Committed)
	equal(f, "it has left a receipt", f.hasReceipt(entry.Key), true)
	inOrder(f, "its writes", f.surviving(written), written.ID)
	f.fails("a repeat", errorOf(f.handle(entry, doNothing)), store.ErrHandled)
}

func aHandlerRunsOnlyUnderItsLease(f *fixture) {
	entry := f.lease(f.event(record.Event{}), -1)
	stale, gone := entry, entry
	stale.Lease, gone.Endpoint = entry.Lease-1, -2
	f.fails("an earlier lease", errorOf(f.handle(stale, doNothing)), store.ErrLeaseLost)
	f.fails("no entry", errorOf(f.handle(gone, doNothing)), store.ErrLeaseLost)
	entry.Cancelled = true
	f.commit(record.Changes{Changed: []record.Entry{entry}})
	f.fails("a cancelled entry", errorOf(f.handle(entry, doNothing)), store.ErrLeaseLost)
	equal(f, "the receipts", f.count(`hookbus_receipts`), 0)
}

// The subscriber was not transactional then.
func aSuccessInTheLogCountsAsAReceipt(f *fixture) {
	e := f.event(record.Event{})
	entry := f.lease(e, -1)
	for _, status := range []record.Status{record.Succeeded, record.Pending} {
		f.settle(f.result(e, -1, status))
		f.fails("with the status "+string(status), errorOf(f.handle(entry, doNothing)), store.ErrHandled)
	}
	f.settle(f.result(e, -2, record.Pending))
	f.settle(f.result(e, -2, record.Pending))
	equal(f, "the fate after failures alone", must(f.handle(f.lease(e, -2), doNothing)), store.Committed)
}

func aHandlerHoldsUpNoRoundAndCannotOutlastItsLease(f *fixture) {
	f.needRowLocks()
	entry, written := f.lease(f.event(record.Event{}), -1), f.event(record.Event{})
	fate, err := f.handle(entry, func(ctx context.Context, tx *sql.Tx) error {
		next := entry
		next.Lease++
		check(f.try(backend.Commit{Changes: record.Changes{Changed: []record.Entry{next}}, Patience: time.Second}))
		check(f.appending(written, nil)(ctx, tx))
		return nil
	})
	equal(f, "it has failed", err != nil, true)
	equal(f, "its fate", fate, store.RolledBack)
	inOrder(f, "its writes", f.surviving(written))
}

func aHandlerWhoseTransactionHasEndedDoesNotCount(f *fixture) {
	entry := f.lease(f.event(record.Event{}), -1)
	for how, handler := range map[string]func(context.Context, *sql.Tx) error{
		"by the handler": func(_ context.Context, tx *sql.Tx) error { return tx.Rollback() },
		// So it is after a deadlock whose error the handler has swallowed.
		"behind the driver's back": func(ctx context.Context, tx *sql.Tx) error { return errorOf(tx.ExecContext(ctx, `ROLLBACK`)) },
	} {
		fate, err := f.handle(entry, handler)
		f.fails(how, err, store.ErrTxEnded)
		equal(f, how+": its fate", fate, store.RolledBack)
		equal(f, how+": it has left a receipt", f.hasReceipt(entry.Key), false)
	}
}
