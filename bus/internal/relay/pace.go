package relay

import (
	"context"
	"time"

	"github.com/hookbus/hookbus/bus/internal/schedule"
)

// A relay steps as soon as its own process, or a nudge from another, has work for it.
// Nothing announces a commit, so the leader also polls, as its [expectations] say. After a
// step with many items it rests for as long as that took, so that more can gather.
const (
	minPoll = time.Millisecond
	maxPoll = 250 * time.Millisecond
	// pollBackoff divides the time since the last sign of work into the wait for the next poll.
	pollBackoff = 4

	manyItems = 8
	maxRest   = 16 * time.Millisecond
)

// pause says when the next step is: not before rest has passed, and then as soon
// as something happens, but no later than within.
type pause struct{ rest, within time.Duration }

// pauseAfter returns the pause after a round that has been committed.
func (t *term) pauseAfter(started time.Time, plan schedule.Plan, outcomes int) pause {
	if plan.Wait == 0 {
		return pause{}
	}
	next := pause{
		rest:   restAfter(started, max(len(plan.Served), len(plan.Grants), outcomes)),
		within: min(plan.Wait-time.Since(started), t.untilRenewal(), t.aside.untilRetry()),
	}
	if !t.Store.Private() {
		next.within = min(next.within, t.expectations.nextPoll())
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
