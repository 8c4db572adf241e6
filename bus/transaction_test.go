package bus_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"runtime"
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
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestAHandlersWritesEventsAndReceiptCommitTogether(t *testing.T) {
	test := func(t *testing.T, w scene.World) {
		b := scene.OpenBooks(t, w)
		b.Subscribe(scene.PostThen(func(ctx context.Context, tx *sql.Tx, m scene.NoteMessage) error {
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

		b.WantEnd(b.Settled(b.Send(rig.Note{})), bus.DeliverySucceeded, 3)
		b.WantPostings(1)
		rig.Equal(t, "events of the handler's", b.Count("hookbus_events WHERE type = 'payment.confirmed'"), 1)
		rig.Equal(t, "receipts", b.Count("hookbus_receipts"), 1)
	}
	t.Run("on disk", func(t *testing.T) { scene.OnEachStore(t, test) })
	t.Run("in memory", func(t *testing.T) { scene.OnFakeClock(t, test) })
}

func TestNeitherAReplayNorABackfillAppliesAnEventAgain(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, ctx := scene.OpenBooks(t, w), t.Context()
		b.Subscribe(scene.Post)
		id := b.Send(rig.Note{})
		b.Check(b.Replay(ctx, rig.Tenant, b.Settled(id).ID))
		d := b.Settled(id)
		b.WantEnd(d, bus.DeliverySucceeded, 2)
		rig.Equal(t, "the replay's response", string(d.Attempts[1].Response), "skipped: the subscriber has handled the event before")

		// A pruning that is cut short can leave an event without its log.
		w.Admin(t).Exec(`DELETE FROM hookbus_deliveries`, `DELETE FROM hookbus_attempts`)
		n, err := b.Backfill(ctx, bus.Recovery{Subscriber: "ledger"})
		b.Check(err)
		rig.Equal(t, "backfilled", n, 1)
		b.WantEnd(b.Settled(id), bus.DeliverySucceeded, 1)
		b.WantPostings(1)
	})
}

func TestAReplayAppliesAnEventThatHadFailed(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := scene.OpenBooks(t, w)
		var calls atomic.Int64
		b.Subscribe(scene.PostThen(func(context.Context, *sql.Tx, scene.NoteMessage) error {
			if calls.Add(1) == 1 {
				runtime.Goexit()
			}
			return nil
		}))
		id := b.Send(rig.Note{})
		d := b.Settled(id)
		b.WantEnd(d, bus.DeliveryFailed, 1)
		b.WantPostings(0)

		b.Check(b.Replay(t.Context(), rig.Tenant, d.ID))
		b.WantEnd(b.Settled(id), bus.DeliverySucceeded, 2)
		b.WantPostings(1)
	})
}

func TestWhatASubscriberHandledBeforeItWasTransactionalIsNotAppliedAgain(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		old := scene.OpenBooks(t, w)
		old.Check(bus.Subscribe(t.Context(), old.Bus, "ledger", func(_ context.Context, m scene.NoteMessage) error {
			if m.Event.N == 2 {
				return errors.New("a bug")
			}
			return nil
		}, bus.Policy(scene.OneTry.Name)))
		handled, failed := old.Settled(old.Send(rig.Note{N: 1})), old.Settled(old.Send(rig.Note{N: 2}))
		old.Stop()

		b := scene.OpenBooks(t, w)
		b.Subscribe(scene.Post)
		for range 2 {
			b.Check(errors.Join(b.Replay(t.Context(), rig.Tenant, handled.ID), b.Replay(t.Context(), rig.Tenant, failed.ID)))
			b.Settle()
		}
		rig.EqualList(t, "postings", w.Admin(t).Numbers(`SELECT n FROM postings`), 2)
	})
}

func TestAHandlerThatOutlastsItsTimeOutCommitsNothing(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := scene.OpenBooks(t, w)
		wake, late := make(chan struct{}), make(chan error)
		var slept atomic.Bool
		b.Subscribe(func(ctx context.Context, tx *sql.Tx, m scene.NoteMessage) error {
			err := scene.Post(ctx, tx, m)
			if m.Event.N == 2 {
				return err
			} else if !slept.Swap(true) {
				<-wake
				late <- tx.Commit()
			}
			return bus.Permanent(errors.New("enough"))
		}, bus.Policy(scene.BriefTry.Name))
		first := b.Send(rig.Note{N: 1}, bus.OrderingKey("k"))
		b.AwaitLedger(b.Send(rig.Note{N: 2}, bus.OrderingKey("k")), bus.DeliverySucceeded)

		close(wake)
		rig.WantError(t, "the late commit", <-late, "", sql.ErrTxDone)
		b.AwaitLedger(first, bus.DeliveryFailed)
		rig.EqualList(t, "postings", w.Admin(t).Numbers(`SELECT n FROM postings`), 2)
	})
}

func TestTheLogTellsTheTruthOfAHandlerThatEndsItsTransaction(t *testing.T) {
	statement := func(query string) func(*sql.Tx) error {
		return func(tx *sql.Tx) error { return rig.ErrorOf(tx.ExecContext(context.Background(), query)) }
	}
	const ended, refused = "ended before it returned", "leave COMMIT to the bus"
	// A reason is empty if the posting stands.
	tests := []struct {
		name             string
		misbehave        func(*sql.Tx) error
		others, postgres string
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
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := scene.OpenBooks(t, w)
		b.Subscribe(scene.PostThen(func(_ context.Context, tx *sql.Tx, m scene.NoteMessage) error { return tests[m.Event.N].misbehave(tx) }))
		for n, tt := range tests {
			d := b.Settled(b.Send(rig.Note{N: n}))
			reason, postings := tt.others, b.Count(fmt.Sprint("postings WHERE n = ", n))
			if w.DB.Name == "postgres" {
				reason = tt.postgres
			}
			if reason == "" {
				rig.Equal(t, tt.name, fmt.Sprint(d.Status, postings), fmt.Sprint(bus.DeliverySucceeded, 1))
			} else {
				rig.Equal(t, tt.name, fmt.Sprint(d.Status, postings), fmt.Sprint(bus.DeliveryFailed, 0))
				rig.WantError(t, tt.name, errors.New(d.Reason), reason)
			}
		}
	})
}

func TestACommitThatIsRefusedFailsTheAttemptAndLeavesNothingOpen(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		if w.DB.IsMySQL() {
			t.Skip("MySQL defers no check to the commit")
		}
		if db := w.Config.Store.DB(); w.DB.Name == "sqlite" {
			db.SetMaxOpenConns(1)
			if _, err := db.ExecContext(t.Context(), `PRAGMA foreign_keys = on`); err != nil {
				t.Fatal(err)
			}
		}
		w.Admin(t).Exec(`CREATE TABLE accounts (n integer PRIMARY KEY)`, `INSERT INTO accounts VALUES (1)`,
			`CREATE TABLE postings (n integer REFERENCES accounts DEFERRABLE INITIALLY DEFERRED)`)
		b := scene.OpenBooks(t, w)
		b.Subscribe(scene.Post)
		b.WantEnd(b.Settled(b.Send(rig.Note{N: 2})), bus.DeliveryFailed, 1)
		b.WantEnd(b.Settled(b.Send(rig.Note{N: 1})), bus.DeliverySucceeded, 1)
		b.WantPostings(1)
	})
}

func TestMiddlewareCannotApplyAnEventTwiceNorMisreportIt(t *testing.T) {
	t.Parallel()
	failAfter := func(next message.HandlerFunc) message.HandlerFunc {
		return func(msg *message.Message) ([]*message.Message, error) {
			return nil, errors.Join(rig.ErrorOf(next(msg)), errors.New("afterwards"))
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
			scene.OnEachStore(t, func(t *testing.T, w scene.World) {
				b := scene.OpenBooks(t, w)
				var calls atomic.Int64
				b.Subscribe(func(ctx context.Context, tx *sql.Tx, m scene.NoteMessage) error {
					return errors.Join(scene.Post(ctx, tx, m), tt.then(ctx, calls.Add(1)))
				}, bus.Middleware(tt.middleware...))
				d := b.Settled(b.Send(rig.Note{}))
				rig.Equal(t, "succeeded", d.Status == bus.DeliverySucceeded, tt.postings == 1)
				rig.Equal(t, "calls", calls.Load(), tt.calls)
				b.WantPostings(tt.postings)
			})
		})
	}
}

func TestAMiddlewaresTimeOutRollsBack(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := scene.OpenBooks(t, w)
		var calls atomic.Int64
		b.Subscribe(scene.PostThen(func(ctx context.Context, _ *sql.Tx, _ scene.NoteMessage) error {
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
		d := b.Settled(b.Send(rig.Note{}))
		rig.Equal(t, "the status", d.Status, bus.DeliveryFailed)
		rig.Equal(t, "the attempt's length", d.Attempts[0].Duration, 300*time.Millisecond)
		rig.Equal(t, "calls", calls.Load(), 1)
		b.WantPostings(0)
	})
}

func TestWaitingForAConnectionCostsNeitherAnAttemptNorItsTime(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := scene.OpenBooks(t, w)
		slow := scene.PostThen(func(context.Context, *sql.Tx, scene.NoteMessage) error {
			time.Sleep(scene.OneTry.Timeout - time.Second)
			return nil
		})
		b.Subscribe(slow)
		b.Check(bus.SubscribeTx(t.Context(), b.Bus, "audit", slow, bus.Policy(scene.OneTry.Name)))
		b.SendNotes(rig.Tenant, 4)
		rig.Pass(time.Hour)
		b.WantPostings(8)
		rig.Equal(t, "deliveries that succeeded at once", b.Count("hookbus_deliveries WHERE status = 'succeeded' AND number = 1"), 8)
	})
}

func TestABacklogOfHandlersLetsTheApplicationWriteToSQLite(t *testing.T) {
	t.Parallel()
	b := scene.OpenBooks(t, scene.WorldOn(t, storetest.SQLite(t)))
	const backlog, writes = 500, 10
	b.Subscribe(scene.PostThen(func(context.Context, *sql.Tx, scene.NoteMessage) error { time.Sleep(50 * time.Millisecond); return nil }))
	b.SendNotes(rig.Tenant, backlog)
	for range writes {
		handled := b.Count("hookbus_receipts")
		rig.Eventually(t, "the handlers to go on", func() bool { return b.Count("hookbus_receipts") > handled })
		b.Check(rig.ErrorOf(b.Store().DB().ExecContext(t.Context(), `INSERT INTO postings VALUES (-1)`)))
	}
	rig.Equal(t, "the writes came before a fifth of the backlog", b.Count("hookbus_receipts") < backlog/5, true)
}

func TestReceiptsGoWithTheirEvents(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, ctx := scene.OpenBooks(t, w), t.Context()
		b.Check(bus.SubscribeRawTx(ctx, b.Bus, "ledger", []string{"test.*"},
			func(context.Context, *sql.Tx, bus.Message[events.Raw]) error { return nil }))
		b.SendNotes("leaving", 3)
		ids := b.SendNotes(rig.Tenant, 2)
		b.Settle()
		rig.Equal(t, "receipts", b.Count("hookbus_receipts"), 5)

		b.Check(b.EraseTenant(ctx, "leaving"))
		rig.Equal(t, "receipts after the erasure", b.Count("hookbus_receipts"), 2)

		// One event is kept for its log's sake.
		s := (*store.Store)(w.Config.Store)
		w.Admin(t).Exec(fmt.Sprint(`UPDATE hookbus_deliveries SET updated_at = `, int64(s.Now().Add(time.Hour)), ` WHERE event_id = '`, ids[1], `'`))
		b.Check(s.Prune(ctx, s.Now().Add(time.Minute)))
		rig.EqualList(t, "receipts, and those of the kept event",
			[]int{b.Count("hookbus_receipts"), b.Count("hookbus_receipts WHERE event_id = '" + ids[1] + "'")}, 1, 1)

		b.Check(s.Prune(ctx, s.Now().Add(2*time.Hour)))
		rig.Equal(t, "receipts after the pruning", b.Count("hookbus_receipts"), 0)
	})
}

func TestAReceiptIsWrittenOnlyUnderItsDeliverysLease(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		s, admin := (*store.Store)(w.Config.Store), w.Admin(t)
		borrower := s.SQL().NewBorrower()
		columns, values := `logged, fresh`, `false, false`
		if w.DB.IsMySQL() {
			columns, values = `logged`, `false`
		}
		for i, tt := range []struct {
			entry string
			want  error
		}{
			{"lease = 7", nil},
			{"lease = 0", store.ErrLeaseLost},
			{"lease = 8, position = 7", store.ErrLeaseLost},
			{"lease = 7, cancelled = true", store.ErrLeaseLost},
		} {
			key := record.Key{EventID: fmt.Sprint("evt_", i), Endpoint: -1}
			admin.Exec(`DELETE FROM hookbus_queue`, `INSERT INTO hookbus_queue (event_id, endpoint, tenant, type, ordering_key, size, position,
				due_at, lease, leased_until, attempts, first_attempt_at, replays, `+columns+`)
				VALUES ('`+key.EventID+`', -1, 't', 't', '', 0, 1, 1, 0, 0, 0, 0, 0, `+values+`)`, `UPDATE hookbus_queue SET `+tt.entry)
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
