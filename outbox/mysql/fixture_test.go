package mysql_test

import (
	"context"
	"database/sql"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestMain(m *testing.M) { storetest.Recycle(m) }

var levels = []sql.IsolationLevel{sql.LevelReadUncommitted, sql.LevelReadCommitted, sql.LevelRepeatableRead, sql.LevelSerializable}

// app is a bus that is not yet running, and a pool of the application's own.
type app struct {
	*rig.Rig
	t     *testing.T
	db    storetest.Database
	pool  *sql.DB
	store *store.Store
	rx    *rig.Receiver
}

func newApp(t *testing.T, db storetest.Database) app {
	t.Helper()
	a := app{t: t, db: db, pool: db.Connect(), rx: rig.NewReceiver(t)}
	a.Rig = rig.New(t, bus.Config{Store: db.Open(), RootCAs: a.rx.Roots})
	a.store = (*store.Store)(a.Store())
	return a
}

func onEach(t *testing.T, test func(*testing.T, app)) {
	t.Parallel()
	storetest.EachMySQL(t, func(t *testing.T, db storetest.Database) { test(t, newApp(t, db)) })
}

func (a app) begin(level sql.IsolationLevel) *sql.Tx {
	a.t.Helper()
	tx, err := a.pool.BeginTx(context.WithoutCancel(a.t.Context()), &sql.TxOptions{Isolation: level})
	a.Check(err)
	a.t.Cleanup(func() { _ = tx.Rollback() }) // It may have ended.
	return tx
}

func (a app) publish(tx *sql.Tx, options ...bus.PublishOption) string {
	a.t.Helper()
	id, err := a.PublishTx(a.t.Context(), tx, rig.Tenant, rig.Note{}, options...)
	a.Check(err)
	return id
}

// publishBeside fails the test if a publisher has to wait for the open transactions.
func (a app) publishBeside(options ...bus.PublishOption) {
	a.t.Helper()
	tx := a.begin(sql.LevelDefault)
	a.exec(tx, `SET innodb_lock_wait_timeout = 1`)
	a.publish(tx, options...)
	a.Check(tx.Rollback())
}

type querier interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
}

func (a app) exec(q querier, statements ...string) {
	a.t.Helper()
	for _, statement := range statements {
		_, err := q.ExecContext(a.t.Context(), statement)
		a.Check(err)
	}
}

func value[T any](t *testing.T, q querier, query string) (v T) {
	t.Helper()
	if err := q.QueryRowContext(t.Context(), query).Scan(&v); err != nil {
		t.Fatal(err)
	}
	return v
}

// awaitSessions waits until so many of the database's meet a condition on the process list.
func (a app) awaitSessions(n int, condition string) {
	a.t.Helper()
	rig.Eventually(a.t, "sessions with "+condition, func() bool {
		return a.Count(`information_schema.processlist WHERE db = database() AND id <> connection_id() AND `+condition) == n
	})
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got the error %v, want one with %q", err, part)
		}
	}
}

func inAnHour() bus.PublishOption { return bus.DeliverAt(time.Now().Add(time.Hour)) }

func byKey(key string) bus.EventRef {
	return bus.EventRef{Type: rig.Note{}.EventType(), IdempotencyKey: key}
}
