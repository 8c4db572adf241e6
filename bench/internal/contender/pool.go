package contender

import (
	"context"

	wmsql "github.com/ThreeDotsLabs/watermill-sql/v4/pkg/sql"

	"github.com/hookbus/hookbus/outbox"
)

// A pool is a replica's connections, with all that a contender does in another way on each database.
type pool interface {
	// openStore and begin are for hookbus.
	openStore(context.Context) (*outbox.Store, error)
	begin(context.Context) (outbox.Tx, error)
	// transact commits what work does, unless that fails.
	transact(ctx context.Context, work func(wmsql.ContextExecutor) error) error
	watermill() watermillAdapters
	// createBodies and insertBodies are for the floor.
	createBodies(context.Context) error
	insertBodies(ctx context.Context, tx wmsql.ContextExecutor, bodies [][]byte) error
	// held returns how many connections are in use.
	held() int
	Close()
}

type watermillAdapters struct {
	db      wmsql.Beginner
	schema  wmsql.SchemaAdapter
	offsets wmsql.OffsetsAdapter
}

func openPool(ctx context.Context, config Config) (pool, error) {
	if config.MySQL != "" {
		return openMySQL(config)
	}
	p, err := openPostgres(ctx, config)
	return postgresPool{p}, err
}
