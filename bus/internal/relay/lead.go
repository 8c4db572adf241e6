package relay

import (
	"context"
	"time"

	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
)

const renewInterval = queue.TermLength / 3

// stand takes the lead if this relay may and the last term is over.
func (r *Relay) stand(ctx context.Context) error {
	// After its first try, a relay goes by the state, which it reads anyway. In a private store,
	// a relay that resigns wakes the others.
	state := r.Store.State()
	waiting := !r.stoodAt.IsZero() && (state.Led || !state.ReadAt.After(r.stoodAt)) && !r.Store.Private()
	// A relay that is shutting down leads only to store outcomes that nobody else is
	// there to take.
	leaving := r.yielding.Load() && !r.hasOutcomes()
	if r.term != nil || !r.Lead || waiting || leaving {
		return nil
	}
	r.stoodAt = time.Now()
	led, err := r.queue.Lead(ctx, r.holder, r.termEnd(r.canSend()))
	if led == nil {
		return err
	}
	// The queue may have entries for endpoints that the directory has yet to see.
	r.Directory.Expire()
	if err := r.Directory.Sync(ctx); err != nil {
		return err
	}
	config := schedule.Config{
		Endpoints: r.Directory, Capacity: r.Capacity, Timeout: r.Timeout, Aside: r.aside.units, Previous: r.scheduler,
		Tallies: &r.tallies, Versions: r.Versions,
	}
	r.scheduler = schedule.New(config, led.Found, r.clock())
	r.setTerm(&term{Relay: r, store: led, renewal: backend.Renewal{LastPosition: led.Found.LastPosition}, stopListening: r.listen()})
	r.expectations.announced(anything)
	r.Logger.DebugContext(ctx, "leading the relay", "term", led.Found.Number)
	return nil
}

func (r *Relay) setTerm(t *term) {
	if old := r.term; old != nil {
		old.stopListening()
		r.Record(old.deferred...)
	}
	var since *time.Time
	if r.term = t; t != nil {
		since = new(time.Now())
	}
	r.upkeep.ledSince.Store(since)
	signal(r.duePublisher.wake)
}

// canSend reports whether a lease granted now could reach a dispatcher.
func (r *Relay) canSend() bool { return !r.yielding.Load() && r.sender.err() == nil }

// termEnd returns how long to claim the lead for. A relay that cannot send goes
// on with the rest of the work, but lets any other take over.
func (r *Relay) termEnd(canSend bool) record.Time {
	switch {
	case !canSend:
		return r.Store.Now()
	case r.Store.Private():
		return record.Never
	}
	return r.Store.Now().Add(queue.TermLength)
}

// untilRenewal returns how long the term can go without a renewal.
func (t *term) untilRenewal() time.Duration {
	switch {
	case t.renewedAt.IsZero():
		return 0
	case t.Store.Private():
		return schedule.Forever
	}
	return renewInterval - time.Since(t.renewedAt)
}

// keepLead extends the term until stop is called, so that a slow step can finish.
// Another relay would be as slow, and the two would depose each other for ever.
func (r *Relay) keepLead(ctx context.Context) (stop func()) {
	if !r.Lead || r.Store.Private() {
		return func() {}
	}
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	timer := time.AfterFunc(renewInterval/2, func() {
		defer close(done)
		for ; ctx.Err() == nil; sleep(ctx, renewInterval, nil) {
			// If this fails the term runs out, and the step's commit is refused.
			_ = r.queue.Extend(ctx, r.holder, r.termEnd(r.canSend()))
		}
	})
	return func() {
		if cancel(); !timer.Stop() {
			<-done
		}
	}
}

// resign lets another relay lead at once, if holder does.
func resign(ctx context.Context, q *queue.Queue, holder string) error {
	ctx, cancel := context.WithTimeout(ctx, queue.TermLength)
	defer cancel()
	return q.Resign(ctx, holder)
}
