package main

import (
	"context"
	"database/sql"
	"fmt"

	_ "github.com/go-sql-driver/mysql" // for sql.Open

	"github.com/hookbus/hookbus/bench/internal/contender"
)

// mysql is a MySQL or a MariaDB, where a schema is a database.
type mysql struct {
	dsn  string
	pool *sql.DB
}

func connectMySQL(dsn string) (*mysql, error) {
	pool, err := sql.Open("mysql", dsn)
	if err != nil {
		return nil, fmt.Errorf("-mysql: %w", err)
	}
	return &mysql{dsn: dsn, pool: pool}, nil
}

func (db *mysql) close() { _ = db.pool.Close() } // The process is about to end.

func (db *mysql) createSchema(ctx context.Context) (contender.Config, error) {
	name := newSchemaName()
	if _, err := db.pool.ExecContext(ctx, "CREATE DATABASE "+name); err != nil {
		return contender.Config{}, fmt.Errorf("create a database: %w", err)
	}
	return contender.Config{MySQL: db.dsn, Schema: name}, nil
}

func (db *mysql) dropSchema(ctx context.Context, name string) error {
	if _, err := db.pool.ExecContext(ctx, "DROP DATABASE "+name); err != nil {
		return fmt.Errorf("drop the database %s: %w", name, err)
	}
	return nil
}

func (db *mysql) describe(ctx context.Context) (string, error) {
	var description string
	err := db.pool.QueryRowContext(ctx, `SELECT concat('MySQL ', version(), ', innodb_flush_log_at_trx_commit ', @@innodb_flush_log_at_trx_commit,
		', log_bin ', @@log_bin, ', sync_binlog ', @@sync_binlog, ', innodb_buffer_pool_size ', @@innodb_buffer_pool_size >> 20, 'M')`).Scan(&description)
	if err != nil {
		return "", fmt.Errorf("read the database's settings: %w", err)
	}
	return description, nil
}
