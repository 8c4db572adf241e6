package relay

import (
	"context"
	"time"

	"github.com/hookbus/hookbus/internal/store"
)

const (
	// A term lasts termLength from its latest commit, and so that is the longest
	// that a leader's crash stops the relay.
	termLength    = 4 * time.Second
	renewInterval = termLength / 3
	// standbyInterval is how often the others look whether the term has ended.
	standbyInterval = 500 * time.Millisecond
)

// stand takes the lead if this relay may and the last term is over.
func (r *Relay) stand(ctx context.Context) error {
	// In a private store, a relay that resigns wakes the others.
	waiting := time.Since(r.stoodAt) < standbyInterval && !r.Store.Private()
	if r.term != nil || !r.Lead || waiting {
		return nil
	}
	// A relay that is shutting down leads only to finish a term that it lost to
	// an error, or to store outcomes that nobody else is there to take.
	r.mu.Lock()
	idle := len(r.outcomes) == 0
	r.mu.Unlock()
	if r.yielding.Load() && idle {
		return nil
	}
	r.stoodAt = time.Now()
	found, ok, err := r.Store.Lead(ctx, r.holder, r.termEnd(r.Store.Now()))
	if ok {
		r.setTerm(newTerm(r, found))
		r.Logger.DebugContext(ctx, "leading the relay", "term", found.Number)
	}
	return err
}

func (r *Relay) setTerm(t *term) {
	r.term = t
	r.upkeep.leading.Store(t != nil)
}

// leasing reports whether a lease granted now could reach a dispatcher.
func (r *Relay) leasing() bool { return !r.yielding.Load() && r.sender.err() == nil }

// termEnd returns how long to claim the lead for. A relay that cannot lease goes
// on with the rest of the work, but lets any other take over.
func (r *Relay) termEnd(now store.Time) store.Time {
	switch {
	case !r.leasing():
		return now
	case r.Store.Private():
		return store.Never
	}
	return now.Add(termLength)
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
			_ = r.Store.Extend(ctx, r.holder, r.termEnd(r.Store.Now()))
		}
	})
	return func() {
		if cancel(); !timer.Stop() {
			<-done
		}
	}
}

// resign lets another relay lead at once, if this one does.
func (r *Relay) resign(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, termLength)
	defer cancel()
	return r.Store.Resign(ctx, r.holder)
}
