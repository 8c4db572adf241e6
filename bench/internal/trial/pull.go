package trial

import (
	"context"
	"errors"
	"time"

	"github.com/hookbus/hookbus/bench/internal/contender"
	"github.com/hookbus/hookbus/bench/internal/receiver"
)

// The scenarios of pull endpoints.
const (
	Pull         Series = "pull"
	PullLeader   Series = "pull-leader"
	PullFollower Series = "pull-follower"
	PullTrickle  Series = "pull-trickle"
	Waiting      Series = "waiting"
	Unread       Series = "unread"
)

// The series of the scenario Waiting, beside its calm one.
const (
	WaitingOne      = Waiting + ", 1 pull"
	WaitingThousand = Waiting + ", 1,000 pulls"
)

const (
	waitingTime = 5 * time.Second
	// glanceInterval is how often the connections are counted meanwhile.
	glanceInterval = 2 * time.Millisecond
)

// PoolUse counts the connections that all replicas had in use.
type PoolUse struct {
	MeanHeld float64
	MostHeld int
}

// pulling returns the scenarios of pull endpoints. Pull is Batch with the receiver pulling. In those
// of latency, the events are so far apart that a pull is waiting for each.
func pulling(size Size) []Scenario {
	alone := []contender.Name{contender.Hookbus}
	latency := func(name Series, through contender.Through, pace, events int) Scenario {
		return Scenario{
			Name: name, Contenders: alone, Load: Load{Tx: true, Pace: pace}, Events: max(events, 1), Once: true,
			Shape: contender.Shape{Replicas: 3, Pull: through},
		}
	}
	return []Scenario{
		{Name: Pull, Contenders: alone, Load: Load{Batched: true}, Events: size.Events, Shape: contender.Shape{Pull: contender.Leader}},
		latency(PullLeader, contender.Leader, 19, size.Paced/5),
		latency(PullFollower, contender.Follower, 19, size.Paced/5),
		latency(PullTrickle, contender.Follower, 1, size.Paced/60),
		{Name: Waiting, Contenders: alone, Once: true, Shape: contender.Shape{Replicas: 2}},
		{
			Name: Unread, Contenders: alone, Load: Load{Pace: 200}, Events: size.Paced, Once: true,
			BrokenEndpoints: 1, Stuck: size.Backlog, Runs: size.Runs,
		},
	}
}

// unread measures a healthy endpoint before and while a pull endpoint has a backlog that nobody reads.
func (t *trial) unread(ctx context.Context) error {
	_, err := t.calmThenClogged(ctx, "", Unread.Calm(), Unread)
	return err
}

// waiting measures what pulls cost the database while there is nothing for them.
func (t *trial) waiting(ctx context.Context) error {
	for _, step := range []struct {
		series Series
		pulls  int
	}{{Waiting.Calm(), 0}, {WaitingOne, 1}, {WaitingThousand, 1000}} {
		stop, err := contender.KeepWaiting(ctx, t.sender, step.pulls)
		if err != nil {
			return err
		}
		if err := errors.Join(t.recordPools(ctx, step.series), stop()); err != nil {
			return err
		}
	}
	return nil
}

func (t *trial) recordPools(ctx context.Context, series Series) error {
	if err := sleep(ctx, windDown); err != nil {
		return err
	}
	var use PoolUse
	sample, err := t.meter(ctx, 0, func() (receiver.Tally, error) {
		for start, glances := time.Now(), 1.0; time.Since(start) < waitingTime && sleep(ctx, glanceInterval) == nil; glances++ {
			held := contender.ConnectionsHeld(t.sender)
			use = PoolUse{use.MeanHeld + (float64(held)-use.MeanHeld)/glances, max(use.MostHeld, held)}
		}
		return receiver.Tally{LastReceipt: time.Now()}, ctx.Err()
	})
	sample.Series, sample.Pools = series, use
	t.samples = append(t.samples, sample)
	return err
}
