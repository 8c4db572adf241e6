package contender

import (
	"context"
	"encoding/json"

	wmsql "github.com/ThreeDotsLabs/watermill-sql/v4/pkg/sql"
)

// floor inserts each body in a transaction, and then POSTs it from memory. It would lose
// events in a crash, and shows the least that publishing in a transaction can cost.
type floor struct {
	Sender
	pool pool
}

func startFloor(ctx context.Context, config Config) (Sender, error) {
	pool, err := openPool(ctx, config)
	if err != nil {
		return nil, err
	}
	if err := pool.createBodies(ctx); err != nil {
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
	err := f.pool.transact(ctx, func(tx wmsql.ContextExecutor) error { return f.pool.insertBodies(ctx, tx, bodies) })
	if err != nil {
		return err
	}
	return f.Sender.PublishTx(ctx, events...)
}

func (f *floor) Close() error {
	defer f.pool.Close()
	return f.Sender.Close()
}
