package sqlite_test

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestOpenTakesThePathAsItIs(t *testing.T) {
	path := filepath.Join(t.TempDir(), "50% off #1 é.db")
	s, err := sqlite.Open(t.Context(), path)
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	// New accepts only a pool with the settings that make a commit durable.
	again, err := sqlite.New(t.Context(), s.DB())
	if err != nil {
		t.Fatal(err)
	}
	if err := errors.Join(again.Close(), s.DB().PingContext(t.Context())); err != nil {
		t.Errorf("after closing a store on the application's pool: %v", err)
	}
	info, err := os.Stat(path)
	if err != nil || info.Size() == 0 || runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
		t.Errorf("the file is %+v (%v), want it written and private", info, err)
	}
}

func TestOpenSaysWhatIsWrongWithAPath(t *testing.T) {
	notes := filepath.Join(t.TempDir(), "notes.txt")
	if err := os.WriteFile(notes, bytes.Repeat([]byte("text "), 100), 0o600); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{
		"": "must name a file", "file:x.db?mode=ro": "sqlite.New", notes: "not a database", filepath.Join(t.TempDir(), "absent", "x.db"): "absent",
	} {
		if _, err := sqlite.Open(t.Context(), path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Open(%q): %v, want an error that says %q", path, err, want)
		}
	}
}

func TestNewRefusesUnsafeSettings(t *testing.T) {
	for dsn, want := range map[string]string{
		"":                           "not WAL",
		"?_pragma=journal_mode(WAL)": "no busy_timeout",
		"?_pragma=journal_mode(WAL)&_pragma=synchronous(NORMAL)": "power cut",
	} {
		db, err := sql.Open("sqlite", filepath.Join(t.TempDir(), "app.db")+dsn)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := sqlite.New(t.Context(), db); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("with %q: %v, want an error that says %q", dsn, err, want)
		}
		db.Close()
	}
}

func TestMemoryOutlivesACancelledTransaction(t *testing.T) {
	s, err := sqlite.Open(t.Context(), sqlite.Memory)
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	b := rig.New(t, bus.Config{Store: s})
	b.Send(rig.Note{})

	ctx, cancel := context.WithCancel(t.Context())
	tx, err := s.DB().BeginTx(ctx, nil)
	b.Check(err)
	_, err = b.PublishTx(ctx, tx, rig.Tenant, rig.Note{})
	b.Check(err)
	cancel()
	if n := b.Count("hookbus_events"); n != 1 {
		t.Errorf("the store has %d events, want the one that was committed", n)
	}
}
