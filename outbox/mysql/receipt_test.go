package mysql_test

import (
	"context"
	"database/sql"
	"errors"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// handle runs a transactional subscriber's handler beside a table with the accounts 1 and 2.
func (a app) handle(idleLimit time.Duration, handler func(tx *sql.Tx, renewLease func()) error) (store.Fate, error) {
	ctx := a.t.Context()
	a.exec(a.pool, `CREATE TABLE accounts (id int PRIMARY KEY, balance int)`, `INSERT INTO accounts VALUES (1, 0), (2, 0)`)
	term, err := a.store.Queue().Lead(ctx, queue.NewHolder(), 0)
	a.Check(err)
	entries := []record.Entry{{Key: record.Key{EventID: a.store.NewID("evt_"), Endpoint: -1}, Lease: 1}}
	a.Check(term.Commit(ctx, &backend.Commit{Changes: record.Changes{Added: entries}}))

	borrower := a.store.SQL().NewBorrower()
	defer borrower.Close()
	h, err := a.store.Handle(ctx, borrower, backend.Receipt{Key: entries[0].Key, Lease: 1, IdleLimit: idleLimit})
	a.Check(err)
	err = h.Run(ctx, func(_ context.Context, tx *sql.Tx) error {
		return handler(tx, func() {
			entries[0].LeasedUntil++
			a.Check(term.Commit(ctx, &backend.Commit{Changes: record.Changes{Changed: entries}, Patience: time.Millisecond}))
		})
	})
	return h.End(), err
}

const credit = `UPDATE accounts SET balance = balance + 1 WHERE id = `

func TestAHandlerThatSwallowsADeadlockCommitsNothing(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		fate, err := a.handle(time.Minute, func(tx *sql.Tx, _ func()) error {
			// The server rolls back the transaction that has written less.
			other := a.begin(sql.LevelDefault)
			a.exec(other, credit+`2`, `INSERT INTO accounts VALUES (3, 0), (4, 0), (5, 0), (6, 0), (7, 0), (8, 0), (9, 0), (10, 0), (11, 0)`)
			a.exec(tx, credit+`1`)
			ended := make(chan error)
			go func() {
				_, err := other.ExecContext(t.Context(), credit+`1`)
				ended <- errors.Join(err, other.Rollback())
			}()
			_, err := tx.ExecContext(t.Context(), credit+`2`)
			wantError(t, err, "Deadlock")
			a.Check(<-ended)
			a.exec(tx, credit+`2`)
			return nil
		})
		if !errors.Is(err, store.ErrTxEnded) || fate != store.RolledBack || a.Count(`accounts WHERE balance > 0`)+a.Count(`hookbus_receipts`) > 0 {
			t.Errorf("the handler has ended with %v and the fate %v, and credited %d accounts", err, fate, a.Count(`accounts WHERE balance > 0`))
		}
	})
}

func TestAHandlerThatSwallowsABrokenSnapshotCommitsNothing(t *testing.T) {
	t.Parallel()
	a := newApp(t, storetest.MariaDB(t).With("innodb_snapshot_isolation", "ON"))
	fate, err := a.handle(time.Minute, func(tx *sql.Tx, _ func()) error {
		value[int](t, tx, `SELECT count(*) FROM accounts`)
		a.exec(a.pool, credit+`1`)
		_, err := tx.ExecContext(t.Context(), credit+`1`)
		if !a.store.Backend().Conflicted(err) {
			t.Errorf("got the error %v, want a conflict", err)
		}
		a.exec(tx, credit+`2`)
		return nil
	})
	if err == nil || fate != store.RolledBack || a.Count(`accounts WHERE id = 2 AND balance > 0`) > 0 {
		t.Errorf("the handler has ended with %v and the fate %v", err, fate)
	}
}

func TestAHandlerTakesItsOwnSnapshot(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		_, err := a.handle(time.Minute, func(tx *sql.Tx, _ func()) error {
			if a.exec(a.pool, credit+`1`); value[int](t, tx, `SELECT balance FROM accounts WHERE id = 1`) != 1 {
				t.Error("the handler's first query misses what was committed before it")
			}
			return nil
		})
		a.Check(err)
	})
}

func TestASerializableHandlerHoldsUpNoRound(t *testing.T) {
	t.Parallel()
	a := newApp(t, storetest.MySQL(t).With("transaction_isolation", "'SERIALIZABLE'"))
	if fate, err := a.handle(time.Minute, func(_ *sql.Tx, renewLease func()) error { renewLease(); return nil }); fate != store.Committed {
		t.Errorf("the handler has ended with %v", err)
	}
}

func TestAFrozenHandlerLosesItsLocks(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		fate, err := a.handle(time.Second, func(tx *sql.Tx, _ func()) error {
			a.exec(tx, credit+`1`)
			a.exec(a.pool, credit+`1`)
			return nil
		})
		if balance := value[int](t, a.pool, `SELECT sum(balance) FROM accounts`); err == nil || fate != store.RolledBack || balance != 1 {
			t.Errorf("the handler has ended with %v and the fate %v, and the balance is %d", err, fate, balance)
		}
	})
}

// A broker may hand one lease to two processes.
func TestAHandlerThatHasLostItsTransactionDoesNotTakeAnothersReceiptForItsOwn(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		_, err := a.handle(time.Minute, func(tx *sql.Tx, _ func()) error {
			a.exec(tx, credit+`1`, `ROLLBACK`) // So does the server after a deadlock.

			borrower := a.store.SQL().NewBorrower()
			defer borrower.Close()
			key := record.Key{EventID: value[string](t, a.pool, `SELECT event_id FROM hookbus_queue`), Endpoint: -1}
			second, err := a.store.Handle(t.Context(), borrower, backend.Receipt{Key: key, Lease: 1, IdleLimit: time.Minute})
			a.Check(err)
			a.Check(second.Run(t.Context(), func(_ context.Context, tx *sql.Tx) error { a.exec(tx, credit+`1`, credit+`2`); return nil }))

			a.exec(tx, credit+`2`)
			return nil
		})
		if balance := value[int](t, a.pool, `SELECT sum(balance) FROM accounts`); !errors.Is(err, store.ErrTxEnded) || balance != 2 {
			t.Errorf("the first handler has ended with %v, and the balance is %d, want 2", err, balance)
		}
	})
}
