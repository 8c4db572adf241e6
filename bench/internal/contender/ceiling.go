package contender

import (
	"context"
	"encoding/json"

	"golang.org/x/sync/errgroup"
)

// maxWorkers is more than any scenario keeps busy.
const maxWorkers = 1024

// ceiling stores nothing: it hands each event to a goroutine that signs and
// POSTs it. No durable sender can be faster on the same machine.
type ceiling struct {
	poster  *poster
	queue   chan Event
	workers *errgroup.Group
	// working ends with the first request that fails, since there are no retries.
	working context.Context
}

func startCeiling(ctx context.Context, config Config) (Sender, error) {
	poster, err := newPoster(config)
	if err != nil {
		return nil, err
	}
	c := &ceiling{poster: poster, queue: make(chan Event, BatchSize)}
	c.workers, c.working = errgroup.WithContext(ctx)
	for range min(config.connections(), maxWorkers) {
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
		if err := c.poster.post(c.working, event.id(), payload); err != nil {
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

func (c *ceiling) PublishTx(ctx context.Context, events ...Event) error {
	return c.PublishBatch(ctx, events)
}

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
