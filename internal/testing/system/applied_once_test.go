package system_test

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// gate holds up those who pass it, until it is opened or the test ends.
type gate struct {
	reached atomic.Int64
	opened  context.Context
	open    func()
}

func newGate(t *testing.T) *gate {
	g := new(gate)
	g.opened, g.open = context.WithCancel(t.Context())
	return g
}

func (g *gate) pass() {
	g.reached.Add(1)
	<-g.opened.Done()
}

func (g *gate) await(t *testing.T, n int64) {
	t.Helper()
	rig.Eventually(t, "the gate to be reached", func() bool { return g.reached.Load() >= n })
}

func TestAHandlerFrozenBeforeItsCommitBlocksNoRoundAndCannotCommitLater(t *testing.T) {
	t.Parallel()
	// Each writes to the delivery's entry, as a round must be able to.
	for name, takeAway := range map[string]func(scene.Books, scene.World, bus.Delivery){
		"cancelled": func(b scene.Books, _ scene.World, d bus.Delivery) {
			b.Check(b.CancelDelivery(b.T.Context(), rig.Tenant, d.ID))
		},
		"erased": func(b scene.Books, _ scene.World, _ bus.Delivery) { b.Check(b.EraseTenant(b.T.Context(), rig.Tenant)) },
		"given up": func(b scene.Books, w scene.World, d bus.Delivery) {
			w.Admin(b.T).Exec(`UPDATE hookbus_relay SET term = term + 1`, `UPDATE hookbus_queue SET leased_until = 1`)
			b.Check(b.DeleteSubscriber(b.T.Context(), "ledger"))
			b.AwaitLedger(d.EventID, bus.DeliveryFailed)
		},
	} {
		t.Run(name, func(t *testing.T) {
			scene.OnEachServer(t, func(t *testing.T, w scene.World) {
				frozen := newGate(t)
				handle, refusal := scene.Post, "HB003"
				if w.DB.IsMySQL() {
					// It checks the lease just before the commit. The next test freezes in between.
					handle = scene.PostThen(func(context.Context, *sql.Tx, scene.NoteMessage) error { frozen.pass(); return nil })
					refusal = store.ErrLeaseLost.Error()
				} else {
					w, _ = onPool(t, w, 8, firstCommit(func(send func() error) error { frozen.pass(); return send() }))
				}
				b := scene.OpenBooks(t, w)
				b.Subscribe(handle)
				id := b.Send(rig.Note{N: 1})
				frozen.await(t, 1)

				takeAway(b, w, b.AwaitLedger(id, bus.DeliveryPending))
				by := scene.NewBystander(w, b.Rig)
				other, err := b.Publish(t.Context(), scene.BystanderTenant, events.PaymentConfirmed{PaymentID: "pay_1", Amount: "1.00"})
				b.Check(err)
				by.Await(other)

				frozen.open()
				rig.Eventually(t, "the database to refuse the commit", func() bool { return rig.Says(errors.New(b.Log()), refusal) })
				b.WantPostings(0)
			})
		})
	}
}

func TestOnMySQLAHandlerFrozenInItsCommitHoldsUpOnlyItsOwnDelivery(t *testing.T) {
	t.Parallel()
	storetest.EachMySQL(t, func(t *testing.T, db storetest.Database) {
		frozen := newGate(t)
		w, _ := onPool(t, scene.WorldOn(t, db), 8, firstCommit(func(send func() error) error { frozen.pass(); return send() }))
		b := scene.OpenBooks(t, w)
		b.Subscribe(scene.Post)
		id := b.Send(rig.Note{})
		frozen.await(t, 1)

		err := b.CancelDelivery(t.Context(), rig.Tenant, b.AwaitLedger(id, bus.DeliveryPending).ID)
		rig.WantError(t, "CancelDelivery", err, "lock")
		scene.NewBystander(w, b.Rig).RoundTrip()

		frozen.open()
		b.WantEnd(b.Settled(id), bus.DeliverySucceeded, 1)
		b.WantPostings(2)
	})
}

func TestAHandlerThatHasCommittedCannotBeCancelled(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		unheard := newGate(t)
		w, _ = onPool(t, w, 8, firstCommit(func(send func() error) error { defer unheard.pass(); return send() }))
		b := scene.OpenBooks(t, w)
		b.Subscribe(scene.Post)
		id := b.Send(rig.Note{})
		rig.Eventually(t, "the commit", func() bool { return b.Count("postings") == 1 })

		err := b.CancelDelivery(t.Context(), rig.Tenant, b.AwaitLedger(id, bus.DeliveryPending).ID)
		rig.WantError(t, "CancelDelivery", err, "", bus.ErrNotPending)
		unheard.open()
		b.WantEnd(b.Settled(id), bus.DeliverySucceeded, 1)
	})
}

func TestACommitInDoubtIsAppliedOnceAndCostsNoAttempt(t *testing.T) {
	t.Parallel()
	errCut := errors.New("the cable was cut")
	for name, tt := range map[string]struct {
		atCommit func(send func() error, committed func()) error
		calls    int64
	}{
		"it is lost":         {func(func() error, func()) error { return errCut }, 2},
		"its answer is lost": {func(send func() error, committed func()) error { defer committed(); return errors.Join(send(), errCut) }, 1},
	} {
		t.Run(name, func(t *testing.T) {
			scene.OnEachServer(t, func(t *testing.T, w scene.World) {
				observer := rig.New(t, w.Config)
				w, _ = onPool(t, w, 8, firstCommit(func(send func() error) error {
					return tt.atCommit(send, func() { rig.Eventually(t, "the commit", func() bool { return observer.Count("postings") == 1 }) })
				}))
				b := scene.OpenBooks(t, w)
				var calls atomic.Int64
				b.Subscribe(scene.PostThen(func(context.Context, *sql.Tx, scene.NoteMessage) error { calls.Add(1); return nil }))
				b.WantEnd(b.Settled(b.Send(rig.Note{})), bus.DeliverySucceeded, 1)
				rig.Equal(t, "calls", calls.Load(), tt.calls)
				b.WantPostings(1)
			})
		})
	}
}

func TestACommitThatOutlastsTheTimeOutIsNoFailure(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		var attempt atomic.Pointer[context.Context]
		w, _ = onPool(t, w, 8, firstCommit(func(send func() error) error { defer func() { <-(*attempt.Load()).Done() }(); return send() }))
		b := scene.OpenBooks(t, w)
		b.Subscribe(scene.PostThen(func(ctx context.Context, _ *sql.Tx, _ scene.NoteMessage) error { attempt.Store(&ctx); return nil }), bus.Policy(scene.BriefTry.Name))
		d := b.AwaitLedger(b.Send(rig.Note{}), bus.DeliverySucceeded)
		rig.Equal(t, "the response, which is empty unless the event was skipped", string(d.Attempts[len(d.Attempts)-1].Response), "")
		b.WantPostings(1)
	})
}

func TestTheServerEndsTheTransactionOfAFrozenHandler(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		frozen := newGate(t)
		w, _ = onPool(t, w, 8, firstCommit(func(send func() error) error { frozen.pass(); return send() }))
		b := scene.OpenBooks(t, w)
		b.Subscribe(scene.Post, bus.Policy(scene.BriefTry.Name))
		b.AwaitLedger(b.Send(rig.Note{}), bus.DeliverySucceeded)
		frozen.open()
		b.Stop()
		b.WantPostings(1)
	})
}

// MySQL defers no check.
func TestADeferredCheckThatWaitsHoldsNoLockOnTheQueue(t *testing.T) {
	scene.OnPostgres(t, func(t *testing.T, w scene.World) {
		name := rand.Text()
		w.Config = w.On(w.DB.With("application_name", name))
		w.Admin(t).Exec(`CREATE TABLE accounts (n integer PRIMARY KEY)`, `INSERT INTO accounts VALUES (0)`,
			`CREATE TABLE postings (n integer REFERENCES accounts DEFERRABLE INITIALLY DEFERRED)`)
		b := scene.OpenBooks(t, w)
		b.Subscribe(scene.Post)
		report := b.BeginTx()
		b.Check(rig.ErrorOf(report.ExecContext(t.Context(), `SELECT FROM accounts FOR UPDATE`)))
		id := b.Send(rig.Note{})
		rig.Eventually(t, "the commit to wait", func() bool {
			return b.Count("pg_stat_activity WHERE wait_event_type = 'Lock' AND query = 'commit' AND application_name = '"+name+"'") == 1
		})

		rig.Equal(t, "entries that are not locked", b.Count("(SELECT FROM hookbus_queue FOR UPDATE SKIP LOCKED) free"), 1)
		b.Check(report.Rollback())
		b.WantEnd(b.Settled(id), bus.DeliverySucceeded, 1)
	})
}

func TestSerializableHandlersConflictOnlyOverTheirOwnRows(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		const together = 3 // a subscriber's part of a pool of 8
		w = serializable(w)
		w.Admin(t).Exec(`CREATE TABLE balance AS SELECT 0 AS cents`)
		b := scene.OpenBooks(t, w)
		var calls atomic.Int64
		gates := map[string]*gate{"apart": newGate(t), "on one row": newGate(t)}
		b.Subscribe(scene.PostThen(func(ctx context.Context, tx *sql.Tx, m scene.NoteMessage) error {
			calls.Add(1)
			if m.Event.Text == "apart" {
				gates["apart"].pass()
				return nil
			}
			if err := tx.QueryRowContext(ctx, `SELECT cents FROM balance`).Scan(new(int)); err != nil {
				return err
			}
			gates["on one row"].pass()
			return rig.ErrorOf(tx.ExecContext(ctx, `UPDATE balance SET cents = cents + 1`))
		}))
		run := func(text string) (reruns int64) {
			calls.Store(0)
			for range together {
				b.Send(rig.Note{Text: text})
			}
			gates[text].await(t, together)
			gates[text].open()
			b.Settle()
			return calls.Load() - together
		}

		rig.Equal(t, "reruns of handlers that are apart", run("apart"), 0)
		rig.Equal(t, "handlers on one row were run again", run("on one row") > 0, true)
		rig.EqualList(t, "the balance", w.Admin(t).Numbers(`SELECT cents FROM balance`), together)
		b.WantPostings(2 * together)
	})
}

func TestTransactionalSubscribersLeaveConnectionsToTheApplicationAndEachOther(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		const size, share, notes = 4, 2, 10
		w, ping := onPool(t, w, size, nil)
		b, held := scene.OpenBooks(t, w), newGate(t)
		subscribe := func(name string, handle scene.TxHandler) {
			b.Check(bus.SubscribeTx(t.Context(), b.Bus, name, handle, bus.Policy(scene.OneTry.Name)))
		}
		stuck := scene.PostThen(func(context.Context, *sql.Tx, scene.NoteMessage) error { held.pass(); return nil })
		subscribe("stuck", stuck)
		subscribe("ledger", scene.Post)
		b.SendNotes(rig.Tenant, notes)
		b.Await(bus.DeliveryQuery{Subscriber: "ledger", Status: bus.DeliverySucceeded}, notes)

		for n := range 3 {
			subscribe(fmt.Sprint("stuck-", n), stuck)
		}
		by := scene.NewBystander(w, b.Rig)
		by.RoundTrip()
		held.await(t, share)
		by.RoundTrip()
		b.Check(ping(t.Context()))
		rig.Equal(t, "handlers under way", held.reached.Load(), share)

		held.open()
		b.Settle()
		b.WantPostings(2*notes + 5*2)
	})
}

func TestAHandlerGetsAPgxTransaction(t *testing.T) {
	tests := []struct {
		name   string
		then   func(context.Context, pgx.Tx) error
		reason string
	}{
		{"a savepoint that is rolled back", func(ctx context.Context, tx pgx.Tx) error {
			_ = pgx.BeginFunc(ctx, tx, func(inner pgx.Tx) error { return rig.ErrorOf(inner.Exec(ctx, `SELECT 1/0`)) })
			return nil
		}, ""},
		{"an error", func(context.Context, pgx.Tx) error { return errors.New("no") }, "no"},
		{"a panic", func(context.Context, pgx.Tx) error { panic("no") }, "panicked"},
		{"Commit", func(ctx context.Context, tx pgx.Tx) error { return tx.Commit(ctx) }, "ended before it returned"},
		{"Rollback", func(ctx context.Context, tx pgx.Tx) error { return tx.Rollback(ctx) }, "ended before it returned"},
		{"an ignored failure", func(ctx context.Context, tx pgx.Tx) error { _, _ = tx.Exec(ctx, `SELECT 1/0`); return nil }, "cannot commit"},
		{"rows left open", func(ctx context.Context, tx pgx.Tx) error { return rig.ErrorOf(tx.Query(ctx, `SELECT 1`)) }, "conn busy"},
		{"all constraints at once", func(ctx context.Context, tx pgx.Tx) error {
			return rig.ErrorOf(tx.Exec(ctx, `SET CONSTRAINTS ALL IMMEDIATE`))
		}, "name its constraints"},
	}
	test := func(t *testing.T, w scene.World) {
		b := scene.OpenBooks(t, w)
		var kept sync.Map
		b.Subscribe(postgres.Handler(func(ctx context.Context, tx pgx.Tx, m scene.NoteMessage) error {
			kept.Store(m.ID, tx)
			return errors.Join(
				rig.ErrorOf(tx.CopyFrom(ctx, pgx.Identifier{"postings"}, []string{"n"}, pgx.CopyFromRows([][]any{{m.Event.N}}))),
				rig.ErrorOf(b.PublishTx(ctx, postgres.Tx(tx), m.Tenant, events.PaymentConfirmed{PaymentID: "pay_1", Amount: "1.00"})),
				tests[m.Event.N].then(ctx, tx))
		}))
		for n, tt := range tests {
			d := b.Settled(b.Send(rig.Note{N: n}))
			rig.Equal(t, tt.name+" succeeded", d.Status == bus.DeliverySucceeded, tt.reason == "")
			rig.WantError(t, tt.name, errors.New(d.Reason), tt.reason)
			tx, _ := kept.Load(d.EventID)
			rig.WantError(t, "a use after "+tt.name, rig.ErrorOf(tx.(pgx.Tx).Exec(t.Context(), `SELECT 1`)), "", pgx.ErrTxClosed)
		}
		rig.EqualList(t, "postings", w.Admin(t).Numbers(`SELECT n FROM postings`), 0)
		rig.Equal(t, "events of the handler's", b.Count("hookbus_events WHERE type = 'payment.confirmed'"), 1)
	}
	t.Run("New", func(t *testing.T) { scene.OnPostgres(t, test) })
	t.Run("NewPool", func(t *testing.T) {
		scene.OnPostgres(t, func(t *testing.T, w scene.World) { w, _ = onPool(t, w, 4, nil); test(t, w) })
	})
}

func TestAPgxHandlerThatOutlastsItsTimeOutLosesItsLocksAndWritesNoMore(t *testing.T) {
	scene.OnPostgres(t, func(t *testing.T, w scene.World) {
		b, held, late := scene.OpenBooks(t, w), newGate(t), make(chan error, 1)
		b.Subscribe(postgres.Handler(func(ctx context.Context, tx pgx.Tx, m scene.NoteMessage) error {
			if m.Attempt > 1 {
				return bus.Permanent(errors.New("enough"))
			}
			_, err := tx.Exec(ctx, `LOCK postings`)
			held.pass()
			late <- rig.ErrorOf(tx.Exec(context.WithoutCancel(ctx), `INSERT INTO postings VALUES (1)`))
			return err
		}), bus.Policy(scene.BriefTry.Name))
		b.AwaitLedger(b.Send(rig.Note{}), bus.DeliveryFailed)
		b.WantPostings(0)
		held.open()
		rig.WantError(t, "the late write", <-late, "closed")
		b.WantPostings(0)
	})
}

func TestAPgxHandlerOnAnotherDriverSaysWhatToDo(t *testing.T) {
	t.Parallel()
	b := scene.OpenBooks(t, scene.WorldOn(t, storetest.SQLite(t)))
	b.Subscribe(postgres.Handler(func(context.Context, pgx.Tx, scene.NoteMessage) error { return nil }))
	id := b.Send(rig.Note{})
	b.AwaitHeld("open it with postgres.NewPool")
	b.WantEnd(b.AwaitLedger(id, bus.DeliveryPending), bus.DeliveryPending, 0)
}
