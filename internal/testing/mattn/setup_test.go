package mattn_test

import (
	"database/sql"
	"errors"
	"path/filepath"
	"strings"
	"testing"

	_ "github.com/mattn/go-sqlite3"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

// A driver is one copy of SQLite, with the settings that the docs give for it.
type driver struct{ name, settings string }

var (
	mattn   = driver{"sqlite3", "_txlock=immediate&_busy_timeout=30000&_journal_mode=WAL&_synchronous=FULL"}
	modernc = driver{"sqlite", "_txlock=immediate&_pragma=busy_timeout(30000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)"}

	lowBalance = alerts.Draft{Type: events.AlertWalletLowBalance, Title: "A wallet is low"}
)

func newPath(t *testing.T) string { return filepath.Join(t.TempDir(), "app.db") }

func (d driver) connect(t *testing.T, path string) *sql.DB {
	t.Helper()
	db, err := sql.Open(d.name, "file:"+path+"?"+d.settings)
	check(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

func newStore(t *testing.T, db *sql.DB, options ...outbox.Option) *outbox.Store {
	t.Helper()
	s, err := sqlite.New(t.Context(), db, options...)
	check(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

// app is an application with alerts, whose bus is not running.
type app struct {
	*rig.Rig
	desk *alerts.Desk
}

func newApp(t *testing.T, s *outbox.Store) app {
	t.Helper()
	b := rig.New(t, bus.Config{Store: s})
	desk, err := alerts.New(t.Context(), b.Bus, alerts.Config{})
	check(t, err)
	return app{b, desk}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func refused(t *testing.T, what string, err, want error, words ...string) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("%s: got the error %v, want %q", what, err, want)
		return
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Errorf("%s: the error is %q, and should say %q", what, err, word)
		}
	}
}
