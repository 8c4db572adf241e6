package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

const (
	postgresVariable = "HOOKBUS_TEST_POSTGRES"

	insufficientPrivilege = "42501"
)

// database is the PostgreSQL that all trials share.
type database struct {
	url  string
	pool *pgxpool.Pool
}

func connect(ctx context.Context, url string) (*database, error) {
	if url == "" {
		return nil, fmt.Errorf("set %s to the URL of a database in which schemas may be created", postgresVariable)
	}
	pool, err := pgxpool.New(ctx, url)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", postgresVariable, err)
	}
	return &database{url: url, pool: pool}, nil
}

func (db *database) close() { db.pool.Close() }

// createSchema returns the name of a new schema. If the role is allowed to, it
// first takes a checkpoint, so that no trial pays for the writes of the one before.
func (db *database) createSchema(ctx context.Context) (string, error) {
	if _, err := db.pool.Exec(ctx, "CHECKPOINT"); err != nil {
		if refusal, ok := errors.AsType[*pgconn.PgError](err); !ok || refusal.Code != insufficientPrivilege {
			return "", fmt.Errorf("take a checkpoint: %w", err)
		}
	}
	name := "bench_" + strings.ToLower(rand.Text()[:12])
	if _, err := db.pool.Exec(ctx, "CREATE SCHEMA "+name); err != nil {
		return "", fmt.Errorf("create a schema: %w", err)
	}
	return name, nil
}

func (db *database) dropSchema(ctx context.Context, name string) error {
	if _, err := db.pool.Exec(ctx, "DROP SCHEMA "+name+" CASCADE"); err != nil {
		return fmt.Errorf("drop the schema %s: %w", name, err)
	}
	return nil
}

// describe returns the server's version, and the settings that weigh most.
func (db *database) describe(ctx context.Context) (string, error) {
	var description string
	err := db.pool.QueryRow(ctx, `SELECT format('PostgreSQL %s, fsync %s, synchronous_commit %s, autovacuum %s, shared_buffers %s',
		split_part(current_setting('server_version'), ' ', 1), current_setting('fsync'),
		current_setting('synchronous_commit'), current_setting('autovacuum'), current_setting('shared_buffers'))`).Scan(&description)
	if err != nil {
		return "", fmt.Errorf("read the database's settings: %w", err)
	}
	return description, nil
}
