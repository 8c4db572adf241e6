package main

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	mysqldriver "github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/mysql"
	"github.com/hookbus/hookbus/outbox/postgres"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/embedded"
	"github.com/hookbus/hookbus/transport/nats"
)

const (
	// poolSize keeps a burst of requests from taking all of the server's connections.
	poolSize       = 16
	connectTimeout = 10 * time.Second
)

// openStore also returns the function that closes the store and its pool.
func openStore(ctx context.Context, s settings) (*outbox.Store, func() error, error) {
	switch {
	case s.postgresURL != "":
		return openPostgres(ctx, s.postgresURL)
	case s.mysqlDSN != "":
		return openMySQL(ctx, s.mysqlDSN)
	}
	if err := os.MkdirAll(s.dir, 0o700); err != nil {
		return nil, nil, fmt.Errorf("-dir: %w", err)
	}
	store, err := sqlite.Open(ctx, filepath.Join(s.dir, "hookbus.db"))
	if err != nil {
		return nil, nil, fmt.Errorf("-dir: %w", err)
	}
	return store, store.Close, nil
}

func openPostgres(ctx context.Context, url string) (*outbox.Store, func() error, error) {
	config, err := pgx.ParseConfig(url)
	if err != nil {
		return nil, nil, fmt.Errorf("-postgres: %w", err)
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = connectTimeout
	}
	return openOn(ctx, "-postgres", stdlib.OpenDB(*config), postgres.New)
}

func openMySQL(ctx context.Context, dsn string) (*outbox.Store, func() error, error) {
	config, err := mysqldriver.ParseDSN(dsn)
	if err != nil { // It can quote part of the password.
		return nil, nil, errors.New("-mysql must be a DSN of go-sql-driver/mysql, such as user@tcp(host:3306)/name")
	}
	config.Passwd = cmp.Or(config.Passwd, os.Getenv("MYSQL_PWD"))
	config.Timeout = cmp.Or(config.Timeout, connectTimeout)
	connector, err := mysqldriver.NewConnector(config)
	if err != nil {
		return nil, nil, fmt.Errorf("-mysql: %w", err)
	}
	return openOn(ctx, "-mysql", sql.OpenDB(connector), mysql.New)
}

// An opener is the function New of a package beneath outbox.
type opener func(context.Context, *sql.DB, ...outbox.Option) (*outbox.Store, error)

// openOn takes over the pool that a flag has named.
func openOn(ctx context.Context, flag string, db *sql.DB, open opener) (*outbox.Store, func() error, error) {
	db.SetMaxOpenConns(poolSize)
	db.SetMaxIdleConns(poolSize)
	store, err := open(ctx, db)
	if err != nil {
		return nil, nil, errors.Join(fmt.Errorf("%s: %w", flag, err), db.Close())
	}
	return store, func() error { return errors.Join(store.Close(), db.Close()) }, nil
}

// broker is what both NATS transports are.
type broker interface {
	transport.Transport
	JetStream() jetstream.JetStream
}

func openTransport(s settings) (broker, error) {
	if s.natsURL != "" {
		broker, err := nats.Connect(s.natsURL, nats.Logger(slog.Default()))
		if err != nil {
			return nil, fmt.Errorf("-nats: %w", err)
		}
		return broker, nil
	}
	broker, err := embedded.Start(filepath.Join(s.dir, "nats"), embedded.Logger(slog.Default()))
	if err != nil {
		return nil, fmt.Errorf("-dir: %w", err)
	}
	return broker, nil
}
