package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/embedded"
	"github.com/hookbus/hookbus/transport/nats"
)

const (
	// poolSize keeps a burst of requests from taking all of PostgreSQL's connections.
	poolSize       = 16
	connectTimeout = 10 * time.Second
)

// openStore also returns the function that closes the store and its pool.
func openStore(ctx context.Context, s settings) (*outbox.Store, func() error, error) {
	if s.postgresURL != "" {
		return openPostgres(ctx, s.postgresURL)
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
	db := stdlib.OpenDB(*config)
	db.SetMaxOpenConns(poolSize)
	db.SetMaxIdleConns(poolSize)
	store, err := postgres.New(ctx, db)
	if err != nil {
		return nil, nil, errors.Join(fmt.Errorf("-postgres: %w", err), db.Close())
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
