package mattn_test

import (
	"context"
	"database/sql"
	"errors"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

// callEach makes each call that takes a transaction, and returns their errors by name.
// Each that succeeds stores one event.
func (a app) callEach(ctx context.Context, tx outbox.Tx) map[string]error {
	errs := make(map[string]error)
	_, errs["PublishTx"] = a.PublishTx(ctx, tx, rig.Tenant, rig.Note{})
	_, errs["PublishBatchTx"] = a.PublishBatchTx(ctx, tx, []bus.Publication{{Tenant: rig.Tenant, Event: rig.Note{}}})
	_, _, errs["RaiseTx"] = a.desk.RaiseTx(ctx, tx, rig.Tenant, lowBalance)
	_, _, errs["CheckSpendTx"] = a.desk.CheckSpendTx(ctx, tx, rig.Tenant, alerts.Spend{Spent: "2", Limit: "1"})
	return errs
}

// onEachDriver runs a test with a store on each driver.
func onEachDriver(t *testing.T, test func(t *testing.T, a app, path string, own, other driver)) {
	t.Run("modernc", func(t *testing.T) {
		path := newPath(t)
		s, err := sqlite.Open(t.Context(), path)
		check(t, err)
		t.Cleanup(func() { s.Close() })
		test(t, newApp(t, s), path, modernc, mattn)
	})
	t.Run("mattn", func(t *testing.T) {
		path := newPath(t)
		test(t, newApp(t, newStore(t, mattn.connect(t, path))), path, mattn, modernc)
	})
}

func begin(t *testing.T, db *sql.DB) *sql.Tx {
	t.Helper()
	tx, err := db.BeginTx(t.Context(), nil)
	check(t, err)
	t.Cleanup(func() { _ = tx.Rollback() }) // It may have ended.
	return tx
}

func TestATransactionFromAnotherCopyOfSQLiteIsRefused(t *testing.T) {
	onEachDriver(t, func(t *testing.T, a app, path string, _, other driver) {
		tx := begin(t, other.connect(t, path))
		for call, err := range a.callEach(t.Context(), tx) {
			refused(t, call, err, bus.ErrInvalid, "another copy of SQLite", "sqlite.New")
		}
		var written int
		check(t, tx.QueryRowContext(t.Context(), `SELECT total_changes()`).Scan(&written))
		if written != 0 {
			t.Errorf("%d rows were written", written)
		}
	})
}

func TestATransactionFromAnotherPoolOfTheSameDriverIsTaken(t *testing.T) {
	onEachDriver(t, func(t *testing.T, a app, path string, own, _ driver) {
		tx := begin(t, own.connect(t, path))
		errs := a.callEach(t.Context(), tx)
		for call, err := range errs {
			if err != nil {
				t.Errorf("%s: %v", call, err)
			}
		}
		check(t, tx.Commit())
		if got := a.Count("hookbus_events"); got != len(errs) {
			t.Errorf("%d events are stored, want %d", got, len(errs))
		}
	})
}

// A transaction that has read cannot write after someone else has, so the store must
// tell the copies apart without reading the database.
func TestTellingCopiesApartTakesNoSnapshot(t *testing.T) {
	onEachDriver(t, func(t *testing.T, a app, path string, own, _ driver) {
		own.settings = strings.Replace(own.settings, "immediate", "deferred", 1)
		tx := begin(t, own.connect(t, path))
		// A draft is checked after its transaction.
		_, _, err := a.desk.RaiseTx(t.Context(), tx, rig.Tenant, alerts.Draft{})
		refused(t, "an empty draft", err, bus.ErrInvalid, "type")
		a.Send(rig.Note{})
		_, err = a.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{})
		check(t, err)
	})
}

func TestATransactionThatHasEndedIsNotBlamedOnItsDriver(t *testing.T) {
	onEachDriver(t, func(t *testing.T, a app, _ string, _, _ driver) {
		tx := begin(t, a.Store().DB())
		check(t, tx.Rollback())
		for call, err := range a.callEach(t.Context(), tx) {
			if !errors.Is(err, sql.ErrTxDone) || errors.Is(err, bus.ErrInvalid) {
				t.Errorf("%s: got the error %v, want only %q", call, err, sql.ErrTxDone)
			}
		}
	})
}
