package contender

import (
	"context"

	wmsql "github.com/ThreeDotsLabs/watermill-sql/v4/pkg/sql"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

var watermillSchema = wmsql.DefaultPostgreSQLSchema{
	SubscribeBatchSize: watermillBatchSize,
	// The default, JSON, has PostgreSQL parse every payload.
	GeneratePayloadType: func(string) string { return "BYTEA" },
}

func openPostgres(ctx context.Context, config Config) (*pgxpool.Pool, error) {
	pool, err := pgxpool.ParseConfig(config.Postgres)
	if err != nil {
		return nil, err
	}
	// A full pool from the start, so that nobody is timed while connecting.
	pool.MinConns, pool.MaxConns = PoolSize, PoolSize
	pool.ConnConfig.RuntimeParams["search_path"] = config.Schema
	pool.ConnConfig.BuildFrontend = countingFrontend
	if config.workMem != "" {
		pool.ConnConfig.RuntimeParams["work_mem"] = config.workMem
	}
	return pgxpool.NewWithConfig(ctx, pool)
}

type postgresPool struct{ *pgxpool.Pool }

func (p postgresPool) openStore(ctx context.Context) (*outbox.Store, error) {
	return postgres.NewPool(ctx, p.Pool)
}

func (p postgresPool) begin(ctx context.Context) (outbox.Tx, error) {
	tx, err := p.Begin(ctx)
	return postgres.Tx(tx), err
}

func (p postgresPool) transact(ctx context.Context, work func(wmsql.ContextExecutor) error) error {
	return pgx.BeginFunc(ctx, p, func(tx pgx.Tx) error { return work(wmsql.TxFromPgx(tx)) })
}

func (p postgresPool) watermill() watermillAdapters {
	return watermillAdapters{wmsql.BeginnerFromPgx(p), watermillSchema, wmsql.DefaultPostgreSQLOffsetsAdapter{}}
}

func (p postgresPool) createBodies(ctx context.Context) error {
	_, err := p.Exec(ctx, `CREATE TABLE IF NOT EXISTS bodies (id bigserial PRIMARY KEY, body bytea NOT NULL)`)
	return err
}

func (postgresPool) insertBodies(ctx context.Context, tx wmsql.ContextExecutor, bodies [][]byte) (err error) {
	if len(bodies) == 1 {
		_, err = tx.ExecContext(ctx, `INSERT INTO bodies (body) VALUES ($1)`, bodies[0])
	} else {
		_, err = tx.ExecContext(ctx, `INSERT INTO bodies (body) SELECT unnest($1::bytea[])`, bodies)
	}
	return err
}

func (p postgresPool) held() int { return int(p.Stat().AcquiredConns()) }
