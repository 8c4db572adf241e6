package main

import (
	"context"
	"database/sql"
	"fmt"
	"path/filepath"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

// openStore opens an empty outbox, in SQLite unless it is given a URL.
func openStore(ctx context.Context, undo *cleanup, postgresURL string) (store *outbox.Store, err error) {
	if postgresURL == "" {
		store, err = openSQLite(ctx, undo)
	} else {
		store, err = openPostgres(ctx, undo, postgresURL)
	}
	if err != nil {
		return nil, err
	}
	undo.add(store.Close)
	return store, nil
}

func openSQLite(ctx context.Context, undo *cleanup) (*outbox.Store, error) {
	dir, err := undo.tempDir()
	if err != nil {
		return nil, err
	}
	fmt.Println("Store:     SQLite")
	return sqlite.Open(ctx, filepath.Join(dir, "payments.db"))
}

func openPostgres(ctx context.Context, undo *cleanup, url string) (*outbox.Store, error) {
	config, err := pgx.ParseConfig(url)
	if err != nil {
		return nil, fmt.Errorf("-postgres: %w", err)
	}
	// The outbox's tables go into the first schema of the search path.
	schema := scratchName()
	config.RuntimeParams["search_path"] = schema
	db := stdlib.OpenDB(*config)
	undo.add(db.Close)
	if err := db.PingContext(ctx); err != nil {
		return nil, fmt.Errorf("connect to PostgreSQL: %w", err)
	}

	if err := execUninterrupted(db, "CREATE SCHEMA "+schema); err != nil {
		return nil, err
	}
	undo.add(func() error { return execUninterrupted(db, "DROP SCHEMA "+schema+" CASCADE") })
	fmt.Println("Store:     PostgreSQL, in the schema", schema)
	return postgres.New(ctx, db)
}

func execUninterrupted(db *sql.DB, statement string) error {
	ctx, cancel := uninterrupted()
	defer cancel()
	if _, err := db.ExecContext(ctx, statement); err != nil {
		return fmt.Errorf("%s: %w", statement, err)
	}
	return nil
}
