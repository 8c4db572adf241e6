// Package postgrestest gives a test an outbox of its own in a real PostgreSQL database. It is
// for an application whose transactions are PostgreSQL's, and which therefore cannot publish
// into the SQLite store that package bustest makes by default.
//
//	store, pool := postgrestest.New(t, os.Getenv("TEST_DATABASE_URL"))
//	b := bustest.New(t, bus.Config{Store: store})
package postgrestest

import (
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// patience is how long a test's end waits for its connections, and for its schema to go.
const patience = 10 * time.Second

// New makes a schema in the database at url, opens an outbox in it, and drops it when the test
// ends. So tests can run in parallel, and none sees another's events.
//
// The application must use the pool that is returned, or for database/sql the store's DB.
// The tables that it creates then go into the schema too. Other schemas are out of sight, unless
// the URL names them, as in ?search_path=public. The URL must not lead through a pooler.
func New(t testing.TB, url string, options ...outbox.Option) (*outbox.Store, *pgxpool.Pool) {
	t.Helper()
	if url == "" {
		t.Fatal("postgrestest: the database's URL is empty")
	}
	config, err := pgxpool.ParseConfig(url)
	check(t, "read the URL", err)
	schema := "hookbus_test_" + strings.ToLower(rand.Text())

	check(t, "create a schema", exec(t.Context(), config.ConnConfig, `CREATE SCHEMA `+schema))
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(t.Context()), patience)
		defer cancel()
		check(t, "drop the schema "+schema, exec(ctx, config.ConnConfig, `DROP SCHEMA `+schema+` CASCADE`))
	})

	path := schema
	if others := config.ConnConfig.RuntimeParams["search_path"]; others != "" {
		path += ", " + others
	}
	config.ConnConfig.RuntimeParams["search_path"] = path
	return open(t, config, append(slices.Clip(options), postgres.Schema(schema)))
}

func open(t testing.TB, config *pgxpool.Config, options []outbox.Option) (*outbox.Store, *pgxpool.Pool) {
	t.Helper()
	pool, err := pgxpool.NewWithConfig(context.WithoutCancel(t.Context()), config)
	check(t, "make a pool", err)
	t.Cleanup(func() {
		closed := make(chan struct{})
		go func() { defer close(closed); pool.Close() }()
		select {
		case <-closed:
		case <-time.After(patience):
			t.Error("postgrestest: a connection is still in use (is a transaction still open?)")
		}
	})
	store, err := postgres.NewPool(t.Context(), pool, options...)
	check(t, "prepare the schema", err)
	t.Cleanup(func() { check(t, "close the outbox", store.Close()) })
	return store, pool
}

func exec(ctx context.Context, config *pgx.ConnConfig, statement string) error {
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, statement)
	return err
}

func check(t testing.TB, step string, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("postgrestest: %s: %v", step, err)
	}
}
