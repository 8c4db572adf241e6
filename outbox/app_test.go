package outbox_test

import (
	"context"
	"database/sql"
	"io/fs"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// app is a bus with its alerts.
type app struct {
	*rig.Rig
	t    *testing.T
	desk *alerts.Desk
	rx   *rig.Receiver
}

func newApp(t *testing.T, s *outbox.Store) app {
	t.Helper()
	a := app{t: t, rx: rig.NewReceiver(t)}
	a.Rig = rig.New(t, bus.Config{Store: s, RootCAs: a.rx.Roots})
	var err error
	a.desk, err = alerts.New(t.Context(), a.Bus, alerts.Config{})
	check(t, err)
	return a
}

// notesPerWrite is how many notes [app.writeEach] publishes at once.
const notesPerWrite = 4

// writeEach makes each call that takes a transaction, and returns their errors by name.
func (a app) writeEach(tx outbox.Tx) map[string]error {
	ctx, errs := a.t.Context(), make(map[string]error)
	note := bus.Publication{Tenant: rig.Tenant, Event: rig.Note{}}
	_, errs["an event"] = a.PublishTx(ctx, tx, rig.Tenant, rig.Note{})
	_, errs["an event with a key"] = a.PublishTx(ctx, tx, rig.Tenant, rig.Note{}, bus.IdempotencyKey(time.Now().String()))
	_, errs["a batch"] = a.PublishBatchTx(ctx, tx, []bus.Publication{note, note})
	_, errs["a scheduled event"] = a.PublishTx(ctx, tx, rig.Tenant, rig.Note{}, inAnHour(), bus.IdempotencyKey(reminder.IdempotencyKey))
	_, errs["a cancellation"] = a.CancelEventTx(ctx, tx, rig.Tenant, reminder)
	_, _, errs["an alert"] = a.desk.RaiseTx(ctx, tx, rig.Tenant, alerts.Draft{Type: events.AlertUnusualActivity, Title: "Odd"})
	return errs
}

var reminder = bus.EventRef{Type: rig.Note{}.EventType(), IdempotencyKey: "reminder"}

func inAnHour() bus.PublishOption { return bus.DeliverAt(time.Now().Add(time.Hour)) }

// deliversFrom makes each call in each kind of transaction on db, after a statement that sets
// its search_path, and waits for an endpoint and a subscriber that sets it too.
func (a app) deliversFrom(db storetest.Database, setPath string) {
	a.t.Helper()
	notes := []string{rig.Note{}.EventType()}
	ep := a.Add(bus.Endpoint{URL: a.rx.On("/", nil), Events: notes})
	a.Check(bus.SubscribeTx(a.t.Context(), a.Bus, "ledger", func(ctx context.Context, tx *sql.Tx, _ bus.Message[rig.Note]) error {
		_, err := tx.ExecContext(ctx, setPath)
		return err
	}))
	a.Start()
	defer a.Stop()
	transactions := beginEach(a.t, db, setPath)
	for kind, tx := range transactions {
		for call, err := range a.writeEach(tx) {
			if err != nil {
				a.t.Fatalf("%s in a transaction of %s: %v", call, kind, err)
			}
		}
		a.Check(tx.Commit())
	}
	a.Await(bus.DeliveryQuery{EndpointID: ep.ID, Status: bus.DeliverySucceeded}, len(transactions)*notesPerWrite)
	a.Await(bus.DeliveryQuery{Subscriber: "ledger", Status: bus.DeliverySucceeded}, len(transactions)*notesPerWrite)
}

// beginEach begins a transaction of each kind that db has, with a statement.
func beginEach(t *testing.T, db storetest.Database, first string) map[string]outbox.Tx {
	t.Helper()
	ctx, tx := t.Context(), begin(t, db.Connect())
	_, err := tx.ExecContext(ctx, first)
	check(t, err)
	if db.Name != "postgres" {
		return map[string]outbox.Tx{"database/sql": tx}
	}
	conn, err := pgx.Connect(ctx, db.Source)
	check(t, err)
	t.Cleanup(func() { conn.Close(context.WithoutCancel(ctx)) })
	native, err := conn.Begin(ctx)
	check(t, err)
	_, err = native.Exec(ctx, first)
	check(t, err)
	return map[string]outbox.Tx{"database/sql": tx, "pgx": postgres.Tx(native)}
}

func begin(t *testing.T, pool *sql.DB) *sql.Tx {
	t.Helper()
	tx, err := pool.BeginTx(t.Context(), nil)
	check(t, err)
	t.Cleanup(func() { _ = tx.Rollback() }) // It may have ended.
	return tx
}

func execute(t *testing.T, pool *sql.DB, statements ...string) {
	t.Helper()
	for _, statement := range statements {
		_, err := pool.ExecContext(context.WithoutCancel(t.Context()), statement)
		check(t, err)
	}
}

func value[T any](t *testing.T, pool *sql.DB, query string, args ...any) (v T) {
	t.Helper()
	check(t, pool.QueryRowContext(t.Context(), query, args...).Scan(&v))
	return v
}

// scripts returns the migrations, for the application's own tool to apply.
func scripts(t *testing.T, migrations fs.FS) (all []string) {
	t.Helper()
	files, err := fs.ReadDir(migrations, ".")
	check(t, err)
	for _, file := range files {
		script, err := fs.ReadFile(migrations, file.Name())
		check(t, err)
		all = append(all, string(script))
	}
	return all
}
