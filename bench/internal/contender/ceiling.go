package contender

import (
	"context"
	"encoding/json"
	"strconv"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// ceiling stores nothing: it hands each event to a goroutine that signs and
// POSTs it. No durable sender can be faster on the same machine.
type ceiling struct {
	poster  *poster
	queue   chan Event
	lastID  atomic.Int64
	workers *errgroup.Group
	// working ends with the first request that fails, since there are no retries.
	working context.Context
}

func startCeiling(ctx context.Context, config Config) (Sender, error) {
	poster, err := newPoster(config.Receiver)
	if err != nil {
		return nil, err
	}
	c := &ceiling{poster: poster, queue: make(chan Event, BatchSize)}
	c.workers, c.working = errgroup.WithContext(ctx)
	for range Connections {
		c.workers.Go(c.work)
	}
	return c, nil
}

func (c *ceiling) work() error {
	for event := range c.queue {
		payload, err := json.Marshal(event)
		if err != nil {
			return err
		}
		if err := c.poster.post(c.working, strconv.FormatInt(c.lastID.Add(1), 10), payload); err != nil {
			return err
		}
	}
	return nil
}

func (c *ceiling) Publish(_ context.Context, event Event) error {
	select {
	case c.queue <- event:
		return nil
	case <-c.working.Done():
		return context.Cause(c.working)
	}
}

func (c *ceiling) PublishTx(ctx context.Context, event Event) error { return c.Publish(ctx, event) }

func (c *ceiling) PublishBatch(ctx context.Context, events []Event) error {
	for _, event := range events {
		if err := c.Publish(ctx, event); err != nil {
			return err
		}
	}
	return nil
}

func (c *ceiling) Close() error {
	close(c.queue)
	return c.workers.Wait()
}
