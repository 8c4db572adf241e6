package trial

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
	"golang.org/x/sync/errgroup"

	"github.com/hookbus/hookbus/bench/internal/contender"
	"github.com/hookbus/hookbus/bench/internal/receiver"
)

// BuildBacklog publishes a scenario's events while nothing forwards. It is meant for a
// process of its own, so that the trial's memory is that of forwarding alone.
func BuildBacklog(ctx context.Context, spec Spec) error {
	f, err := openForwarding(ctx, spec)
	if err != nil {
		return err
	}
	publish := func(ctx context.Context, events []contender.Event) error { return f.PublishTx(ctx, events...) }
	return inBatches(ctx, publish, spec.Scenario.Events)
}

// forwarding is a forwarder and its stream.
type forwarding struct {
	*contender.Forwarder
	stream stream
	// published is how many events the stream is to have.
	published int
}

// openForwarding creates the stream first, so that hookbus does not make a different one.
func openForwarding(ctx context.Context, spec Spec) (*forwarding, error) {
	conn, err := nats.Connect(spec.Config.NATS)
	if err != nil {
		return nil, err
	}
	f := new(forwarding)
	if f.stream, err = openStream(ctx, conn); err != nil {
		return nil, fmt.Errorf("create the stream: %w", err)
	}
	f.Forwarder, err = contender.OpenForwarder(ctx, spec.Contender, spec.Config)
	return f, err
}

// forward measures a forwarder, stops it, and then checks its stream.
func (t *trial) forward(ctx context.Context) ([]Sample, error) {
	f, err := openForwarding(ctx, t.Spec)
	if err != nil {
		return nil, err
	}
	group, running := errgroup.WithContext(ctx)
	running, stop := context.WithCancel(running)
	sample, err := t.measureForwarding(running, f, func() { group.Go(func() error { return f.Run(running) }) })
	stop()
	if err := errors.Join(err, group.Wait()); err != nil {
		return nil, err
	}
	sample.Series = t.Scenario.Name
	return []Sample{sample}, f.stream.verify(ctx, f.published)
}

func (t *trial) measureForwarding(ctx context.Context, f *forwarding, start func()) (sample Sample, err error) {
	events := t.Scenario.Events
	work := func() (receiver.Tally, error) { return f.publishAndAwait(ctx, events) }
	if t.Scenario.Drains {
		// The time includes the forwarder's start, since any warm-up would drain the backlog.
		f.published = events
		work = func() (receiver.Tally, error) {
			start()
			return f.await(ctx)
		}
	} else {
		start()
		if _, err := f.publishAndAwait(ctx, warmUpEvents); err != nil {
			return Sample{}, fmt.Errorf("warm up: %w", err)
		}
	}
	err = profile(t.Profile, func() (err error) {
		sample, err = t.meter(ctx, events, work)
		return err
	})
	return sample, err
}

// publishAndAwait publishes one event a transaction. Each key belongs to one goroutine, so
// its events commit in the order of their numbers.
func (f *forwarding) publishAndAwait(ctx context.Context, n int) (receiver.Tally, error) {
	var publishers errgroup.Group
	events := contender.NewEvents(n)
	for publisher := range contender.Publishers {
		publishers.Go(func() error {
			for _, event := range events {
				if event.Index()%contender.OrderingKeys%contender.Publishers != publisher {
					continue
				}
				if err := f.PublishTx(ctx, event); err != nil {
					return err
				}
			}
			return nil
		})
	}
	if err := publishers.Wait(); err != nil {
		return receiver.Tally{}, fmt.Errorf("publish: %w", err)
	}
	f.published += n
	return f.await(ctx)
}

func (f *forwarding) await(ctx context.Context) (receiver.Tally, error) {
	last, err := f.stream.await(ctx, f.published)
	return receiver.Tally{LastReceipt: last}, err
}
