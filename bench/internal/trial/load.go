package trial

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hookbus/hookbus/bench/internal/contender"
)

// A Load is a way to publish.
type Load struct {
	// Tx puts each call in a transaction of its own.
	Tx bool
	// Batched publishes batches from one goroutine, and not single events from several.
	Batched bool
	// Pace is how many events a second are published. At zero, the contender sets it.
	Pace int
}

type publishFunc func(context.Context, contender.Event) error

func (l Load) publish(ctx context.Context, sender contender.Sender, events int) error {
	one, batch := sender.Publish, sender.PublishBatch
	if l.Tx {
		one = func(ctx context.Context, event contender.Event) error { return sender.PublishTx(ctx, event) }
		batch = func(ctx context.Context, events []contender.Event) error { return sender.PublishTx(ctx, events...) }
	}
	switch {
	case l.Batched:
		return inBatches(ctx, batch, events)
	case l.Pace > 0:
		return atPace(ctx, one, events, l.Pace)
	default:
		return inParallel(ctx, one, events)
	}
}

func inBatches(ctx context.Context, publish func(context.Context, []contender.Event) error, events int) error {
	for left := events; left > 0; left -= contender.BatchSize {
		if err := publish(ctx, contender.NewEvents(min(left, contender.BatchSize))); err != nil {
			return err
		}
	}
	return nil
}

func inParallel(ctx context.Context, publish publishFunc, events int) error {
	var publishers errgroup.Group
	var taken atomic.Int64
	for range contender.Publishers {
		publishers.Go(func() error {
			for taken.Add(1) <= int64(events) {
				if err := publish(ctx, contender.NewEvent()); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return publishers.Wait()
}

// atPace waits for no call before making the next. Otherwise a stall would hold
// back the very events that should show it.
func atPace(ctx context.Context, publish publishFunc, events, pace int) error {
	calls, running := errgroup.WithContext(ctx)
	start := time.Now()
	for i := range events {
		if sleep(running, time.Until(start.Add(time.Duration(i)*time.Second/time.Duration(pace)))) != nil {
			break
		}
		event := contender.NewEvent()
		calls.Go(func() error { return publish(ctx, event) })
	}
	return cmp.Or(calls.Wait(), ctx.Err())
}
