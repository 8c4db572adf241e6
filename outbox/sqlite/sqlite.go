package sqlite

import (
	"context"
	"crypto/rand"
	"database/sql"
	"database/sql/driver"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cenkalti/backoff/v4"
	sqlite3 "modernc.org/sqlite/lib"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/outbox"
)

// Memory is the path at which [Open] makes a new database that lives only as
// long as the store. Its pool has one connection, so a read also waits for an
// open transaction. It works inside testing/synctest.
const Memory = ":memory:"

// The settings go in the DSN so that every connection of the pool has them. Each driver
// has a spelling of its own.
const (
	settings      = "_pragma=busy_timeout(30000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)&_txlock=immediate"
	mattnSettings = "_busy_timeout=30000&_journal_mode=WAL&_synchronous=FULL&_txlock=immediate"
)

//go:embed migrations/*.sql
var migrations embed.FS

// Migrations returns the SQL that creates and upgrades the tables, one file for
// each version, to be applied in the order of their names. It is for use with
// [outbox.SkipMigrations].
//
// A migration holds the database's write lock until its indexes are built, so every other write
// waits. 0003 and 0009 read all stored events.
func Migrations() fs.FS { return store.MigrationsIn(migrations, "migrations") }

// Open opens the outbox in the file at path, creating or upgrading its tables.
// A new file is readable only by its owner. Every commit is synced to disk.
// The path is not a DSN. Closing the store closes its pool.
func Open(ctx context.Context, path string, options ...outbox.Option) (*outbox.Store, error) {
	if path == Memory {
		return open(ctx, options, openMemory)
	}
	inspecting := store.Choose(options).Purpose == store.ForInspecting
	return open(ctx, options, func(context.Context) (*engine, error) { return openFile(path, inspecting) })
}

// New opens the outbox in db, creating or upgrading its tables. Closing the
// store leaves db open. Its connections must use WAL, synchronous=FULL and a
// busy time-out; the error says how to set what is missing. Put these in the DSN,
// so that every connection has them:
//
//	db, err := sql.Open("sqlite", "file:app.db?_txlock=immediate"+
//		"&_pragma=busy_timeout(30000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)")
func New(ctx context.Context, db *sql.DB, options ...outbox.Option) (*outbox.Store, error) {
	return open(ctx, options, func(ctx context.Context) (*engine, error) {
		if db == nil {
			return nil, errors.New("the *sql.DB is nil")
		}
		return newEngine(db), checkSettings(ctx, db)
	})
}

// open tries again while the database is busy. The busy time-out does not cover
// processes that race to turn on WAL or to begin writing.
func open(ctx context.Context, options []outbox.Option, connect func(context.Context) (*engine, error)) (*outbox.Store, error) {
	chosen := store.Choose(options)
	if chosen.Schema != nil {
		return nil, errors.New("open the outbox: the option postgres.Schema is not for SQLite")
	}
	delays := backoff.NewExponentialBackOff(
		backoff.WithInitialInterval(5*time.Millisecond), backoff.WithMaxInterval(time.Second), backoff.WithMaxElapsedTime(30*time.Second))
	s, err := backoff.RetryWithData(func() (s *store.Store, err error) {
		e, err := connect(ctx)
		if err == nil {
			s, err = store.Open(ctx, e, chosen)
		}
		if resultCode(err) == sqlite3.SQLITE_BUSY {
			return nil, err
		}
		return s, backoff.Permanent(err)
	}, backoff.WithContext(delays, ctx))
	if err != nil {
		return nil, fmt.Errorf("open the outbox: %w", err)
	}
	return (*outbox.Store)(s), nil
}

func openFile(path string, inspecting bool) (*engine, error) {
	if path == "" || strings.HasPrefix(path, "file:") {
		return nil, errors.New("the path must name a file (for a DSN, use sql.Open and sqlite.New)")
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	query := settings
	if inspecting {
		query, err = settingsToInspect(path)
	} else {
		err = createPrivate(path)
	}
	if err != nil {
		return nil, err
	}
	dsn := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: query}
	db, err := openPool(dsn.String())
	if err != nil {
		return nil, err
	}
	db.SetMaxIdleConns(16)
	e := newEngine(db)
	e.ownsDB = true
	return e, nil
}

// openPool goes by the driver's name, and so shares the application's copy of SQLite.
func openPool(dsn string) (*sql.DB, error) {
	const name = "sqlite"
	if !slices.Contains(sql.Drivers(), name) {
		return nil, errors.New(`no driver is registered as "sqlite" (import one, or build without the tag hookbus_nosqlitedriver)`)
	}
	return sql.Open(name, dsn)
}

// createPrivate makes the file if it is missing, since it will hold secrets. It
// must not open one that exists: closing that would drop SQLite's locks on it.
func createPrivate(path string) error {
	f, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return f.Close()
}

// openMemory names the database and keeps a spare connection to it, so that it
// outlives one that database/sql discards.
func openMemory(ctx context.Context) (*engine, error) {
	db, err := openPool("file:/hookbus-" + rand.Text() + "?vfs=memdb&_txlock=immediate")
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(2)
	e := newEngine(db)
	e.ownsDB = true
	if e.keeper, err = db.Conn(ctx); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return e, nil
}

func checkSettings(ctx context.Context, db *sql.DB) error {
	var journal string
	var synchronous, timeout int
	err := db.QueryRowContext(ctx, `SELECT * FROM pragma_journal_mode, pragma_synchronous, pragma_busy_timeout`).
		Scan(&journal, &synchronous, &timeout)
	if err != nil {
		return fmt.Errorf("read SQLite's settings: %w", err)
	}
	const full = 2
	var problem string
	switch {
	case journal != "wal":
		problem = "journal_mode is " + journal + ", not WAL"
	case synchronous < full:
		problem = "synchronous is below FULL, so a power cut could lose committed events"
	case timeout == 0:
		problem = "there is no busy_timeout"
	default:
		return nil
	}
	return fmt.Errorf("%s (%s)", problem, adviceFor(db.Driver()))
}

// adviceFor says how to get the settings. Beside another driver, [Open] would do harm.
func adviceFor(d driver.Driver) string {
	switch fmt.Sprintf("%T", d) {
	case "*sqlite.Driver":
		return "use sqlite.Open, or end the DSN with ?" + settings
	case "*sqlite3.SQLiteDriver":
		return "end the DSN with ?" + mattnSettings
	}
	return "end the DSN with ?" + settings + " for modernc.org/sqlite, or with ?" + mattnSettings + " for mattn/go-sqlite3"
}
