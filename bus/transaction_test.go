package bus_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/retry"
)

// books is a bus with a table that has no unique key, so whatever is applied twice shows.
type books struct {
	*rig.Rig
	t *testing.T
}

type (
	noteMessage = bus.Message[rig.Note]
	txHandler   = func(context.Context, *sql.Tx, noteMessage) error
)

// Tests wait out briefTry's time-out. Its retries are for a machine that is busy.
var (
	oneTry   = retry.Policy{Name: "one-try", Timeout: time.Minute}
	briefTry = retry.Policy{Name: "brief-try", Timeout: 500 * time.Millisecond, Delays: slices.Repeat([]time.Duration{time.Millisecond}, 20)}
)

func openBooks(t *testing.T, w world) books {
	w.config.Policies = []retry.Policy{oneTry, briefTry}
	w.admin(t).Exec(`CREATE TABLE IF NOT EXISTS postings (n integer)`)
	return books{rig.Start(t, w.config), t}
}

func post(ctx context.Context, tx *sql.Tx, m noteMessage) error {
	return errorOf(tx.ExecContext(ctx, `INSERT INTO postings VALUES ($1)`, m.Event.N))
}

// postThen returns a handler that posts, and then goes on as next does.
func postThen(next txHandler) txHandler {
	return func(ctx context.Context, tx *sql.Tx, m noteMessage) error {
		if err := post(ctx, tx, m); err != nil {
			return err
		}
		return next(ctx, tx, m)
	}
}

func (b books) subscribe(handle txHandler, options ...bus.SubscribeOption) {
	b.t.Helper()
	options = append([]bus.SubscribeOption{bus.Policy(oneTry.Name)}, options...)
	b.Check(bus.SubscribeTx(b.t.Context(), b.Bus, "ledger", handle, options...))
}

func (b books) await(eventID string, status bus.DeliveryStatus) bus.Delivery {
	b.t.Helper()
	return b.Await(bus.DeliveryQuery{Subscriber: "ledger", EventID: eventID, Status: status}, 1)[0]
}

// settled returns an event's delivery once nothing is pending.
func (b books) settled(eventID string) bus.Delivery {
	b.t.Helper()
	b.Settle()
	return b.await(eventID, "")
}

func (b books) wantPostings(n int) {
	b.t.Helper()
	equal(b.t, "postings", b.Count("postings"), n)
}

func (b books) wantEnd(d bus.Delivery, status bus.DeliveryStatus, attempts int) {
	b.t.Helper()
	if d.Status != status || len(d.Attempts) != attempts {
		b.t.Errorf("the delivery is %s (%s) after %d attempts, want %s after %d", d.Status, d.Reason, len(d.Attempts), status, attempts)
	}
}

func TestAHandlersWritesEventsAndReceiptCommitTogether(t *testing.T) {
	test := func(t *testing.T, w world) {
		b := openBooks(t, w)
		b.subscribe(postThen(func(ctx context.Context, tx *sql.Tx, m noteMessage) error {
			if _, err := b.PublishTx(ctx, tx, m.Tenant, events.PaymentConfirmed{PaymentID: "pay_1", Amount: "1.00"}); err != nil {
				return err
			}
			switch m.Attempt {
			case 1:
				return errors.New("") // Its want of a text must not pass for a success.
			case 2:
				panic("not yet")
			}
			return nil
		}), bus.Policy(rig.Quick))

		b.wantEnd(b.settled(b.Send(rig.Note{})), bus.DeliverySucceeded, 3)
		b.wantPostings(1)
		equal(t, "events of the handler's", b.Count("hookbus_events WHERE type = 'payment.confirmed'"), 1)
		equal(t, "receipts", b.Count("hookbus_receipts"), 1)
	}
	t.Run("on disk", func(t *testing.T) { onEachStore(t, test) })
	t.Run("in memory", func(t *testing.T) { onFakeClock(t, test) })
}

func TestNeitherAReplayNorABackfillAppliesAnEventAgain(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b, ctx := openBooks(t, w), t.Context()
		b.subscribe(post)
		id := b.Send(rig.Note{})
		b.Check(b.Replay(ctx, rig.Tenant, b.settled(id).ID))
		d := b.settled(id)
		b.wantEnd(d, bus.DeliverySucceeded, 2)
		equal(t, "the replay's response", string(d.Attempts[1].Response), "skipped: the subscriber has handled the event before")

		// A pruning that is cut short can leave an event without its log.
		w.admin(t).Exec(`DELETE FROM hookbus_deliveries`, `DELETE FROM hookbus_attempts`)
		n, err := b.Backfill(ctx, bus.Recovery{Subscriber: "ledger"})
		b.Check(err)
		equal(t, "backfilled", n, 1)
		b.wantEnd(b.settled(id), bus.DeliverySucceeded, 1)
		b.wantPostings(1)
	})
}

func TestAReplayAppliesAnEventThatHadFailed(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := openBooks(t, w)
		var calls atomic.Int64
		b.subscribe(postThen(func(context.Context, *sql.Tx, noteMessage) error {
			if calls.Add(1) == 1 {
				runtime.Goexit()
			}
			return nil
		}))
		id := b.Send(rig.Note{})
		d := b.settled(id)
		b.wantEnd(d, bus.DeliveryFailed, 1)
		b.wantPostings(0)

		b.Check(b.Replay(t.Context(), rig.Tenant, d.ID))
		b.wantEnd(b.settled(id), bus.DeliverySucceeded, 2)
		b.wantPostings(1)
	})
}

func TestWhatASubscriberHandledBeforeItWasTransactionalIsNotAppliedAgain(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		old := openBooks(t, w)
		old.Check(bus.Subscribe(t.Context(), old.Bus, "ledger", func(_ context.Context, m noteMessage) error {
			if m.Event.N == 2 {
				return errors.New("a bug")
			}
			return nil
		}, bus.Policy(oneTry.Name)))
		handled, failed := old.settled(old.Send(rig.Note{N: 1})), old.settled(old.Send(rig.Note{N: 2}))
		old.Stop()

		b := openBooks(t, w)
		b.subscribe(post)
		for range 2 {
			b.Check(errors.Join(b.Replay(t.Context(), rig.Tenant, handled.ID), b.Replay(t.Context(), rig.Tenant, failed.ID)))
			b.Settle()
		}
		equalList(t, "postings", w.admin(t).Numbers(`SELECT n FROM postings`), 2)
	})
}

func TestAHandlerThatOutlastsItsTimeOutCommitsNothing(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := openBooks(t, w)
		wake, late := make(chan struct{}), make(chan error)
		var slept atomic.Bool
		b.subscribe(func(ctx context.Context, tx *sql.Tx, m noteMessage) error {
			err := post(ctx, tx, m)
			if m.Event.N == 2 {
				return err
			} else if !slept.Swap(true) {
				<-wake
				late <- tx.Commit()
			}
			return bus.Permanent(errors.New("enough"))
		}, bus.Policy(briefTry.Name))
		first := b.Send(rig.Note{N: 1}, bus.OrderingKey("k"))
		b.await(b.Send(rig.Note{N: 2}, bus.OrderingKey("k")), bus.DeliverySucceeded)

		close(wake)
		wantError(t, "the late commit", <-late, "", sql.ErrTxDone)
		b.await(first, bus.DeliveryFailed)
		equalList(t, "postings", w.admin(t).Numbers(`SELECT n FROM postings`), 2)
	})
}

func TestTheLogTellsTheTruthOfAHandlerThatEndsItsTransaction(t *testing.T) {
	statement := func(query string) func(*sql.Tx) error {
		return func(tx *sql.Tx) error { return errorOf(tx.ExecContext(context.Background(), query)) }
	}
	const ended, refused = "ended before it returned", "leave COMMIT to the bus"
	// A reason is empty if the posting stands.
	tests := []struct {
		name             string
		misbehave        func(*sql.Tx) error
		sqlite, postgres string
	}{
		{"Rollback", (*sql.Tx).Rollback, ended, ended},
		{"ROLLBACK", statement(`ROLLBACK`), ended, ended},
		{"ROLLBACK and BEGIN", func(tx *sql.Tx) error { return errors.Join(statement(`ROLLBACK`)(tx), statement(`BEGIN`)(tx)) }, ended, ended},
		{"Commit", (*sql.Tx).Commit, "", refused},
		{"COMMIT", statement(`COMMIT`), "", refused},
		{"Commit and an error", func(tx *sql.Tx) error { return errors.Join(tx.Commit(), errors.New("afterwards")) }, "", refused},
		{"an ignored Commit", func(tx *sql.Tx) error { _ = tx.Commit(); return nil }, "", ended},
		{"an ignored failure", func(tx *sql.Tx) error { _ = statement(`SELECT nothing_there`)(tx); return nil }, "", "cannot commit"},
	}
	onEachStore(t, func(t *testing.T, w world) {
		b := openBooks(t, w)
		b.subscribe(postThen(func(_ context.Context, tx *sql.Tx, m noteMessage) error { return tests[m.Event.N].misbehave(tx) }))
		for n, tt := range tests {
			d := b.settled(b.Send(rig.Note{N: n}))
			reason, postings := tt.sqlite, b.Count(fmt.Sprint("postings WHERE n = ", n))
			if w.db.Name == "postgres" {
				reason = tt.postgres
			}
			if reason == "" {
				equal(t, tt.name, fmt.Sprint(d.Status, postings), fmt.Sprint(bus.DeliverySucceeded, 1))
			} else {
				equal(t, tt.name, fmt.Sprint(d.Status, postings), fmt.Sprint(bus.DeliveryFailed, 0))
				wantError(t, tt.name, errors.New(d.Reason), reason)
			}
		}
	})
}

func TestACommitThatIsRefusedFailsTheAttemptAndLeavesNothingOpen(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		if db := w.config.Store.DB(); w.db.Name == "sqlite" {
			db.SetMaxOpenConns(1)
			if _, err := db.ExecContext(t.Context(), `PRAGMA foreign_keys = on`); err != nil {
				t.Fatal(err)
			}
		}
		w.admin(t).Exec(`CREATE TABLE accounts (n integer PRIMARY KEY)`, `INSERT INTO accounts VALUES (1)`,
			`CREATE TABLE postings (n integer REFERENCES accounts DEFERRABLE INITIALLY DEFERRED)`)
		b := openBooks(t, w)
		b.subscribe(post)
		b.wantEnd(b.settled(b.Send(rig.Note{N: 2})), bus.DeliveryFailed, 1)
		b.wantEnd(b.settled(b.Send(rig.Note{N: 1})), bus.DeliverySucceeded, 1)
		b.wantPostings(1)
	})
}

func TestMiddlewareCannotApplyAnEventTwiceNorMisreportIt(t *testing.T) {
	t.Parallel()
	failAfter := func(next message.HandlerFunc) message.HandlerFunc {
		return func(msg *message.Message) ([]*message.Message, error) {
			return nil, errors.Join(errorOf(next(msg)), errors.New("afterwards"))
		}
	}
	again := func(next message.HandlerFunc) message.HandlerFunc {
		return func(msg *message.Message) (_ []*message.Message, err error) {
			for range 3 {
				if _, err = next(msg); err == nil {
					break
				}
			}
			return nil, err
		}
	}
	written := make(chan struct{}, 2)
	// A time-out on the real clock could come before the handler is called.
	impatient := func(next message.HandlerFunc) message.HandlerFunc {
		return func(msg *message.Message) ([]*message.Message, error) {
			ctx, cancel := context.WithCancel(msg.Context())
			go func() { <-written; cancel() }()
			msg.SetContext(ctx)
			return next(msg)
		}
	}
	succeed := func(context.Context, int64) error { return nil }
	started := make(chan struct{}, 2)
	tests := map[string]struct {
		middleware []message.HandlerMiddleware
		then       func(ctx context.Context, call int64) error
		calls      int64
		postings   int
	}{
		"retries": {[]message.HandlerMiddleware{again}, func(_ context.Context, call int64) error {
			if call < 3 {
				return errors.New("not yet")
			}
			return nil
		}, 3, 1},
		"an error after the commit": {[]message.HandlerMiddleware{again, failAfter}, succeed, 1, 1},
		"giving up": {[]message.HandlerMiddleware{impatient}, func(ctx context.Context, _ int64) error {
			written <- struct{}{}
			<-ctx.Done()
			return nil
		}, 1, 0},
		"not waiting for the handler": {[]message.HandlerMiddleware{func(next message.HandlerFunc) message.HandlerFunc {
			return func(msg *message.Message) ([]*message.Message, error) {
				go func() { _, _ = next(msg) }()
				<-started
				return nil, nil
			}
		}}, func(ctx context.Context, _ int64) error {
			started <- struct{}{}
			<-ctx.Done()
			return nil
		}, 1, 0},
	}
	for name, tt := range tests {
		t.Run(name, func(t *testing.T) {
			onEachStore(t, func(t *testing.T, w world) {
				b := openBooks(t, w)
				var calls atomic.Int64
				b.subscribe(func(ctx context.Context, tx *sql.Tx, m noteMessage) error {
					return errors.Join(post(ctx, tx, m), tt.then(ctx, calls.Add(1)))
				}, bus.Middleware(tt.middleware...))
				d := b.settled(b.Send(rig.Note{}))
				equal(t, "succeeded", d.Status == bus.DeliverySucceeded, tt.postings == 1)
				equal(t, "calls", calls.Load(), tt.calls)
				b.wantPostings(tt.postings)
			})
		})
	}
}

func TestAMiddlewaresTimeOutRollsBack(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := openBooks(t, w)
		var calls atomic.Int64
		b.subscribe(postThen(func(ctx context.Context, _ *sql.Tx, _ noteMessage) error {
			calls.Add(1)
			<-ctx.Done()
			return nil
		}), bus.Middleware(func(next message.HandlerFunc) message.HandlerFunc {
			return func(msg *message.Message) ([]*message.Message, error) {
				ctx, cancel := context.WithTimeout(msg.Context(), 300*time.Millisecond)
				defer cancel()
				msg.SetContext(ctx)
				return next(msg)
			}
		}))
		d := b.settled(b.Send(rig.Note{}))
		equal(t, "the status", d.Status, bus.DeliveryFailed)
		equal(t, "the attempt's length", d.Attempts[0].Duration, 300*time.Millisecond)
		equal(t, "calls", calls.Load(), 1)
		b.wantPostings(0)
	})
}

func TestWaitingForAConnectionCostsNeitherAnAttemptNorItsTime(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := openBooks(t, w)
		slow := postThen(func(context.Context, *sql.Tx, noteMessage) error {
			time.Sleep(oneTry.Timeout - time.Second)
			return nil
		})
		b.subscribe(slow)
		b.Check(bus.SubscribeTx(t.Context(), b.Bus, "audit", slow, bus.Policy(oneTry.Name)))
		b.SendNotes(rig.Tenant, 4)
		pass(time.Hour)
		b.wantPostings(8)
		equal(t, "deliveries that succeeded at once", b.Count("hookbus_deliveries WHERE status = 'succeeded' AND number = 1"), 8)
	})
}

func TestABacklogOfHandlersLetsTheApplicationWriteToSQLite(t *testing.T) {
	t.Parallel()
	b := openBooks(t, worldOn(t, storetest.SQLite(t)))
	const backlog, writes = 500, 10
	b.subscribe(postThen(func(context.Context, *sql.Tx, noteMessage) error { time.Sleep(50 * time.Millisecond); return nil }))
	b.SendNotes(rig.Tenant, backlog)
	for range writes {
		handled := b.Count("hookbus_receipts")
		rig.Eventually(t, "the handlers to go on", func() bool { return b.Count("hookbus_receipts") > handled })
		b.Check(errorOf(b.Store().DB().ExecContext(t.Context(), `INSERT INTO postings VALUES (-1)`)))
	}
	equal(t, "the writes came before a fifth of the backlog", b.Count("hookbus_receipts") < backlog/5, true)
}

func TestReceiptsGoWithTheirEvents(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b, ctx := openBooks(t, w), t.Context()
		b.Check(bus.SubscribeRawTx(ctx, b.Bus, "ledger", []string{"test.*"},
			func(context.Context, *sql.Tx, bus.Message[events.Raw]) error { return nil }))
		b.SendNotes("leaving", 3)
		ids := b.SendNotes(rig.Tenant, 2)
		b.Settle()
		equal(t, "receipts", b.Count("hookbus_receipts"), 5)

		b.Check(b.EraseTenant(ctx, "leaving"))
		equal(t, "receipts after the erasure", b.Count("hookbus_receipts"), 2)

		// Release 1 prunes an event and leaves its receipt. The other event is kept for its log's sake.
		s := (*store.Store)(w.config.Store)
		w.admin(t).Exec(`DELETE FROM hookbus_events WHERE id = '` + ids[0] + `'`)
		w.admin(t).Exec(fmt.Sprint(`UPDATE hookbus_deliveries SET updated_at = `, int64(s.Now().Add(time.Hour))))
		b.Check(s.Prune(ctx, s.Now().Add(time.Minute)))
		equalList(t, "receipts, and those of the kept event",
			[]int{b.Count("hookbus_receipts"), b.Count("hookbus_receipts WHERE event_id = '" + ids[1] + "'")}, 1, 1)

		b.Check(s.Prune(ctx, s.Now().Add(2*time.Hour)))
		equal(t, "receipts after the pruning", b.Count("hookbus_receipts"), 0)
	})
}

func TestAReceiptIsWrittenOnlyUnderItsDeliverysLease(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		s, admin := (*store.Store)(w.config.Store), w.admin(t)
		borrower := s.SQL().NewBorrower()
		// Release 1 leases a fresh entry under the number of its position.
		for i, tt := range []struct {
			entry string
			want  error
		}{
			{"lease = 7", nil},
			{"fresh = true, position = 7", nil},
			{"lease = 0", store.ErrLeaseLost},
			{"lease = 8, position = 7", store.ErrLeaseLost},
			{"lease = 7, cancelled = true", store.ErrLeaseLost},
		} {
			key := record.Key{EventID: fmt.Sprint("evt_", i), Endpoint: -1}
			admin.Exec(`DELETE FROM hookbus_queue`, `INSERT INTO hookbus_queue (event_id, endpoint, tenant, type, ordering_key, size, position,
				due_at, lease, leased_until, attempts, first_attempt_at, replays, logged, fresh)
				VALUES ('`+key.EventID+`', -1, 't', 't', '', 0, 1, 1, 0, 0, 0, 0, 0, false, false)`, `UPDATE hookbus_queue SET `+tt.entry)
			h, err := s.Handle(t.Context(), borrower, backend.Receipt{Key: key, Lease: 7, IdleLimit: time.Minute})
			if err == nil {
				err = h.Run(t.Context(), func(context.Context, *sql.Tx) error { return nil })
			}
			found, lookErr := backend.HasReceipt(t.Context(), s.SQL(), key)
			if !errors.Is(err, tt.want) || lookErr != nil || found != (tt.want == nil) {
				t.Errorf("with %s: got the error %v and a receipt: %v (%v), want %v", tt.entry, err, found, lookErr, tt.want)
			}
		}
	})
}
