package relay

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	// dueHorizon is how often the leader looks for events that were scheduled meanwhile.
	dueHorizon = 500 * time.Millisecond
	// dueGather lets events whose times lie close together share a commit.
	dueGather = 50 * time.Millisecond
	// duePoll is how often the leader looks whether an event still waits for a scheduled one.
	duePoll = 5 * time.Millisecond
)

// duePublisher has the leader publish scheduled events, beside its rounds. From the intake on,
// they are like any other.
type duePublisher struct {
	relay *Relay
	// wake is raised when a term begins or ends, and when an event waits for a scheduled one.
	wake    chan struct{}
	failure atomic.Pointer[error]
}

func newDuePublisher(r *Relay) *duePublisher {
	return &duePublisher{relay: r, wake: make(chan struct{}, 1)}
}

func (r *duePublisher) run(ctx context.Context) {
	s, horizon := r.relay.Store, dueHorizon
	if s.Private() {
		defer s.Watch(r.wake)()
		horizon = pruneInterval
	}
	for passes := s.NewDuePublisher(); ctx.Err() == nil; {
		if r.relay.upkeep.ledSince.Load() == nil {
			r.failure.Store(nil)
			sleep(ctx, schedule.Forever, r.wake)
			continue
		}
		wait, err := r.step(ctx, passes, horizon)
		wake := r.wake
		if err != nil {
			wait, wake = dueHorizon, nil
		}
		if wait > 0 && ctx.Err() == nil {
			r.note(ctx, cmp.Or(err, passes.Refused()))
			sleep(ctx, max(wait, dueGather), wake)
		}
	}
}

func (r *duePublisher) step(ctx context.Context, passes *store.DuePublisher, horizon time.Duration) (wait time.Duration, err error) {
	defer r.relay.survive(ctx, "the publishing of scheduled events", &err)
	ctx, cancel := context.WithTimeout(sqldb.WithPriority(ctx), stepTimeout)
	defer cancel()
	return passes.Step(ctx, horizon)
}

func (r *duePublisher) note(ctx context.Context, err error) {
	if err == nil {
		r.failure.Store(nil)
	} else if r.failure.Swap(&err) == nil {
		r.relay.Logger.WarnContext(ctx, "scheduled events cannot be published, and will be tried again", "error", err)
	}
}

// ScheduleErr returns why this relay cannot publish some of the scheduled events, or nil.
func (r *Relay) ScheduleErr() error {
	if err := r.duePublisher.failure.Load(); err != nil {
		return *err
	}
	return nil
}
