// Package mysqltest gives a test an outbox of its own on a real MySQL or MariaDB server. It is
// for an application whose transactions are MySQL's, and which therefore cannot publish into the
// SQLite store that package bustest makes by default.
//
//	store, _ := mysqltest.New(t, os.Getenv("TEST_DATABASE_DSN"))
//	b := bustest.New(t, bus.Config{Store: store})
package mysqltest

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"strings"
	"testing"
	"time"

	driver "github.com/go-sql-driver/mysql"

	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/mysql"
)

// patience is how long a test's end waits for its database to go.
const patience = 10 * time.Second

// New makes a database on the server that dsn leads to, opens an outbox in it, and drops it when
// the test ends. So tests can run in parallel, and none sees another's events. The user needs all
// rights on the databases whose names begin with hookbus_test_.
//
// The application must use the store's DB, or a pool of its own on the DSN that is returned. Both
// have dsn's settings, and the tables that it creates go into the new database too. The database
// that dsn names, if any, is left alone.
func New(t testing.TB, dsn string, options ...outbox.Option) (*outbox.Store, string) {
	t.Helper()
	config, err := driver.ParseDSN(dsn)
	if dsn == "" || err != nil { // The error can quote part of the password.
		t.Fatal("mysqltest: the DSN is empty or malformed (write user:password@tcp(host:port)/)")
	}
	name := "hookbus_test_" + strings.ToLower(rand.Text())

	server := connect(t, config, "")
	_, err = server.ExecContext(t.Context(), `CREATE DATABASE `+name)
	check(t, "create a database", err)
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(t.Context()), patience)
		defer cancel()
		_, err := server.ExecContext(ctx, `DROP DATABASE `+name)
		if errors.Is(err, context.DeadlineExceeded) {
			err = errors.New("its tables are still in use (is a transaction still open?)")
		}
		check(t, "drop the database "+name, err)
	})

	store, err := mysql.New(t.Context(), connect(t, config, name), options...)
	check(t, "prepare the database", err)
	t.Cleanup(func() { check(t, "close the outbox", store.Close()) })
	config.DBName = name
	return store, config.FormatDSN()
}

// connect returns a pool on one of the server's databases, or on none.
func connect(t testing.TB, server *driver.Config, database string) *sql.DB {
	t.Helper()
	config := server.Clone()
	config.DBName = database
	connector, err := driver.NewConnector(config)
	check(t, "make a pool", err)
	pool := sql.OpenDB(connector)
	t.Cleanup(func() { pool.Close() })
	return pool
}

func check(t testing.TB, step string, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("mysqltest: %s: %v", step, err)
	}
}
