package pull

import (
	"context"
	"slices"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
)

// batch is what goes in one command.
type batch struct {
	takers []*taker
	acks   []*ack
}

func (x *Exchange) run() {
	offered := make(chan struct{}, 1)
	defer x.store.WatchOffers(offered)()
	// An offer may have been made while nobody was watching.
	for look := true; ; {
		if look || !x.store.Private() && time.Since(x.polledAt) >= offerPoll || time.Since(x.trustedAt) >= trustFor {
			x.readOffers()
		}
		b, wait, more := x.gather()
		if !more {
			return
		}
		if len(b.takers)+len(b.acks) > 0 {
			time.Sleep(time.Until(x.restUntil))
			if wait = 0; !x.give(b) {
				x.restUntil = time.Now().Add(idleRest)
			}
		}
		select {
		case <-offered:
			look = true
		case <-x.wake:
			look = false
		case <-time.After(wait):
			look = false
		}
	}
}

// readOffers notes which endpoints are no longer empty. If it cannot tell, none is.
func (x *Exchange) readOffers() {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	var endpoints []record.EndpointID
	var err error
	x.polledAt = time.Now()
	trusted := x.polledAt.Sub(x.trustedAt) < trustFor
	if trusted {
		endpoints, x.lastOffer, err = x.store.OffersAfter(ctx, x.lastOffer)
	} else {
		x.lastOffer, err = x.store.LastOffer(ctx)
		x.trustedAt = x.polledAt
	}

	x.mu.Lock()
	defer x.mu.Unlock()
	for _, id := range endpoints {
		if l := x.lines[id]; l != nil {
			l.empty = false
		}
	}
	if trusted && err == nil {
		return
	}
	for id, l := range x.lines {
		if l.empty = false; len(l.takers) == 0 {
			delete(x.lines, id)
		}
	}
}

// gather ends the pulls that have waited in vain, and returns the next batch. If that is
// empty, it says how long to wait, unless there is nothing more to wait for.
func (x *Exchange) gather() (b batch, wait time.Duration, more bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	now := time.Now()
	if wait = x.trustedAt.Add(trustFor).Sub(now); !x.store.Private() {
		wait = x.polledAt.Add(offerPoll).Sub(now)
	}
	for _, l := range x.lines {
		if l.empty {
			l.takers = slices.DeleteFunc(l.takers, func(t *taker) bool {
				if x.hurried || !t.until.After(now) {
					close(t.done)
					return true
				}
				wait = min(wait, t.until.Sub(now))
				return false
			})
		} else if len(l.takers) > 0 && len(b.takers) < maxPulls {
			// Whatever happens during the command can undo this, and so is not missed.
			b.takers, l.empty = append(b.takers, l.takers[0]), true
		}
		more = more || len(l.takers) > 0
	}
	b.acks = x.nextAcks()
	x.running = more || len(b.acks) > 0
	return b, wait, x.running
}

// nextAcks takes the oldest that fit in a command, so that a small one need not wait behind a tenant's many.
func (x *Exchange) nextAcks() (next []*ack) {
	total, byTenant := 0, make(map[string]int)
	x.acks = slices.DeleteFunc(x.acks, func(a *ack) bool {
		n := len(a.outcomes)
		if total+n > maxOutcomes || byTenant[a.tenant]+n > maxOutcomes/2 {
			return false
		}
		total, byTenant[a.tenant], next = total+n, byTenant[a.tenant]+n, append(next, a)
		return true
	})
	return next
}

// give gives a batch to the leader and hands out the answer. It reports whether that had anything in it.
func (x *Exchange) give(b batch) (useful bool) {
	var outcomes []record.Outcome
	for _, a := range b.acks {
		outcomes = append(outcomes, a.outcomes...)
	}
	pulls := make([]record.Pull, len(b.takers))
	for i, t := range b.takers {
		pulls[i] = t.Pull
	}
	ctx, cancel := context.WithTimeoutCause(context.Background(), patience, errNoAnswer)
	defer cancel()
	answer, err := x.store.Exchange(ctx, outcomes, pulls)

	x.mu.Lock()
	defer x.mu.Unlock()
	first := 0
	for _, a := range b.acks {
		for _, i := range answer.Stale {
			if first <= i && i < first+len(a.outcomes) {
				a.stale = append(a.stale, i-first)
			}
		}
		first, a.err = first+len(a.outcomes), err
		close(a.done)
	}
	for i, t := range b.takers {
		if l := x.lines[t.Endpoint]; err != nil {
			l.fail(err)
		} else if loans := answer.Loans[i]; len(loans) > 0 {
			useful = true
			x.lend(l, t, loans)
		}
	}
	return useful || err == nil && len(answer.Stale) < len(outcomes)
}

func (l *line) fail(err error) {
	for _, t := range l.takers {
		t.err = err
		close(t.done)
	}
	*l = line{}
}

func (x *Exchange) lend(l *line, t *taker, loans []record.Loan) {
	if l.empty = false; len(l.takers) == 0 || l.takers[0] != t {
		x.handBack(loans) // Its caller has gone.
		return
	}
	l.takers, t.loans = l.takers[1:], loans
	close(t.done)
}
