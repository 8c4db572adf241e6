package trial

import (
	"context"
	"errors"
	"math"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/hookbus/hookbus/bench/internal/child"
	"github.com/hookbus/hookbus/bench/internal/contender"
	"github.com/hookbus/hookbus/bench/internal/receiver"
)

// ReceiverRole is the process that webhooks go to.
var ReceiverRole = child.Role[receiver.Config, receiver.Remote]{Name: "receiver", Run: receiver.Serve}

// draining measures the healthy tenants before and while another's backlog is sent to a
// receiver of its own, which answers at once.
func (t *trial) draining(ctx context.Context) error {
	sink, stopSink, err := ReceiverRole.Start(ctx, receiver.Config{})
	if err != nil {
		return err
	}
	defer stopSink()
	if err := t.record(ctx, Draining.Calm(), 1); err != nil {
		return err
	}
	unblock, err := contender.HoldBacklog(ctx, t.sender, t.Config, sink, t.Scenario.Stuck)
	if err != nil {
		return err
	}

	var published atomic.Int64
	backlog, err := t.meter(ctx, t.Scenario.Stuck, func() (tally receiver.Tally, err error) {
		if err := unblock(); err != nil {
			return tally, err
		}
		var healthy errgroup.Group
		lasting, drained := context.WithCancel(ctx)
		healthy.Go(func() error {
			return atPace(lasting, func(_ context.Context, event contender.Event) error {
				published.Add(1)
				return t.sender.PublishTx(ctx, event)
			}, math.MaxInt32, t.Scenario.Load.Pace)
		})
		tally, err = sink.Collect(ctx, t.Scenario.Stuck)
		drained()
		if failure := healthy.Wait(); !errors.Is(failure, context.Canceled) {
			err = errors.Join(err, failure)
		}
		return tally, err
	})
	if err != nil {
		return err
	}
	healthy := backlog
	healthy.Series, healthy.Events, healthy.Pace = Draining, int(published.Load()), t.Scenario.Load.Pace
	healthy.Tally, err = t.Config.Receiver.Collect(ctx, healthy.Events)
	backlog.Series = DrainingBacklog
	t.samples = append(t.samples, healthy, backlog)
	return err
}
