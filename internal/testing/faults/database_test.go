//go:build linux

package faults

import (
	"context"
	"database/sql"
	"regexp"

	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/mysql"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// database is the kind that the application runs on. SQLite comes with embedded NATS, and
// the others with NATS servers.
type database string

const (
	onSQLite   database = "SQLite"
	onPostgres database = "PostgreSQL"
	onMySQL    database = "MySQL"
	onMariaDB  database = "MariaDB"
)

func (d database) speaksMySQL() bool { return d == onMySQL || d == onMariaDB }

// source returns the URL or DSN of a server.
func (d database) source(addr string) string {
	if d.speaksMySQL() {
		return mysqlDSN(addr)
	}
	return postgresURL(addr)
}

// open returns a pool of connections to a server.
func (d database) open(source string) (*sql.DB, error) {
	if d.speaksMySQL() {
		return sql.Open("mysql", source)
	}
	return sql.Open("pgx", source)
}

func (d database) newStore(ctx context.Context, db *sql.DB) (*outbox.Store, error) {
	if d.speaksMySQL() {
		return mysql.New(ctx, db)
	}
	return postgres.New(ctx, db)
}

var placeholder = regexp.MustCompile(`\$\d`)

// spell takes a statement of the application's, whose placeholders are in order.
func (d database) spell(query string) string {
	if d.speaksMySQL() {
		return placeholder.ReplaceAllString(query, "?")
	}
	return query
}
