package trial

import (
	"cmp"
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hookbus/hookbus/bench/internal/contender"
)

// Pace is how many events a second the [Paced] load publishes.
const Pace = 200

// A Load is a way to publish.
type Load string

// The loads. All but Paced go as fast as the contender lets them.
const (
	// Batched publishes batches from one goroutine.
	Batched Load = "batched"
	// Singly publishes single events from several goroutines.
	Singly Load = "singly"
	// Transacted is Singly with a transaction around each event.
	Transacted Load = "transacted"
	// Paced publishes single events at a steady rate.
	Paced Load = "paced"
)

type publishFunc func(context.Context, contender.Event) error

func (l Load) publish(ctx context.Context, sender contender.Sender, events int) error {
	switch l {
	case Batched:
		return inBatches(ctx, sender, events)
	case Singly:
		return inParallel(ctx, sender.Publish, events)
	case Transacted:
		return inParallel(ctx, sender.PublishTx, events)
	case Paced:
		return atPace(ctx, sender.Publish, events)
	default:
		return fmt.Errorf("no load is named %q", l)
	}
}

func inBatches(ctx context.Context, sender contender.Sender, events int) error {
	for left := events; left > 0; left -= contender.BatchSize {
		if err := sender.PublishBatch(ctx, contender.NewEvents(min(left, contender.BatchSize))); err != nil {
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
func atPace(ctx context.Context, publish publishFunc, events int) error {
	calls, running := errgroup.WithContext(ctx)
	start := time.Now()
	for i := range events {
		if sleep(running, time.Until(start.Add(time.Duration(i)*time.Second/Pace))) != nil {
			break
		}
		event := contender.NewEvent()
		calls.Go(func() error { return publish(ctx, event) })
	}
	return cmp.Or(calls.Wait(), ctx.Err())
}
