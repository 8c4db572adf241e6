package main

import (
	"context"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hookbus/hookbus/bus"
)

const (
	publishers = 3
	// pause is the time between two calls of one publisher.
	pause    = 40 * time.Millisecond
	maxBatch = 3
	// While backlog deliveries are pending, a publisher waits for longPause as well. Otherwise
	// a busy machine would get ever more to do.
	backlog   = 400
	longPause = 500 * time.Millisecond
)

// posted is an account's nth event. The account's row counts them, and so says
// exactly what has been published.
type posted struct {
	Account string `json:"account"`
	N       int    `json:"n"`
}

func (posted) EventType() string { return "ledger.posted" }

// publishUntil returns once quiet is closed and no call is under way, or one fails.
func publishUntil(ctx context.Context, quiet <-chan struct{}, b *bus.Bus, db *sql.DB) error {
	group, ctx := errgroup.WithContext(ctx)
	for range publishers {
		group.Go(func() error {
			for tick := time.Tick(pause); ; {
				select {
				case <-quiet:
					return nil
				case <-tick:
				}
				if err := publish(ctx, b, db); err != nil {
					return err
				}
				var pending int
				if err := db.QueryRowContext(ctx, `SELECT count(*) FROM hookbus_queue`).Scan(&pending); err != nil {
					return err
				}
				if pending >= backlog {
					time.Sleep(longPause)
				}
			}
		})
	}
	return group.Wait()
}

// publish publishes the next events of some account, inside its transaction or
// beside it. Either way the account's lock orders them among all processes.
func publish(ctx context.Context, b *bus.Bus, db *sql.DB) error {
	tx, err := db.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // for the paths that already have an error

	batch, err := nextEvents(ctx, tx, 1+rand.N(maxBatch))
	if err != nil {
		return err
	}
	switch first, inTx := batch[0], rand.N(2) == 0; {
	case len(batch) == 1 && inTx:
		_, err = b.PublishTx(ctx, tx, first.Tenant, first.Event, first.Options...)
	case len(batch) == 1:
		_, err = b.Publish(ctx, first.Tenant, first.Event, first.Options...)
	case inTx:
		_, err = b.PublishBatchTx(ctx, tx, batch)
	default:
		_, err = b.PublishBatch(ctx, batch)
	}
	if err != nil {
		return err
	}
	return tx.Commit()
}

// nextEvents locks an account and counts n more events for it.
func nextEvents(ctx context.Context, tx *sql.Tx, n int) ([]bus.Publication, error) {
	var account, tenant string
	var ordered bool
	var total int
	if err := tx.QueryRowContext(ctx, `
		UPDATE accounts SET events = events + $1
		WHERE name = (SELECT name FROM accounts ORDER BY random() LIMIT 1)
		RETURNING name, tenant, ordered, events`, n).Scan(&account, &tenant, &ordered, &total); err != nil {
		return nil, err
	}

	idempotent := rand.N(3) == 0
	batch := make([]bus.Publication, n)
	for i := range batch {
		event := posted{Account: account, N: total - n + 1 + i}
		p := bus.Publication{Tenant: tenant, Event: event}
		if ordered {
			p.Options = append(p.Options, bus.OrderingKey(account))
		}
		if idempotent {
			p.Options = append(p.Options, bus.IdempotencyKey(fmt.Sprint(event)))
		}
		batch[i] = p
	}
	return batch, nil
}
