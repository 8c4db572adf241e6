package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/hookbus/hookbus/bench/internal/contender"
)

const (
	postgresVariable = "HOOKBUS_TEST_POSTGRES"

	insufficientPrivilege = "42501"
)

type postgres struct {
	url  string
	pool *pgxpool.Pool
}

func connectPostgres(ctx context.Context, url string) (*postgres, error) {
	if url == "" {
		return nil, fmt.Errorf("set %s to the URL of a database in which schemas may be created", postgresVariable)
	}
	pool, err := pgxpool.New(ctx, url)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", postgresVariable, err)
	}
	return &postgres{url: url, pool: pool}, nil
}

func (db *postgres) close() { db.pool.Close() }

// createSchema first takes a checkpoint if the role is allowed to, so that no trial
// pays for the writes of the one before.
func (db *postgres) createSchema(ctx context.Context) (contender.Config, error) {
	if _, err := db.pool.Exec(ctx, "CHECKPOINT"); err != nil {
		if refusal, ok := errors.AsType[*pgconn.PgError](err); !ok || refusal.Code != insufficientPrivilege {
			return contender.Config{}, fmt.Errorf("take a checkpoint: %w", err)
		}
	}
	name := newSchemaName()
	if _, err := db.pool.Exec(ctx, "CREATE SCHEMA "+name); err != nil {
		return contender.Config{}, fmt.Errorf("create a schema: %w", err)
	}
	return contender.Config{Postgres: db.url, Schema: name}, nil
}

func (db *postgres) dropSchema(ctx context.Context, name string) error {
	if _, err := db.pool.Exec(ctx, "DROP SCHEMA "+name+" CASCADE"); err != nil {
		return fmt.Errorf("drop the schema %s: %w", name, err)
	}
	return nil
}

func (db *postgres) describe(ctx context.Context) (string, error) {
	var description string
	err := db.pool.QueryRow(ctx, `SELECT format('PostgreSQL %s, fsync %s, synchronous_commit %s, autovacuum %s, shared_buffers %s',
		split_part(current_setting('server_version'), ' ', 1), current_setting('fsync'),
		current_setting('synchronous_commit'), current_setting('autovacuum'), current_setting('shared_buffers'))`).Scan(&description)
	if err != nil {
		return "", fmt.Errorf("read the database's settings: %w", err)
	}
	return description, nil
}
