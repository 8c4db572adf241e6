package bustest_test

import (
	"context"
	"database/sql"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/bustest"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox/mysql/mysqltest"
)

// newBusOnMySQL also returns a pool that the application has opened itself.
func newBusOnMySQL(t testing.TB, server storetest.Database) (*bustest.Bus, *sql.DB) {
	store, dsn := mysqltest.New(t, server.Source)
	pool, err := sql.Open("mysql", dsn)
	check(t, err)
	t.Cleanup(func() { pool.Close() })
	return bustest.New(t, bus.Config{Store: store, Events: []events.Event{note{}}}), pool
}

func TestAnApplicationOnMySQLIsTestedLikeAnyOther(t *testing.T) {
	t.Parallel()
	storetest.EachMySQL(t, func(t *testing.T, server storetest.Database) {
		b, pool := newBusOnMySQL(t, server)
		ctx, shop := t.Context(), b.NewEndpoint(t, bus.Endpoint{Tenant: tenant}, bustest.Status(500), bustest.Status(200))
		_, err := pool.ExecContext(ctx, `CREATE TABLE totals AS SELECT 0 AS total`)
		check(t, err)
		check(t, bus.SubscribeTx(ctx, b.Bus, "adder", func(ctx context.Context, tx *sql.Tx, m bus.Message[note]) error {
			_, err := tx.ExecContext(ctx, `UPDATE totals SET total = total + ?`, m.Event.N)
			return err
		}))
		write := func(n int, end func(*sql.Tx) error, options ...bus.PublishOption) {
			tx, err := pool.BeginTx(ctx, nil)
			check(t, err)
			_, err = b.PublishTx(ctx, tx, tenant, note{n}, options...)
			check(t, errors.Join(err, end(tx)))
		}
		write(1, (*sql.Tx).Commit)
		write(10, (*sql.Tx).Commit, bus.DeliverAt(time.Now().Add(time.Hour)))
		write(100, (*sql.Tx).Rollback)

		finishInRealTime(t, b, shop)
		var total int
		check(t, pool.QueryRowContext(ctx, `SELECT total FROM totals`).Scan(&total))
		if total != 11 {
			t.Errorf("the total is %d, want 11", total)
		}
	})
}

func TestTestsOnOneMySQLShareNothingAndLeaveNothing(t *testing.T) {
	t.Parallel()
	storetest.EachMySQL(t, func(t *testing.T, app storetest.Database) {
		// The application's own database has an outbox too.
		db := app.Open().DB()
		var name string
		t.Run("two at once", func(t *testing.T) {
			first, pool := newBusOnMySQL(t, app)
			second, _ := newBusOnMySQL(t, app)
			publish(t, first, note{1})
			bustest.RequireOne[note](t, first)
			bustest.RequireNotPublished[note](t, second)
			check(t, pool.QueryRowContext(t.Context(), `SELECT database()`).Scan(&name))
		})
		var stored, left int
		check(t, db.QueryRowContext(t.Context(), `SELECT (SELECT count(*) FROM hookbus_events), count(*)
			FROM information_schema.schemata WHERE schema_name = ?`, name).Scan(&stored, &left))
		if stored+left > 0 {
			t.Errorf("the application's outbox has %d events, and %d databases are left", stored, left)
		}
	})
}

func TestMySQLsTransactionOnTheDefaultStoreIsRefusedWithTheCure(t *testing.T) {
	t.Parallel()
	storetest.EachMySQL(t, func(t *testing.T, db storetest.Database) {
		tx, err := db.Connect().BeginTx(t.Context(), nil)
		check(t, err)
		_, err = newBus(t).PublishTx(t.Context(), tx, tenant, note{})
		if !errors.Is(err, bus.ErrInvalid) || !strings.Contains(err.Error(), "mysqltest.New") {
			t.Errorf("got the error %v, want one that names the cure", err)
		}
		check(t, tx.Rollback())
	})
}

func TestMySQLHasNoFakeClock(t *testing.T) {
	t.Parallel()
	storetest.EachMySQL(t, func(t *testing.T, server storetest.Database) {
		wantNoFakeClock(t, func(t testing.TB) *bustest.Bus {
			b, _ := newBusOnMySQL(t, server)
			return b
		})
	})
}

func TestAMalformedDSNFailsTheTestWithoutItsPassword(t *testing.T) {
	for _, dsn := range []string{"", "app:hunter/2@tcp(db.test)"} {
		if got := failures(func(t testing.TB) { mysqltest.New(t, dsn) }); !strings.Contains(got, "malformed") || strings.Contains(got, "hunter") {
			t.Errorf("with the DSN %q, the test failed with %q", dsn, got)
		}
	}
}
