package trial

import (
	"context"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/bench/internal/contender"
)

// editDelay is how long an edit of an endpoint may take to hold.
const editDelay = time.Second

// isolation measures a healthy endpoint before and while others hang.
func (t *trial) isolation(ctx context.Context) error {
	if _, err := t.calmThenClogged(ctx, t.Config.Receiver.HangingURL, Isolation.Calm(), IsolationHanging); err != nil {
		return err
	}
	return t.Config.Receiver.Unblock(ctx)
}

// backlog is isolation, after which the broken endpoint refuses connections. The
// two faults share one backlog, since building it takes most of the time.
func (t *trial) backlog(ctx context.Context) error {
	clog, err := t.calmThenClogged(ctx, t.Config.Receiver.HangingURL, Backlog.Calm(), BacklogHanging)
	if err != nil {
		return err
	}
	if err := clog.Move(ctx, t.Config.Receiver.RefusingURL); err != nil {
		return err
	}
	if err := sleep(ctx, editDelay); err != nil {
		return err
	}
	// While requests hang they fill the endpoint's share, and nothing would be refused.
	if err := t.Config.Receiver.Unblock(ctx); err != nil {
		return err
	}
	return t.record(ctx, BacklogRefusing, t.Scenario.Runs)
}

func (t *trial) calmThenClogged(ctx context.Context, url string, calm, clogged Series) (*contender.Clog, error) {
	bus, ok := contender.BusOf(t.sender)
	if !ok {
		return nil, fmt.Errorf("%s has no endpoints to break", t.Contender)
	}
	if err := t.record(ctx, calm, t.Scenario.Runs); err != nil {
		return nil, err
	}
	clog, err := bus.Clog(ctx, url, t.Scenario.BrokenEndpoints, t.Scenario.Stuck)
	if err != nil {
		return nil, err
	}
	return clog, t.record(ctx, clogged, t.Scenario.Runs)
}
