package bus_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// wire comes between a pool and PostgreSQL at the COMMIT that follows a receipt's seal.
type wire struct {
	net.Conn
	sealed bool
	// atCommit is given a function that sends it. An error breaks the connection.
	atCommit func(send func() error) error
}

func (w *wire) Write(p []byte) (int, error) {
	send := func() error { return errorOf(w.Conn.Write(p)) }
	commits := w.sealed && bytes.Contains(p, []byte("commit\x00"))
	if w.sealed = bytes.Contains(p, []byte("hookbus_seal_receipt")); !commits || w.atCommit == nil {
		return len(p), send()
	}
	if err := w.atCommit(send); err != nil {
		return 0, errors.Join(err, w.Close())
	}
	return len(p), nil
}

// onPool returns the world with its store on a pgx pool of the given size.
func (w world) onPool(t *testing.T, size int32, atCommit func(send func() error) error) (world, *pgxpool.Pool) {
	config, err := pgxpool.ParseConfig(w.db.With("sslmode", "disable").Source)
	if err != nil {
		t.Fatal(err)
	}
	config.MaxConns = size
	config.ConnConfig.DefaultQueryExecMode = pgx.QueryExecModeExec // Each statement is sent with its text.
	config.ConnConfig.DialFunc = func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, addr)
		return &wire{Conn: conn, atCommit: atCommit}, err
	}
	pool, err := pgxpool.NewWithConfig(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(pool.Close)
	if w.config.Store, err = postgres.NewPool(t.Context(), pool); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { w.config.Store.Close() })
	return w, pool
}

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

// firstCommit returns a way to treat the first commit specially.
func firstCommit(special func(send func() error) error) func(func() error) error {
	var seen atomic.Bool
	return func(send func() error) error {
		if seen.Swap(true) {
			return send()
		}
		return special(send)
	}
}

func TestAHandlerFrozenBeforeItsCommitBlocksNoRoundAndCannotCommitLater(t *testing.T) {
	t.Parallel()
	// Each writes to the delivery's entry, as a round must be able to.
	for name, takeAway := range map[string]func(books, world, bus.Delivery){
		"cancelled": func(b books, _ world, d bus.Delivery) { b.Check(b.CancelDelivery(b.t.Context(), rig.Tenant, d.ID)) },
		"erased":    func(b books, _ world, _ bus.Delivery) { b.Check(b.EraseTenant(b.t.Context(), rig.Tenant)) },
		"given up": func(b books, w world, d bus.Delivery) {
			w.admin(b.t).Exec(`UPDATE hookbus_relay SET term = term + 1`, `UPDATE hookbus_queue SET leased_until = 1`)
			b.Check(b.DeleteSubscriber(b.t.Context(), "ledger"))
			b.await(d.EventID, bus.DeliveryFailed)
		},
	} {
		t.Run(name, func(t *testing.T) {
			onPostgres(t, func(t *testing.T, w world) {
				frozen := newGate(t)
				w, _ = w.onPool(t, 8, firstCommit(func(send func() error) error { frozen.pass(); return send() }))
				b := openBooks(t, w)
				b.subscribe(post)
				id := b.Send(rig.Note{N: 1})
				frozen.await(t, 1)

				takeAway(b, w, b.await(id, bus.DeliveryPending))
				by := newBystander(t, w, b.Rig)
				other, err := b.Publish(t.Context(), bystanderTenant, events.PaymentConfirmed{PaymentID: "pay_1", Amount: "1.00"})
				b.Check(err)
				by.await(other)

				frozen.open()
				rig.Eventually(t, "the database to refuse the commit", func() bool { return says(errors.New(b.Log()), "HB003") })
				b.wantPostings(0)
			})
		})
	}
}

func TestAHandlerThatHasCommittedCannotBeCancelled(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		unheard := newGate(t)
		w, _ = w.onPool(t, 8, firstCommit(func(send func() error) error { defer unheard.pass(); return send() }))
		b := openBooks(t, w)
		b.subscribe(post)
		id := b.Send(rig.Note{})
		rig.Eventually(t, "the commit", func() bool { return b.Count("postings") == 1 })

		err := b.CancelDelivery(t.Context(), rig.Tenant, b.await(id, bus.DeliveryPending).ID)
		wantError(t, "CancelDelivery", err, "", bus.ErrNotPending)
		unheard.open()
		b.wantEnd(b.settled(id), bus.DeliverySucceeded, 1)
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
			onPostgres(t, func(t *testing.T, w world) {
				observer := rig.New(t, w.config)
				w, _ = w.onPool(t, 8, firstCommit(func(send func() error) error {
					return tt.atCommit(send, func() { rig.Eventually(t, "the commit", func() bool { return observer.Count("postings") == 1 }) })
				}))
				b := openBooks(t, w)
				var calls atomic.Int64
				b.subscribe(postThen(func(context.Context, *sql.Tx, noteMessage) error { calls.Add(1); return nil }))
				b.wantEnd(b.settled(b.Send(rig.Note{})), bus.DeliverySucceeded, 1)
				equal(t, "calls", calls.Load(), tt.calls)
				b.wantPostings(1)
			})
		})
	}
}

func TestACommitThatOutlastsTheTimeOutIsNoFailure(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		var attempt atomic.Pointer[context.Context]
		w, _ = w.onPool(t, 8, firstCommit(func(send func() error) error { defer func() { <-(*attempt.Load()).Done() }(); return send() }))
		b := openBooks(t, w)
		b.subscribe(postThen(func(ctx context.Context, _ *sql.Tx, _ noteMessage) error { attempt.Store(&ctx); return nil }), bus.Policy(briefTry.Name))
		d := b.await(b.Send(rig.Note{}), bus.DeliverySucceeded)
		equal(t, "the response, which is empty unless the event was skipped", string(d.Attempts[len(d.Attempts)-1].Response), "")
		b.wantPostings(1)
	})
}

func TestTheServerEndsTheTransactionOfAFrozenHandler(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		frozen := newGate(t)
		w, _ = w.onPool(t, 8, firstCommit(func(send func() error) error { frozen.pass(); return send() }))
		b := openBooks(t, w)
		b.subscribe(post, bus.Policy(briefTry.Name))
		b.await(b.Send(rig.Note{}), bus.DeliverySucceeded)
		frozen.open()
		b.Stop()
		b.wantPostings(1)
	})
}

func TestADeferredCheckThatWaitsHoldsNoLockOnTheQueue(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		name := rand.Text()
		w.config = w.on(w.db.With("application_name", name))
		w.admin(t).Exec(`CREATE TABLE accounts (n integer PRIMARY KEY)`, `INSERT INTO accounts VALUES (0)`,
			`CREATE TABLE postings (n integer REFERENCES accounts DEFERRABLE INITIALLY DEFERRED)`)
		b := openBooks(t, w)
		b.subscribe(post)
		report := beginTx(t, b.Rig)
		b.Check(errorOf(report.ExecContext(t.Context(), `SELECT FROM accounts FOR UPDATE`)))
		id := b.Send(rig.Note{})
		rig.Eventually(t, "the commit to wait", func() bool {
			return b.Count("pg_stat_activity WHERE wait_event_type = 'Lock' AND query = 'commit' AND application_name = '"+name+"'") == 1
		})

		equal(t, "entries that are not locked", b.Count("(SELECT FROM hookbus_queue FOR UPDATE SKIP LOCKED) free"), 1)
		b.Check(report.Rollback())
		b.wantEnd(b.settled(id), bus.DeliverySucceeded, 1)
	})
}

func TestSerializableHandlersConflictOnlyOverTheirOwnRows(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		const together = 3 // a subscriber's part of a pool of 8
		w = w.serializable()
		w.admin(t).Exec(`CREATE TABLE balance AS SELECT 0 AS cents`)
		b := openBooks(t, w)
		var calls atomic.Int64
		gates := map[string]*gate{"apart": newGate(t), "on one row": newGate(t)}
		b.subscribe(postThen(func(ctx context.Context, tx *sql.Tx, m noteMessage) error {
			calls.Add(1)
			if gates[m.Event.Text].pass(); m.Event.Text == "apart" {
				return nil
			}
			return errorOf(tx.ExecContext(ctx, `UPDATE balance SET cents = cents + 1`))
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

		equal(t, "reruns of handlers that are apart", run("apart"), 0)
		equal(t, "handlers on one row were run again", run("on one row") > 0, true)
		equalList(t, "the balance", w.admin(t).Numbers(`SELECT cents FROM balance`), together)
		b.wantPostings(2 * together)
	})
}

func TestTransactionalSubscribersLeaveConnectionsToTheApplicationAndEachOther(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		const size, share, notes = 4, 2, 10
		w, pool := w.onPool(t, size, nil)
		b, held := openBooks(t, w), newGate(t)
		subscribe := func(name string, handle txHandler) {
			b.Check(bus.SubscribeTx(t.Context(), b.Bus, name, handle, bus.Policy(oneTry.Name)))
		}
		stuck := postThen(func(context.Context, *sql.Tx, noteMessage) error { held.pass(); return nil })
		subscribe("stuck", stuck)
		subscribe("ledger", post)
		b.SendNotes(rig.Tenant, notes)
		b.Await(bus.DeliveryQuery{Subscriber: "ledger", Status: bus.DeliverySucceeded}, notes)

		for n := range 3 {
			subscribe(fmt.Sprint("stuck-", n), stuck)
		}
		by := newBystander(t, w, b.Rig)
		by.roundTrip()
		held.await(t, share)
		by.roundTrip()
		b.Check(pool.Ping(t.Context()))
		equal(t, "handlers under way", held.reached.Load(), share)

		held.open()
		b.Settle()
		b.wantPostings(2*notes + 5*2)
	})
}

func TestAHandlerGetsAPgxTransaction(t *testing.T) {
	tests := []struct {
		name   string
		then   func(context.Context, pgx.Tx) error
		reason string
	}{
		{"a savepoint that is rolled back", func(ctx context.Context, tx pgx.Tx) error {
			_ = pgx.BeginFunc(ctx, tx, func(inner pgx.Tx) error { return errorOf(inner.Exec(ctx, `SELECT 1/0`)) })
			return nil
		}, ""},
		{"an error", func(context.Context, pgx.Tx) error { return errors.New("no") }, "no"},
		{"a panic", func(context.Context, pgx.Tx) error { panic("no") }, "panicked"},
		{"Commit", func(ctx context.Context, tx pgx.Tx) error { return tx.Commit(ctx) }, "ended before it returned"},
		{"Rollback", func(ctx context.Context, tx pgx.Tx) error { return tx.Rollback(ctx) }, "ended before it returned"},
		{"an ignored failure", func(ctx context.Context, tx pgx.Tx) error { _, _ = tx.Exec(ctx, `SELECT 1/0`); return nil }, "cannot commit"},
		{"rows left open", func(ctx context.Context, tx pgx.Tx) error { return errorOf(tx.Query(ctx, `SELECT 1`)) }, "conn busy"},
		{"all constraints at once", func(ctx context.Context, tx pgx.Tx) error {
			return errorOf(tx.Exec(ctx, `SET CONSTRAINTS ALL IMMEDIATE`))
		}, "name its constraints"},
	}
	test := func(t *testing.T, w world) {
		b := openBooks(t, w)
		var kept sync.Map
		b.subscribe(postgres.Handler(func(ctx context.Context, tx pgx.Tx, m noteMessage) error {
			kept.Store(m.ID, tx)
			return errors.Join(
				errorOf(tx.CopyFrom(ctx, pgx.Identifier{"postings"}, []string{"n"}, pgx.CopyFromRows([][]any{{m.Event.N}}))),
				errorOf(b.PublishTx(ctx, postgres.Tx(tx), m.Tenant, events.PaymentConfirmed{PaymentID: "pay_1", Amount: "1.00"})),
				tests[m.Event.N].then(ctx, tx))
		}))
		for n, tt := range tests {
			d := b.settled(b.Send(rig.Note{N: n}))
			equal(t, tt.name+" succeeded", d.Status == bus.DeliverySucceeded, tt.reason == "")
			wantError(t, tt.name, errors.New(d.Reason), tt.reason)
			tx, _ := kept.Load(d.EventID)
			wantError(t, "a use after "+tt.name, errorOf(tx.(pgx.Tx).Exec(t.Context(), `SELECT 1`)), "", pgx.ErrTxClosed)
		}
		equalList(t, "postings", w.admin(t).Numbers(`SELECT n FROM postings`), 0)
		equal(t, "events of the handler's", b.Count("hookbus_events WHERE type = 'payment.confirmed'"), 1)
	}
	t.Run("New", func(t *testing.T) { onPostgres(t, test) })
	t.Run("NewPool", func(t *testing.T) {
		onPostgres(t, func(t *testing.T, w world) { w, _ = w.onPool(t, 4, nil); test(t, w) })
	})
}

func TestAPgxHandlerThatOutlastsItsTimeOutLosesItsLocksAndWritesNoMore(t *testing.T) {
	onPostgres(t, func(t *testing.T, w world) {
		b, held, late := openBooks(t, w), newGate(t), make(chan error, 1)
		b.subscribe(postgres.Handler(func(ctx context.Context, tx pgx.Tx, m noteMessage) error {
			if m.Attempt > 1 {
				return bus.Permanent(errors.New("enough"))
			}
			_, err := tx.Exec(ctx, `LOCK postings`)
			held.pass()
			late <- errorOf(tx.Exec(context.WithoutCancel(ctx), `INSERT INTO postings VALUES (1)`))
			return err
		}), bus.Policy(briefTry.Name))
		b.await(b.Send(rig.Note{}), bus.DeliveryFailed)
		b.wantPostings(0)
		held.open()
		wantError(t, "the late write", <-late, "closed")
		b.wantPostings(0)
	})
}

func TestAPgxHandlerOnAnotherDriverSaysWhatToDo(t *testing.T) {
	t.Parallel()
	b := openBooks(t, worldOn(t, storetest.SQLite(t)))
	b.subscribe(postgres.Handler(func(context.Context, pgx.Tx, noteMessage) error { return nil }))
	id := b.Send(rig.Note{})
	awaitHeld(t, b.Rig, "open it with postgres.NewPool")
	b.wantEnd(b.await(id, bus.DeliveryPending), bus.DeliveryPending, 0)
}
