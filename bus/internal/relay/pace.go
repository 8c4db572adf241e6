package relay

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/hookbus/hookbus/internal/store"
)

const (
	forever time.Duration = math.MaxInt64

	// Polling finds what no signal announces: a commit of the application's, and
	// the writes of other processes. It slows as the last sign of them recedes.
	minPollAfterTx = time.Millisecond
	minPoll        = 4 * time.Millisecond
	maxPoll        = 250 * time.Millisecond

	maxRest = 32 * time.Millisecond
	// A round with this many items has spread its fixed cost well enough.
	fullRound = 512
	// A relay is busy when items come closer together than this.
	busyGap = time.Millisecond

	// Up to fewOutcomes that hold nothing up wait for as long as linger to share the
	// commit of the next event. A round of their own would be in that event's way.
	linger      = 20 * time.Millisecond
	fewOutcomes = 64
)

// pause says when the next step is: not before rest has passed, and then as soon
// as something happens, but no later than within.
type pause struct{ rest, within time.Duration }

// await returns when it is time for the next step, with the offer that made it so, if any.
func (r *Relay) await(ctx context.Context, p pause) *store.Offer {
	var small, large <-chan *store.Offer
	if r.term != nil {
		open := !r.term.behind && r.leasing() && ctx.Err() == nil
		if r.Store.InviteOffer(open); open {
			small, large = r.Store.Offers()
		}
	}
	if p.rest > 0 {
		select {
		case offer := <-large:
			return offer
		case <-time.After(p.rest):
		case <-ctx.Done():
		}
	}
	// A caller that is waiting goes first, even if there is other work to do.
	select {
	case offer := <-large:
		return offer
	default:
	}
	if p.within <= p.rest {
		return nil
	}
	latest := time.NewTimer(p.within - p.rest)
	defer latest.Stop()
	var lingered <-chan time.Time
	for {
		select {
		case offer := <-small:
			return offer
		case offer := <-large:
			return offer
		case <-r.recorded:
			if r.outcomesCanWait() {
				if lingered == nil {
					lingered = time.After(linger)
				}
				continue
			}
		case <-lingered:
		case <-latest.C:
		case <-r.wake:
		case <-ctx.Done():
		}
		return nil
	}
}

// outcomesCanWait reports whether no delivery is waiting for the outcomes so far.
func (r *Relay) outcomesCanWait() bool {
	if r.term == nil || r.Store.Private() {
		return false
	}
	now := r.Store.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.outcomes) <= fewOutcomes && !slices.ContainsFunc(r.outcomes, func(o store.Outcome) bool {
		e := r.term.leases[o.Lease]
		return e == nil || o.Status != store.Succeeded || e.OrderingKey != "" || e.Replays > 0 || e.lane.next <= now
	})
}

// pollInterval returns how long to wait when the last sign of work is quiet old.
func pollInterval(quiet, least time.Duration) time.Duration { return min(max(quiet/4, least), maxPoll) }

// restAfter returns how long to let work gather after a round. A round costs much
// the same for two items as for fifty, so a busy relay that never rested would
// spend the machine on overhead. A quiet one does not rest, and adds no latency.
func (r *Relay) restAfter(started time.Time, items int) time.Duration {
	gathered := started.Sub(r.steppedAt)
	r.steppedAt = started
	if items < 4 || items >= fullRound || gathered > time.Duration(items)*busyGap {
		return 0
	}
	return min(4*time.Since(started), maxRest)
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
