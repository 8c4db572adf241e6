// Package database opens the outbox that a URL names, without a bus and without a master key.
package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite" // An application's tag hookbus_nosqlitedriver also applies to its tools.

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

const (
	openTimeout = 15 * time.Second
	// cancelTimeout is how long a server may take to end a statement that was interrupted.
	cancelTimeout = 5 * time.Second
)

// Kind is a kind of database.
type Kind string

// The kinds.
const (
	Postgres Kind = "postgres"
	SQLite   Kind = "sqlite"
)

// An Address says where an outbox is.
type Address struct {
	Kind Kind
	// HasPassword says that the text which was parsed holds one.
	HasPassword bool

	path   string
	config *pgx.ConnConfig
	schema string
}

var (
	sqliteURL = regexp.MustCompile(`^(?:sqlite3?|file):(?://)?([^?]*)`)
	keywords  = regexp.MustCompile(`^\w+\s*=`)
	password  = regexp.MustCompile(`^\w+://[^/@:]*:[^/]+@|\bpassword\s*=`)

	errPostgresURL = errors.New("the database's URL is malformed (write postgres://user:password@host:port/name, with any punctuation in the password percent-encoded)")
)

// Parse reads a URL, the keywords of libpq, or the path of a file that exists. The schema may be
// empty. No error quotes the text.
func Parse(text, schema string) (Address, error) {
	a := Address{Kind: SQLite, schema: schema}
	var err error
	if match := sqliteURL.FindStringSubmatch(text); match != nil {
		if a.path = match[1]; strings.HasPrefix(text, "file:") {
			a.path, err = url.PathUnescape(a.path)
		}
	} else if strings.HasPrefix(text, "postgres://") || strings.HasPrefix(text, "postgresql://") || keywords.MatchString(text) {
		a.Kind, a.HasPassword = Postgres, password.MatchString(text)
		a.config, err = parsePostgres(text)
	} else if info, statErr := os.Stat(text); statErr == nil && info.Mode().IsRegular() {
		a.path = text
	} else {
		err = errors.New("the database must be postgres://…, sqlite:PATH, or a file that exists")
	}
	switch {
	case err != nil || a.Kind == Postgres:
		return a, err
	case a.path == "" || a.path == sqlite.Memory:
		return a, errors.New("SQLite's database must be a file, as in sqlite:app.db")
	case schema != "":
		return a, errors.New("SQLite has no schemas")
	}
	return a, nil
}

func parsePostgres(text string) (*pgx.ConnConfig, error) {
	// After a stray slash, a password would be taken for a host or a database, and be printed as one.
	if _, rest, isURL := strings.Cut(text, "://"); isURL && !keywords.MatchString(text) {
		_, path, _ := strings.Cut(rest, "/")
		if path, _, _ = strings.Cut(path, "?"); strings.Contains(path, "@") {
			return nil, errPostgresURL
		}
	}
	// The application's URL may have settings for its pool, which a server would refuse.
	pool, err := pgxpool.ParseConfig(text)
	if malformed, ok := errors.AsType[*pgconn.ParseConfigError](err); ok && !password.MatchString(text) && !strings.Contains(text, "@") {
		return nil, malformed
	} else if err != nil {
		return nil, errPostgresURL
	}
	if params := pool.ConnConfig.RuntimeParams; params["application_name"] == "" {
		params["application_name"] = "hookbus"
	}
	return pool.ConnConfig, nil
}

// A DB is an outbox that was opened for a [store.Purpose].
type DB struct {
	*store.Store
	kind Kind
	// pool is nil if it is the store's own.
	pool *sql.DB
}

// Open changes nothing, except that for an upgrade it creates SQLite's file.
func (a Address) Open(ctx context.Context, purpose store.Purpose) (*DB, error) {
	ctx, cancel := context.WithTimeout(ctx, openTimeout)
	defer cancel()
	options := []outbox.Option{func(o *store.Options) { o.Purpose = purpose }}
	if a.Kind == SQLite {
		opened, err := sqlite.Open(ctx, a.path, options...)
		if err != nil {
			return nil, err
		}
		return &DB{Store: (*store.Store)(opened), kind: a.Kind}, nil
	}
	if a.schema != "" {
		options = append(options, postgres.Schema(a.schema))
	}
	config := *a.config
	if purpose == store.ForUpgrading {
		config.BuildContextWatcherHandler = awaitCancel
	}
	pool := stdlib.OpenDB(config)
	opened, err := postgres.New(ctx, pool, options...)
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("the database did not answer in time: %w", err)
	}
	if err != nil {
		return nil, errors.Join(err, pool.Close())
	}
	return &DB{(*store.Store)(opened), a.Kind, pool}, nil
}

// awaitCancel has an interrupted statement return once the server has ended it. By default pgx asks
// for that in the background, so the process could exit first and leave an index being built.
func awaitCancel(conn *pgconn.PgConn) ctxwatch.Handler {
	return &pgconn.CancelRequestContextWatcherHandler{Conn: conn, DeadlineDelay: cancelTimeout}
}

// Close closes the store and its pool.
func (db *DB) Close() error {
	err := db.Store.Close()
	if db.pool != nil {
		err = errors.Join(err, db.pool.Close())
	}
	return err
}
