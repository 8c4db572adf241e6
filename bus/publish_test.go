package bus_test

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

func TestBadInputStoresNothingAndLeavesTheTransactionUsable(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		tx, err := w.Config.Store.DB().BeginTx(t.Context(), nil)
		b.Check(err)
		note, long := rig.Note{}, strings.Repeat("k", 256)
		one := func(o bus.PublishOption) []bus.PublishOption { return []bus.PublishOption{o} }

		for name, c := range map[string]struct {
			bus.Publication
			text string
			kind error
		}{
			"unknown type":  {bus.Publication{Tenant: "o", Event: rig.Raw("payment.confirmd", `{}`)}, "payment.confirmed", events.ErrUnknownType},
			"no tenant":     {bus.Publication{Event: note}, "tenant", bus.ErrNoTenant},
			"blank tenant":  {bus.Publication{Tenant: " ", Event: note}, "tenant", bus.ErrNoTenant},
			"NUL in tenant": {bus.Publication{Tenant: "o\x00", Event: note}, "control character", bus.ErrInvalid},
			"nil event":     {bus.Publication{Tenant: "o"}, "nil", bus.ErrInvalid},
			"array":         {bus.Publication{Tenant: "o", Event: rig.Raw("test.note", `[1]`)}, "object", events.ErrInvalidPayload},
			"broken JSON":   {bus.Publication{Tenant: "o", Event: rig.Raw("test.note", `{"a":`)}, "", events.ErrInvalidPayload},
			"huge payload":  {bus.Publication{Tenant: "o", Event: rig.Note{Text: strings.Repeat("x", 512<<10)}}, "", bus.ErrTooLarge},
			"deep payload": {
				bus.Publication{Tenant: "o", Event: rig.Raw("test.note", strings.Repeat(`{"a":`, 65)+"1"+strings.Repeat("}", 65))}, "64", bus.ErrTooLarge,
			},
			"the bus's own": {bus.Publication{Tenant: "o", Event: events.EndpointDisabled{}}, "bus alone", bus.ErrInvalid},
			"NUL in agentId": {
				bus.Publication{Tenant: "o", Event: rig.Raw("agent.frozen", `{"agentId":"a\u0000"}`)}, "control character", bus.ErrInvalid,
			},
			"long key":       {bus.Publication{Tenant: "o", Event: note, Options: one(bus.IdempotencyKey(long))}, "255", bus.ErrTooLarge},
			"Latin-1 key":    {bus.Publication{Tenant: "o", Event: note, Options: one(bus.OrderingKey("caf\xe9"))}, "UTF-8", bus.ErrInvalid},
			"ancient":        {bus.Publication{Tenant: "o", Event: note, Options: one(bus.OccurredAt(time.Unix(-1, 0)))}, "1969", bus.ErrInvalid},
			"no source":      {bus.Publication{Tenant: "o", Event: note, Options: one(bus.ReceivedFrom(""))}, "source", bus.ErrInvalid},
			"a second agent": {bus.Publication{Tenant: "o", Event: events.AgentFrozen{AgentID: "a"}, Options: one(bus.Agent("b"))}, "contradicts", bus.ErrInvalid},
		} {
			_, err := b.PublishTx(t.Context(), tx, c.Tenant, c.Event, c.Options...)
			rig.WantError(t, name, err, c.text, c.kind, bus.ErrInvalid)
			_, err = b.PublishBatchTx(t.Context(), tx, []bus.Publication{{Tenant: "o", Event: note}, c.Publication})
			rig.WantError(t, name+" in a batch", err, "batch[1]", c.kind)
		}
		_, err = b.PublishBatchTx(t.Context(), tx, slices.Repeat([]bus.Publication{{Tenant: "o", Event: note}}, 1001))
		rig.WantError(t, "long batch", err, "1000", bus.ErrTooLarge)
		big := bus.Publication{Tenant: "o", Event: rig.Raw("test.note", `{"a":"`+strings.Repeat("x", 500<<10)+`"}`)}
		_, err = b.PublishBatchTx(t.Context(), tx, slices.Repeat([]bus.Publication{big}, 33))
		rig.WantError(t, "heavy batch", err, "16 MiB", bus.ErrTooLarge)
		_, err = b.PublishTx(t.Context(), (*sql.Tx)(nil), "o", note)
		rig.WantError(t, "nil transaction", err, "nil", bus.ErrInvalid)
		_, err = b.PublishTx(t.Context(), struct{ outbox.Tx }{tx}, "o", note)
		rig.WantError(t, "foreign transaction", err, "*sql.Tx", bus.ErrInvalid)

		_, err = b.PublishTx(t.Context(), tx, "o", note)
		b.Check(err)
		b.Check(tx.Commit())
		rig.Equal(t, "stored events", b.Count("hookbus_events"), 1)
	})
}

func TestAnIdempotencyKeyPublishesOnce(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		key := bus.IdempotencyKey("pay_1")

		ids := make([]string, 16)
		var wg sync.WaitGroup
		for i := range ids {
			wg.Go(func() {
				var err error
				if ids[i], err = b.Publish(t.Context(), rig.Tenant, rig.Note{N: i}, key); err != nil {
					t.Error(err)
				}
			})
		}
		wg.Wait()
		first := ids[0]
		rig.EqualList(t, "ids of racing calls", slices.Compact(ids), first)

		tx, err := w.Config.Store.DB().BeginTx(t.Context(), nil)
		b.Check(err)
		other := []bus.PublishOption{bus.IdempotencyKey("pay_2")}
		ids, err = b.PublishBatchTx(t.Context(), tx, []bus.Publication{
			{Tenant: rig.Tenant, Event: rig.Note{}, Options: []bus.PublishOption{key}},
			{Tenant: rig.Tenant, Event: rig.Note{}, Options: other},
			{Tenant: rig.Tenant, Event: rig.Note{}, Options: other},
			{Tenant: rig.Tenant, Event: events.AgentFrozen{}, Options: other},
			{Tenant: "org_2", Event: rig.Note{}, Options: other},
		})
		b.Check(err)
		b.Check(tx.Commit())
		rig.Equal(t, "a repeat in a transaction", ids[0], first)
		rig.Equal(t, "a repeat within a batch", ids[2], ids[1])

		b.Settle()
		rig.EqualList(t, "received", rig.Sorted(w.Rx.IDs("/")), first, ids[1], ids[3])
		rig.Equal(t, "stored events", b.Count("hookbus_events"), 4)
	})
}

func TestAStatusChangePublishesItsOlderTwin(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		transaction := events.Transaction{ID: "tx_1", PurchaseAmount: "10.00", TotalAmount: "11.00"}
		for range 2 {
			b.Send(events.TransactionCaptured{Transaction: transaction}, bus.IdempotencyKey("tx_1"), bus.OrderingKey("tx_1"))
			b.Send(events.TransactionReceived{Transaction: transaction}, bus.IdempotencyKey("tx_1"), bus.OrderingKey("tx_1"))
		}
		b.Settle()

		var got []string
		for _, r := range w.Rx.Got("/") {
			var body struct {
				Type string
				Data events.TransactionStatusChanged
			}
			b.Check(json.Unmarshal(r.Body, &body))
			got = append(got, body.Type+" "+string(body.Data.Transaction.Status))
		}
		rig.EqualList(t, "received", got, "Transaction.Captured CAPTURED", "transaction.status_changed CAPTURED",
			"Transaction.Received RECEIVED", "transaction.status_changed RECEIVED")
	})
}

func TestPublishingNeedsOnlyTheDatabase(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		publisher, err := bus.New(bus.Config{Store: w.DB.Open()})
		if err != nil {
			t.Fatal(err)
		}
		b := rig.New(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/before", nil)})
		at := time.Date(2026, 4, 7, 7, 0, 0, 0, time.FixedZone("Bogota", -5*3600))
		id, err := publisher.Publish(t.Context(), rig.Tenant, events.AgentFrozen{}, bus.OccurredAt(at))
		b.Check(err)
		b.Add(bus.Endpoint{URL: w.Rx.On("/after", nil)})

		b.Start().Settle()
		rig.EqualList(t, "the endpoint added before", w.Rx.IDs("/before"), id)
		rig.EqualList(t, "the endpoint added after", w.Rx.IDs("/after"))
		if body := string(w.Rx.Await("/before", 1)[0].Body); !strings.Contains(body, `"timestamp":"2026-04-07T12:00:00.000Z"`) {
			t.Errorf("the body %s lacks the time at which the event happened", body)
		}
	})
}

func TestTextStaysTextInTheStore(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		for i, text := range []string{`a"b\c\\"`, `(x,y)",{NULL}`, `NULL`, `null `, ` {a} b `, `'; DROP TABLE hookbus_queue; --`, ` $1 ?1 é🎉 `, `\x00`} {
			path := fmt.Sprint("/", i)
			b.Add(bus.Endpoint{Tenant: text, Agent: text, Policy: rig.Quick, URL: w.Rx.On(path, func(w http.ResponseWriter, r rig.Request) {
				if r.Try == 1 {
					w.WriteHeader(http.StatusConflict)
				}
				_, _ = io.WriteString(w, text)
			})})
			options := []bus.PublishOption{bus.Agent(text), bus.OrderingKey(text), bus.IdempotencyKey(text)}
			ids := b.SendNotes(text, 2, options...)
			rig.Equal(t, "the repeat's id", ids[1], ids[0])
			d := b.Await(bus.DeliveryQuery{Tenant: text, Status: bus.DeliverySucceeded}, 1)[0]
			rig.EqualList(t, "tenant and responses", []string{d.Tenant, string(d.Attempts[0].Response), string(d.Attempts[1].Response)}, text, text, text)
		}
	})
}

func TestATransactionThatHasAKeyHoldsUpOnlyItsRepeat(t *testing.T) {
	scene.OnEachServer(t, func(t *testing.T, w scene.World) {
		b, key := rig.Start(t, w.Config), bus.IdempotencyKey("held")
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		slow := w.DB.Begin()
		first, err := b.PublishTx(t.Context(), slow.Tx, rig.Tenant, rig.Note{}, key)
		b.Check(err)
		var repeat sync.WaitGroup
		repeat.Go(func() {
			id, err := b.Publish(t.Context(), rig.Tenant, rig.Note{}, key)
			rig.Equal(t, "the repeat", fmt.Sprint(id, err), fmt.Sprint(first, nil))
		})
		rig.Eventually(t, "the repeat to wait for the key", func() bool { return slow.Waiters() > 0 })
		later := b.Send(rig.Note{}, bus.IdempotencyKey("another"))
		b.AwaitEvent(later, bus.DeliverySucceeded)

		b.Check(slow.Commit())
		repeat.Wait()
		b.Settle()
		rig.EqualList(t, "received", w.Rx.IDs("/"), later, first)
	})
}

func TestPostgresTransactions(t *testing.T) {
	t.Parallel()
	db := storetest.Postgres(t)
	pool, err := pgxpool.New(t.Context(), db.Source)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(pool.Close)
	store, err := postgres.NewPool(t.Context(), pool)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { store.Close() })
	rx := rig.NewReceiver(t)
	b := rig.Start(t, bus.Config{Store: store, RootCAs: rx.Roots})
	b.Add(bus.Endpoint{URL: rx.On("/", nil)})
	begin := func(options ...bus.PublishOption) (pgx.Tx, string) {
		tx, err := pool.Begin(t.Context())
		b.Check(err)
		t.Cleanup(func() { _ = tx.Rollback(context.Background()) })
		id, err := b.PublishTx(t.Context(), postgres.Tx(tx), rig.Tenant, rig.Note{}, options...)
		b.Check(err)
		return tx, id
	}

	rolledBack, _ := begin()
	b.Check(rolledBack.Rollback(t.Context()))

	// While one transaction holds a key, a Publish that waits for it holds up no
	// other, and a later event is sent before it.
	slow, slowID := begin(bus.IdempotencyKey("held"))
	var holder int
	b.Check(slow.QueryRow(t.Context(), `SELECT pg_backend_pid()`).Scan(&holder))
	repeat := make(chan string, 1)
	go func() {
		id, err := b.Publish(t.Context(), rig.Tenant, rig.Note{}, bus.IdempotencyKey("held"))
		if err != nil {
			t.Error(err)
		}
		repeat <- id
	}()
	rig.Eventually(t, "the repeat to wait for the key", func() bool {
		return b.Count(fmt.Sprintf("pg_stat_activity WHERE %d = ANY (pg_blocking_pids(pid))", holder)) > 0
	})
	later := b.Send(rig.Note{})
	b.AwaitEvent(later, bus.DeliverySucceeded)

	b.Check(slow.Commit(t.Context()))
	rig.Equal(t, "the repeat's id", <-repeat, slowID)
	b.Settle()
	rig.EqualList(t, "received", rx.IDs("/"), later, slowID)
}
