package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	// dueBatch is how many scheduled events one commit publishes.
	dueBatch = 256
	// rescanRarity holds looking from the start to a twentieth of the time.
	rescanRarity = 20
	// lateCommit is how long a transaction that has an event may as a rule outlast the event's time.
	lateCommit = 2 * time.Second
)

// A DuePublisher publishes scheduled events as their time comes. It goes through them in passes,
// each of which ends with what was due when it began.
//
// An event may commit after its time, so a pass begins at the start. But an open snapshot can
// keep millions of dead rows there, and while that is slow, most go on from the last one's end.
type DuePublisher struct {
	store *Store
	// after is how far the pass has come, and tenant how far through the tenants.
	after    record.Place
	tenant   string
	underWay bool
	// until is when the pass began, and whole whether it did so at the start.
	until    record.Time
	whole    bool
	rescanAt time.Time
	// passed is how far the queue knows that any pass has come.
	passed record.Time
	// first is what the last look from the start found due, if anything.
	first record.Time
	// scanTook is how long the last look from the start took.
	scanTook time.Duration
	refused  error
}

// NewDuePublisher returns a DuePublisher, which is not safe for concurrent use.
func (s *Store) NewDuePublisher() *DuePublisher { return &DuePublisher{store: s} }

// Refused returns why the database has refused an event that still waits, or nil.
func (r *DuePublisher) Refused() error { return r.refused }

// Step publishes a batch of what is due, and returns zero. At the end of a pass it returns
// the time until the next should begin, which is positive and at most the horizon.
func (r *DuePublisher) Step(ctx context.Context, horizon time.Duration) (time.Duration, error) {
	started, now, log := time.Now(), r.store.Now(), r.store.Log()
	rescan := !r.underWay && !started.Before(r.rescanAt)
	if r.until = min(r.until, now); !r.underWay { // The clock may have gone back.
		r.until, r.whole = now, rescan
	}
	refused := r.refused != nil && !errors.Is(r.refused, backend.ErrLocked)
	if rescan {
		r.after, r.refused = record.Place{}, nil
	}
	first, err := log.FirstDue(ctx, r.after, now.Add(horizon))
	if err != nil {
		return 0, fmt.Errorf("look for scheduled events: %w", err)
	}
	if rescan {
		// One slow look may only have waited for a connection.
		took := time.Since(started)
		r.rescanAt, r.scanTook = time.Now().Add(rescanRarity*min(took, r.scanTook)), took
		r.noteFirst(ctx, first, refused)
	}
	if r.underWay = first <= r.until; !r.underWay {
		r.after = record.Place{DueAt: r.until}
		r.pass(record.Place{DueAt: r.until.Add(-lateCommit)})
		wait := first.Sub(now)
		if !r.whole {
			wait = min(wait, r.rescanAt.Sub(started))
		}
		return max(wait, time.Nanosecond), nil
	}

	due, err := log.Due(ctx, r.after, r.until, dueBatch)
	if err != nil || len(due) == 0 {
		return 0, err
	}
	ids := make([]string, len(due))
	for i, d := range due {
		ids[i] = d.ID
	}
	if err := r.publish(ctx, ids); err != nil {
		return 0, err
	}
	r.after = due[len(due)-1].Place
	if r.pass(r.after); len(due) < dueBatch {
		return 0, nil
	}
	defer rest(ctx, time.Now())
	return 0, r.publishInTurn(ctx, now)
}

// pass has no event wait any longer for a scheduled one up to a place.
func (r *DuePublisher) pass(p record.Place) {
	if p.DueAt >= r.passed || r.passed > r.until { // The clock may have gone back.
		r.passed = p.DueAt
		r.store.queue.Pass(p)
	}
}

// noteFirst takes the time of the first event that a look from the start has found. One that is
// long overdue and that the last pass has left behind, with no error, is locked.
func (r *DuePublisher) noteFirst(ctx context.Context, first record.Time, refused bool) {
	if first == r.first && !refused && r.until.Sub(first) > lateCommit {
		r.refused = r.store.queue.Explain(ctx, fmt.Errorf("a scheduled event is overdue: %w", backend.ErrLocked))
	}
	if r.first = 0; first <= r.until {
		r.first = first
	}
}

// publishInTurn publishes the first events of each tenant, so that none waits behind
// another's burst.
func (r *DuePublisher) publishInTurn(ctx context.Context, now record.Time) error {
	log := r.store.Log()
	tenants, last, err := log.TenantsDue(ctx, r.tenant, now, batchRows)
	if r.tenant = last; err != nil || len(tenants) == 0 {
		return err
	}
	ids, err := log.DueOf(ctx, tenants, now, max(dueBatch/len(tenants), 1))
	if err != nil {
		return err
	}
	return r.publish(ctx, ids)
}

// publish goes on without the events that the database refuses, which it finds by halves.
func (r *DuePublisher) publish(ctx context.Context, ids []string) error {
	switch err := r.store.PublishScheduled(ctx, ids); {
	case !errors.Is(err, backend.ErrRefused):
		return err
	case len(ids) == 1:
		r.refused = fmt.Errorf("the scheduled event %s: %w", ids[0], err)
		return nil
	}
	if err := r.publish(ctx, ids[:len(ids)/2]); err != nil {
		return err
	}
	return r.publish(ctx, ids[len(ids)/2:])
}

// PublishScheduled publishes scheduled events now, as [backend.Appending.PublishScheduled] says.
func (s *Store) PublishScheduled(ctx context.Context, ids []string) error {
	err := s.backend.PublishScheduled(ctx, ids)
	if err == nil {
		s.watchers.wake()
	}
	return err
}
