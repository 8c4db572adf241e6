package bustest_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/bustest"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
	"github.com/hookbus/hookbus/outbox/postgres/postgrestest"
)

func newBusOnPostgres(t testing.TB, url string) (*bustest.Bus, *pgxpool.Pool) {
	store, pool := postgrestest.New(t, url)
	return bustest.New(t, bus.Config{Store: store, Events: []events.Event{note{}}}), pool
}

func TestAnApplicationOnPgxIsTestedLikeAnyOther(t *testing.T) {
	t.Parallel()
	b, pool := newBusOnPostgres(t, storetest.Postgres(t).With("search_path", "").Source)
	ctx, shop := t.Context(), b.NewEndpoint(t, bus.Endpoint{Tenant: tenant}, bustest.Status(500), bustest.Status(200))
	_, err := pool.Exec(ctx, `CREATE TABLE totals AS SELECT 0 AS total`)
	check(t, err)
	check(t, bus.SubscribeTx(ctx, b.Bus, "adder", postgres.Handler(func(ctx context.Context, tx pgx.Tx, m bus.Message[note]) error {
		_, err := tx.Exec(ctx, `UPDATE totals SET total = total + $1`, m.Event.N)
		return err
	})))
	write := func(n int, end error, options ...bus.PublishOption) error {
		return pgx.BeginFunc(ctx, pool, func(tx pgx.Tx) error {
			_, err := b.PublishTx(ctx, postgres.Tx(tx), tenant, note{n}, options...)
			return errors.Join(err, end)
		})
	}
	check(t, write(1, nil))
	check(t, write(10, nil, bus.DeliverAt(time.Now().Add(time.Hour))))
	if errBack := errors.New("roll back"); !errors.Is(write(100, errBack), errBack) {
		t.Fatal("the transaction was not rolled back")
	}

	finishInRealTime(t, b, shop)
	var total int
	check(t, pool.QueryRow(ctx, `SELECT total FROM totals`).Scan(&total))
	if total != 11 {
		t.Errorf("the total is %d, want 11", total)
	}
}

// finishInRealTime expects one note that the shop has refused, and a scheduled one. It brings both forward.
func finishInRealTime(t *testing.T, b *bustest.Bus, shop *bustest.Endpoint) {
	t.Helper()
	sent := bustest.RequireOne[note](t, b)
	b.RequireDelivery(t, "adder", sent.ID, bus.DeliverySucceeded)
	shop.RequireDelivery(t, sent.ID, bus.DeliveryPending)
	_, err := b.Flush(t.Context(), bus.Recovery{AllTenants: true})
	check(t, err)
	shop.RequireDelivery(t, sent.ID, bus.DeliverySucceeded)
	b.PublishNow(t, bustest.RequireScheduled(t, b, tenant, note{10}).ID)
}

func TestTestsOnOnePostgreSQLShareOnlyTheApplicationsTables(t *testing.T) {
	t.Parallel()
	// The application's own schema has an outbox too.
	app := storetest.Postgres(t)
	db := app.Open().DB()
	count := func(query string, args ...any) (n int) {
		t.Helper()
		check(t, db.QueryRowContext(t.Context(), `SELECT count(*) FROM `+query, args...).Scan(&n))
		return n
	}
	_, err := db.ExecContext(t.Context(), `CREATE TABLE prices AS SELECT 1`)
	check(t, err)

	var schema string
	t.Run("two at once", func(t *testing.T) {
		first, pool := newBusOnPostgres(t, app.Source)
		second, _ := newBusOnPostgres(t, app.Source)
		publish(t, first, note{1})
		bustest.RequireOne[note](t, first)
		bustest.RequireNotPublished[note](t, second)
		check(t, pool.QueryRow(t.Context(), `SELECT current_schema() FROM prices`).Scan(&schema))
	})
	if stored, left := count(`hookbus_events`), count(`pg_namespace WHERE nspname = $1`, schema); stored+left > 0 {
		t.Errorf("the application's outbox has %d events, and %d schemas are left", stored, left)
	}
}

func TestPostgreSQLsTransactionOnTheDefaultStoreIsRefusedWithTheCure(t *testing.T) {
	t.Parallel()
	store, pool := postgrestest.New(t, storetest.Postgres(t).Source)
	native, err := pool.Begin(t.Context())
	check(t, err)
	standard, err := store.DB().BeginTx(t.Context(), nil)
	check(t, err)
	for name, tx := range map[string]outbox.Tx{"pgx": postgres.Tx(native), "database/sql": standard} {
		_, err := newBus(t).PublishTx(t.Context(), tx, tenant, note{})
		if !errors.Is(err, bus.ErrInvalid) || !strings.Contains(err.Error(), "postgrestest.New") {
			t.Errorf("%s: got the error %v, want one that names the cure", name, err)
		}
		check(t, tx.Rollback())
	}
}

func TestPostgreSQLHasNoFakeClock(t *testing.T) {
	t.Parallel()
	url := storetest.Postgres(t).Source
	wantNoFakeClock(t, func(t testing.TB) *bustest.Bus {
		b, _ := newBusOnPostgres(t, url)
		return b
	})
}

func wantNoFakeClock(t *testing.T, newBus func(testing.TB) *bustest.Bus) {
	t.Helper()
	got := []string{failures(func(t testing.TB) { newBus(t).Advance(t, time.Hour) })}
	synctest.Test(t, func(*testing.T) {
		got = append(got, failures(func(t testing.TB) { newBus(t) }))
	})
	for _, failure := range got {
		if !strings.Contains(failure, "a database server keeps real time") {
			t.Errorf("the test failed with %q, want to be told that time is real", failure)
		}
	}
}
