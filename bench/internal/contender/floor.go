package contender

import (
	"context"
	"encoding/json"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// floor inserts each body in a transaction, and then POSTs it from memory. It would lose
// events in a crash, and shows the least that publishing in a transaction can cost.
type floor struct {
	Sender
	pool *pgxpool.Pool
}

func startFloor(ctx context.Context, config Config) (Sender, error) {
	pool, err := openPool(ctx, config)
	if err != nil {
		return nil, err
	}
	if _, err := pool.Exec(ctx, `CREATE TABLE IF NOT EXISTS bodies (id bigserial PRIMARY KEY, body bytea NOT NULL)`); err != nil {
		return nil, err
	}
	sender, err := startCeiling(ctx, config)
	return &floor{Sender: sender, pool: pool}, err
}

func (f *floor) PublishTx(ctx context.Context, events ...Event) error {
	bodies := make([][]byte, len(events))
	for i, event := range events {
		var err error
		if bodies[i], err = json.Marshal(event); err != nil {
			return err
		}
	}
	err := pgx.BeginFunc(ctx, f.pool, func(tx pgx.Tx) (err error) {
		if len(bodies) == 1 {
			_, err = tx.Exec(ctx, `INSERT INTO bodies (body) VALUES ($1)`, bodies[0])
		} else {
			_, err = tx.Exec(ctx, `INSERT INTO bodies (body) SELECT unnest($1::bytea[])`, bodies)
		}
		return err
	})
	if err != nil {
		return err
	}
	return f.Sender.PublishTx(ctx, events...)
}

func (f *floor) Close() error {
	defer f.pool.Close()
	return f.Sender.Close()
}
