// Package storetest opens real stores for tests.
//
// PostgreSQL is found through the URL in HOOKBUS_TEST_POSTGRES, and MySQL and MariaDB through the
// DSNs in HOOKBUS_TEST_MYSQL and HOOKBUS_TEST_MARIADB. Without one, its tests are skipped, unless
// the variable CI is set: then they fail. To save time, [Each] and [EachServer] give a test only one of
// MySQL and MariaDB, unless HOOKBUS_TEST_BOTH is set.
//
// SQLite is reached through mattn/go-sqlite3 if HOOKBUS_TEST_MATTN is set. The module
// internal/testing/mattn does that, and links the driver.
//
// If HOOKBUS_TEST_PGBOUNCER is set, PostgreSQL is reached through PgBouncer, and the
// tests of SQLite are skipped. The module internal/testing/interop does that.
// Either of the two skips the tests of MySQL and MariaDB.
package storetest

import (
	"context"
	"crypto/rand"
	"database/sql"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/mysql"
	"github.com/hookbus/hookbus/outbox/postgres"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

// Database is a new, empty database that is removed when its test ends.
type Database struct {
	// Name is "sqlite", "postgres", "mysql" or "mariadb".
	Name string
	// Source is the file's path, the URL of the schema, or the DSN of the database.
	Source string
	t      testing.TB
	// pooler is nil unless Source leads to one.
	pooler *pgBouncer
	// recyclable is nil outside [Recycle].
	recyclable *recyclable
	// steps is nil unless this is MySQL with a [Clock].
	steps *atomic.Int64
	skew  time.Duration
}

// SQLite returns a database in a temporary file.
func SQLite(t testing.TB) Database {
	if OnPgBouncer() {
		t.Skip("PgBouncer has no part in SQLite")
	}
	return Database{Name: "sqlite", Source: filepath.Join(t.TempDir(), "outbox.db"), t: t}
}

// Postgres returns a schema of its own in the test server.
func Postgres(t testing.TB) Database {
	t.Helper()
	server := serverURL(t)
	u, err := url.Parse(server)
	if err != nil {
		t.Fatal("HOOKBUS_TEST_POSTGRES is not a URL")
	}
	schema := "test_" + strings.ToLower(rand.Text())
	query := u.Query()
	query.Set("search_path", schema)
	u.RawQuery = query.Encode()

	d := Database{Name: "postgres", Source: u.String(), t: t}
	if recycling != nil {
		d.recyclable = recycling.newSchema(t, schema)
	} else {
		execute(t, server, "CREATE SCHEMA "+schema)
		t.Cleanup(func() { execute(t, server, "DROP SCHEMA "+schema+" CASCADE") })
	}
	if OnPgBouncer() {
		const pgBouncersDefault = 20
		d = d.With(execMode, "exec").BehindPgBouncer(pgBouncersDefault)
	}
	if d.recyclable != nil {
		d.recyclable.source = d.Source
	}
	return d
}

func serverURL(t testing.TB) string {
	t.Helper()
	return serverIn(t, "HOOKBUS_TEST_POSTGRES")
}

func serverIn(t testing.TB, variable string) string {
	t.Helper()
	server := os.Getenv(variable)
	if server == "" {
		if os.Getenv("CI") != "" {
			t.Fatal(variable + " is not set, and CI may not skip a database")
		}
		t.Skip(variable + " is not set")
	}
	return server
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func execute(t testing.TB, source, statement string) {
	t.Helper()
	db, err := sql.Open("pgx", source)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if _, err := db.ExecContext(context.Background(), statement); err != nil {
		t.Fatal(err)
	}
}

// Open opens a store on a pool of its own, as another process would.
func (d Database) Open(options ...outbox.Option) *outbox.Store {
	d.t.Helper()
	open := func() *outbox.Store {
		s, err := d.TryOpen(options...)
		must(d.t, err)
		return s
	}
	if r := d.recyclable; r != nil && r.source == d.Source && len(options) == 0 {
		return r.open(open)
	}
	return open()
}

// TryOpen is Open for tests that expect an error.
func (d Database) TryOpen(options ...outbox.Option) (s *outbox.Store, err error) {
	switch {
	case d.Name == "postgres":
		s, err = postgres.New(d.t.Context(), d.Connect(), options...)
	case d.IsMySQL():
		s, err = openMySQL(d.t.Context(), d.Connect(), options...)
	case onMattn():
		s, err = sqlite.New(d.t.Context(), d.Connect(), options...)
	default:
		s, err = sqlite.Open(d.t.Context(), d.Source, options...)
	}
	if err == nil {
		d.t.Cleanup(func() {
			if err := s.Close(); err != nil {
				d.t.Errorf("close the store: %v", err)
			}
		})
	}
	return s, err
}

// openMySQL is for the files that import the driver, whose package has the same name.
var openMySQL = mysql.New

func onMattn() bool { return os.Getenv("HOOKBUS_TEST_MATTN") != "" }

// SkipInRerun skips a test when its suite runs again on mattn/go-sqlite3 or through
// PgBouncer. It is for a test that opens no [Database], and so would use neither.
func SkipInRerun(t testing.TB) {
	t.Helper()
	if onMattn() || OnPgBouncer() {
		t.Skip("the test would do just what it does in the plain suite")
	}
}

// Connect returns a plain pool on the database.
func (d Database) Connect() *sql.DB {
	var driver, source string
	switch {
	case d.Name == "postgres":
		driver, source = "pgx", d.Source
	case d.IsMySQL():
		driver, source = "mysql", d.Source
	case onMattn():
		driver, source = "sqlite3", d.Source+"?_txlock=immediate&_busy_timeout=30000&_journal_mode=WAL&_synchronous=FULL"
	default:
		driver, source = "sqlite", d.Source+"?_pragma=busy_timeout(30000)"
	}
	db, err := sql.Open(driver, source)
	if err != nil {
		d.t.Fatal(err)
	}
	if d.steps != nil {
		db.Close()
		db = d.intercepted(nil)
	}
	db.SetMaxOpenConns(8)
	db.SetMaxIdleConns(8)
	d.t.Cleanup(func() { db.Close() })
	return db
}
