package main

import (
	"context"
	"crypto/rand"
	"os"
	"strings"

	"github.com/hookbus/hookbus/bench/internal/contender"
)

// database is the server that all trials share.
type database interface {
	// createSchema makes a new one, and returns how a contender reaches it.
	createSchema(context.Context) (contender.Config, error)
	dropSchema(ctx context.Context, name string) error
	// describe returns the server's version, and the settings that weigh most.
	describe(context.Context) (string, error)
	close()
}

func connect(ctx context.Context, opts options) (database, error) {
	if opts.mysql != "" {
		return connectMySQL(opts.mysql)
	}
	return connectPostgres(ctx, os.Getenv(postgresVariable))
}

func newSchemaName() string { return "bench_" + strings.ToLower(rand.Text()[:12]) }
