package mattn_test

import (
	"context"
	"database/sql"
	sqldriver "database/sql/driver"
	"errors"
	"strings"
	"testing"

	"github.com/mattn/go-sqlite3"

	"github.com/hookbus/hookbus/outbox/sqlite"
)

func TestNewGivesAdviceThatWorksOnThisDriver(t *testing.T) {
	for settings, problem := range map[string]string{
		"":                  "not WAL",
		modernc.settings:    "not WAL",
		"_journal_mode=WAL": "power cut",
		"_journal_mode=WAL&_synchronous=FULL&_busy_timeout=0": "no busy_timeout",
	} {
		path := newPath(t)
		_, err := sqlite.New(t.Context(), driver{mattn.name, settings}.connect(t, path))
		if err == nil || !strings.Contains(err.Error(), problem) || strings.Contains(err.Error(), "sqlite.Open") {
			t.Fatalf("with %q: got the error %v, want one that says %q and does not suggest sqlite.Open", settings, err, problem)
		}
		_, advice, _ := strings.Cut(strings.TrimSuffix(err.Error(), ")"), "?")
		newStore(t, driver{mattn.name, advice}.connect(t, path))
	}
}

// connector calls failed after each connection that it cannot open.
type connector struct {
	dsn    string
	failed func(error)
}

func (c connector) Driver() sqldriver.Driver { return &sqlite3.SQLiteDriver{} }

func (c connector) Connect(context.Context) (sqldriver.Conn, error) {
	conn, err := c.Driver().Open(c.dsn)
	if err != nil {
		c.failed(err)
	}
	return conn, err
}

func TestNewTriesAgainWhileTheDatabaseIsBusy(t *testing.T) {
	path := newPath(t)
	holder := begin(t, driver{mattn.name, "_txlock=exclusive"}.connect(t, path))
	var failure error
	db := sql.OpenDB(connector{
		dsn:    "file:" + path + "?_busy_timeout=1&_journal_mode=WAL&_synchronous=FULL",
		failed: func(err error) { failure = errors.Join(err, holder.Rollback()) },
	})
	t.Cleanup(func() { db.Close() })

	newStore(t, db)
	if cause, ok := errors.AsType[sqlite3.Error](failure); !ok || cause.Code != sqlite3.ErrBusy {
		t.Errorf("the first connection got the error %v, want it busy", failure)
	}
}
