package mysql_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func withOptions(t *testing.T, db storetest.Database, options string) storetest.Database {
	query, err := url.ParseQuery(options)
	if err != nil {
		t.Fatal(err)
	}
	for name := range query {
		db = db.With(name, query.Get(name))
	}
	return db
}

// Each set has options that do not hide each other's faults.
func TestNoOptionOfTheDSNChangesWhatIsDelivered(t *testing.T) {
	for name, options := range map[string][2]string{
		"the driver's": {"interpolateParams=true&clientFoundRows=true&parseTime=true&multiStatements=true&columnsWithAlias=true&tinyInt1IsBool=true&compress=true"},
		"latin1":       {"charset=latin1&time_zone='-07:00'&sql_mode=''&auto_increment_increment=7&auto_increment_offset=3"},
		"binary":       {"charset=binary&sql_mode='ANSI,TRADITIONAL,NO_BACKSLASH_ESCAPES,HIGH_NOT_PRECEDENCE,ONLY_FULL_GROUP_BY,NO_AUTO_VALUE_ON_ZERO'"},
		"mixed sets":   {"character_set_connection=latin1&character_set_results=ascii&transaction_isolation='SERIALIZABLE'", "character_set_connection=latin1&character_set_results=ascii&tx_isolation='SERIALIZABLE'"},
		"each's own":   {"charset=gbk&transaction_isolation='READ-UNCOMMITTED'", "charset=gbk&sql_mode='EMPTY_STRING_IS_NULL,SIMULTANEOUS_ASSIGNMENT'&innodb_snapshot_isolation=ON"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			storetest.EachMySQL(t, func(t *testing.T, db storetest.Database) {
				own := options[0]
				if db.Name == "mariadb" && options[1] != "" {
					own = options[1]
				}
				newApp(t, withOptions(t, db, own)).works()
			})
		})
	}
}

// works takes awkward texts through most kinds of statement.
func (a app) works() {
	t, ctx := a.t, a.t.Context()
	const text = `'; DROP TABLE hookbus_events; -- \' "é😀" ? $1`
	tenants := []string{"Org é😀", "org e😀", "Org é😁", `o'\`}
	var handled atomic.Int64
	a.Check(bus.SubscribeTx(ctx, a.Bus, "ledger", func(_ context.Context, _ *sql.Tx, m bus.Message[rig.Note]) error {
		if handled.Add(1); m.Event.Text != text {
			t.Errorf("a subscriber got %q", m.Event.Text)
		}
		return nil
	}))
	a.Start()
	for i, tenant := range tenants {
		path := "/" + strings.Repeat("x", i)
		a.Add(bus.Endpoint{Tenant: tenant, URL: a.rx.On(path, rig.FailFirst(1)), Policy: rig.Quick, Description: text})
		note := func(options ...bus.PublishOption) bus.Publication {
			return bus.Publication{Tenant: tenant, Event: rig.Note{Text: text}, Options: append(options, bus.OrderingKey(text), bus.Subject(text))}
		}
		tx := a.begin(levels[i])
		ids, err := a.PublishBatchTx(ctx, tx, []bus.Publication{
			note(bus.IdempotencyKey(text)), note(inAnHour(), bus.IdempotencyKey("é")), note(bus.IdempotencyKey(text + "é")), note(bus.IdempotencyKey(text)),
		})
		a.Check(err)
		_, err = a.CancelEventTx(ctx, tx, tenant, byKey("é"))
		a.Check(errors.Join(err, tx.Commit()))
		log := a.Await(bus.DeliveryQuery{Tenant: tenant, Status: bus.DeliverySucceeded}, 2)

		if got, want := a.rx.IDs(path), []string{ids[0], ids[0], ids[2]}; !slices.Equal(slices.Compact(got), slices.Compact(want)) || ids[3] != ids[0] {
			t.Errorf("%q published %v, and got %v", tenant, ids, got)
		}
		if got := a.rx.Got(path)[0].Note().Text; got != text {
			t.Errorf("an endpoint got %q", got)
		}
		if len(log[1].Attempts) != 2 || log[1].Subject != text {
			t.Errorf("the log of %q has %+v", tenant, log)
		}
	}
	a.Settle()
	a.Check(errors.Join(a.Health(ctx).Store, a.EraseTenant(ctx, tenants[0])))
	if events, want := a.Count(`hookbus_events`), 3*len(tenants[1:]); events != want || handled.Load() != int64(2*len(tenants)) {
		t.Errorf("%d events are left of %d, and %d were handled", events, want, handled.Load())
	}
}

func TestTheApplicationsSessionsKeepTheirSettings(t *testing.T) {
	t.Parallel()
	storetest.EachMySQL(t, func(t *testing.T, db storetest.Database) {
		a := newApp(t, withOptions(t, db, "wait_timeout=1234&innodb_lock_wait_timeout=23&lock_wait_timeout=34"))
		a.works()
		a.Stop()
		pool := a.Store().DB()
		idle := pool.Stats().Idle
		if idle == 0 {
			t.Fatal("the bus has closed every connection")
		}
		a.exec(a.pool, `CREATE TABLE counter (id int PRIMARY KEY)`)
		for range idle {
			conn, err := pool.Conn(t.Context())
			a.Check(err)
			defer conn.Close()
			got := value[string](t, conn, `SELECT concat_ws(' ', @@wait_timeout, @@innodb_lock_wait_timeout, @@lock_wait_timeout, @@autocommit + 0, release_all_locks(),
				@hookbus_wait_timeout, @hookbus_innodb_lock_wait_timeout, @hookbus_lock_wait_timeout)`)
			if got != "1234 23 34 1 0" {
				t.Errorf("a session has the settings %q", got)
			}
			// No variable shows the level of the next transaction.
			a.exec(conn, `START TRANSACTION`)
			before := value[int](t, conn, `SELECT count(*) FROM counter`)
			a.exec(a.pool, `INSERT INTO counter SELECT count(*) FROM counter`)
			if value[int](t, conn, `SELECT count(*) FROM counter`) != before {
				t.Error("a session is no longer at REPEATABLE READ")
			}
			a.exec(conn, `ROLLBACK`)
		}
	})
}

func TestPublishingKeepsTheCallersLastInsertID(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		a.exec(a.pool, `CREATE TABLE payments (id int AUTO_INCREMENT PRIMARY KEY) AUTO_INCREMENT = 777777`)
		tx := a.begin(sql.LevelDefault)
		a.exec(tx, `INSERT INTO payments () VALUES ()`)
		for _, options := range [][]bus.PublishOption{nil, {bus.IdempotencyKey("k")}, {bus.IdempotencyKey("k")}, {inAnHour()}} {
			if a.publish(tx, options...); value[int](t, tx, `SELECT last_insert_id()`) != 777777 {
				t.Fatal("LAST_INSERT_ID() has changed")
			}
		}
	})
}

func TestPublishingLeavesTheCallersSnapshotToBeTakenLater(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		a.exec(a.pool, `CREATE TABLE payments (id int PRIMARY KEY)`)
		a.Send(rig.Note{}, bus.IdempotencyKey("taken"))
		tx := a.begin(sql.LevelRepeatableRead)
		a.publish(tx, bus.IdempotencyKey("taken"))
		a.publish(tx, bus.IdempotencyKey("free"))
		a.exec(a.pool, `INSERT INTO payments VALUES (1)`)
		if value[int](t, tx, `SELECT count(*) FROM payments`) != 1 {
			t.Error("the transaction's first query misses a row that was committed before it")
		}
	})
}

func TestARepeatSurvivesMariaDBsSnapshotIsolation(t *testing.T) {
	t.Parallel()
	a := newApp(t, storetest.MariaDB(t).With("innodb_snapshot_isolation", "ON"))
	tx := a.begin(sql.LevelRepeatableRead)
	value[int](t, tx, `SELECT count(*) FROM hookbus_events`)
	if first, second := a.Send(rig.Note{}, bus.IdempotencyKey("k")), a.publish(tx, bus.IdempotencyKey("k")); first != second {
		t.Errorf("the repeat of %s got the id %s", first, second)
	}
}

func TestAPublishThatFailsMidwayLeavesNothingToCommit(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		relent := storetest.NewAdmin(t, a.Store()).Refuse("hookbus_events", `NEW.subject = 'refused'`)
		taken := a.Send(rig.Note{}, bus.IdempotencyKey("taken"))
		// The payloads put each event in statements of its own.
		var batch []bus.Publication
		for _, name := range []string{"taken", "stored", "refused"} {
			batch = append(batch, bus.Publication{
				Tenant: rig.Tenant, Event: rig.Note{Text: strings.Repeat("x", 300<<10)}, Options: []bus.PublishOption{bus.IdempotencyKey(name), bus.Subject(name)},
			})
		}
		tx := a.begin(sql.LevelDefault)
		_, err := a.PublishBatchTx(t.Context(), tx, batch)
		wantError(t, err, storetest.Refusal)
		a.Check(tx.Commit())
		for _, rows := range []string{`hookbus_events`, `hookbus_intake`, `hookbus_keys WHERE place = 0`} {
			if n := a.Count(rows); n != 1 {
				t.Errorf("there are %d rows of %s, want 1", n, rows)
			}
		}
		relent()
		if ids, err := a.PublishBatch(t.Context(), batch); err != nil || ids[0] != taken || a.Count(`hookbus_intake`) != 3 {
			t.Errorf("the second try has returned %v, %v", ids, err)
		}
	})
}

// countingTx counts the statements that are run in it, of which one with arguments takes two round trips.
type countingTx struct {
	*sql.Tx
	roundTrips int
}

func (tx *countingTx) QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row {
	tx.roundTrips += 1 + min(len(args), 1)
	return tx.Tx.QueryRowContext(ctx, query, args...)
}

func (tx *countingTx) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	tx.roundTrips += 1 + min(len(args), 1)
	return tx.Tx.QueryContext(ctx, query, args...)
}

func (tx *countingTx) ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error) {
	tx.roundTrips += 1 + min(len(args), 1)
	return tx.Tx.ExecContext(ctx, query, args...)
}

func TestAnEventTakesTwoRoundTripsAndItsKeyOneMore(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		for want, options := range map[int][]bus.PublishOption{2: nil, 3: {bus.IdempotencyKey("k")}} {
			tx := &countingTx{Tx: a.begin(sql.LevelDefault)}
			if _, err := a.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{}, options...); err != nil || tx.roundTrips != want {
				t.Errorf("got %v after %d round trips, want %d", err, tx.roundTrips, want)
			}
		}
	})
}

func TestAFrozenProcessLosesItsLocks(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		const lock = `UPDATE hookbus_relay SET counter = counter + 1`
		err := a.store.SQL().TransactAs(t.Context(), sqldb.TxOptions{IdleLimit: time.Second}, func(tx sqldb.Tx) error {
			a.Check(tx.Script(t.Context(), lock))
			a.exec(a.pool, lock)
			return nil
		})
		if counter := value[int](t, a.pool, `SELECT counter FROM hookbus_relay`); err == nil || counter != 1 {
			t.Errorf("the frozen transaction has ended with %v, and the counter is %d", err, counter)
		}
	})
}

func TestNothingUncommittedIsFoundByAPoolThatReadsUncommitted(t *testing.T) {
	t.Parallel()
	a := newApp(t, storetest.MySQL(t).With("transaction_isolation", "'READ-UNCOMMITTED'"))
	a.publish(a.begin(sql.LevelDefault))
	work, err := a.store.Backend().NewPoller().Poll(t.Context(), backend.Limits{Requests: 1, DueUntil: record.Never})
	if err != nil || len(work.Requests) > 0 {
		t.Errorf("a poll has found %v, %v", work.Requests, err)
	}
}

func TestTheTimeOutForTheApplicationsQueriesSparesAChange(t *testing.T) {
	t.Parallel()
	storetest.EachMySQL(t, func(t *testing.T, db storetest.Database) {
		name, limit := "max_execution_time", 30500.0
		if db.Name == "mariadb" {
			name, limit = "max_statement_time", 30.5
		}
		a := newApp(t, db.With(name, fmt.Sprint(limit)))
		a.Store().DB().SetMaxOpenConns(1)
		var during float64
		a.Check(a.store.Transact(t.Context(), func(tx sqldb.Tx) error { return tx.Row(t.Context(), `SELECT @@`+name).Scan(&during) }))
		if after := value[float64](t, a.Store().DB(), `SELECT @@`+name); during != 0 || after != limit {
			t.Errorf("%s is %v in a change and %v after it, want 0 and %v", name, during, after, limit)
		}
	})
}
