package relay

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/hookbus/hookbus/bus/internal/schedule"
)

// A relay steps as soon as its own process, or a nudge from another, has work for it.
// Nothing announces a commit, so it also polls, ever more slowly as the last sign of work
// recedes. After a step with many items it rests for as long as that took, so that more
// can gather.
const (
	minPoll = time.Millisecond
	maxPoll = 250 * time.Millisecond

	manyItems = 8
	maxRest   = 16 * time.Millisecond
)

// pause says when the next step is: not before rest has passed, and then as soon
// as something happens, but no later than within.
type pause struct{ rest, within time.Duration }

// pace is what a relay remembers in order to time the rounds.
type pace struct {
	// busyAt is the last sign that another process may be about to write.
	busyAt time.Time
	// nudged says that another process has just given such a sign.
	nudged atomic.Bool
	// wroteAt is this process's last write, as of its last step as a follower.
	wroteAt time.Time
}

// pauseAfter returns the pause after a round that has been committed.
func (t *term) pauseAfter(started time.Time, plan schedule.Plan, outcomes, reports int) pause {
	if t.pace.nudged.Swap(false) || len(plan.Served)+len(plan.Grants)+reports > 0 {
		t.pace.busyAt = time.Now()
	}
	if plan.Wait == 0 {
		return pause{}
	}
	next := pause{
		rest:   restAfter(started, max(len(plan.Served), len(plan.Grants), outcomes)),
		within: min(plan.Wait-time.Since(started), t.untilRenewal(), t.aside.untilRetry()),
	}
	if !t.Store.Private() {
		quiet := min(time.Since(t.pace.busyAt), time.Since(t.Store.LastWrite()))
		next.within = min(next.within, max(quiet/4, minPoll), maxPoll)
	}
	return next
}

func restAfter(started time.Time, items int) time.Duration {
	if items < manyItems {
		return 0
	}
	return min(time.Since(started), maxRest)
}

// await returns when it is time for the next step.
func (r *Relay) await(ctx context.Context, p pause) {
	if p.rest > 0 {
		sleep(ctx, p.rest, nil)
	}
	if p.within > p.rest {
		sleep(ctx, p.within-p.rest, r.wake)
	}
}

// retryDelay returns the wait after the nth failure in a row.
func retryDelay(n int) time.Duration { return min(25*time.Millisecond<<min(n, 10), time.Second) }

// sleep waits for d, or for wake if that is not nil. It reports false if ctx ended.
func sleep(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-wake:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// signal raises a flag, which is a channel with room for one.
func signal(flag chan<- struct{}) {
	select {
	case flag <- struct{}{}:
	default:
	}
}

func reset(flag <-chan struct{}) {
	select {
	case <-flag:
	default:
	}
}
