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
	// releaseHorizon is how often the leader looks for events that were scheduled meanwhile.
	releaseHorizon = 500 * time.Millisecond
	// releaseGather lets events whose times lie close together share a commit.
	releaseGather = 50 * time.Millisecond
	// releasePoll is how often the leader looks whether an event still waits for a scheduled one.
	releasePoll = 5 * time.Millisecond
)

// releaser has the leader publish scheduled events, beside its rounds. From the intake on,
// they are like any other.
type releaser struct {
	relay *Relay
	// wake is raised when a term begins or ends, and when an event waits for a scheduled one.
	wake    chan struct{}
	failure atomic.Pointer[error]
}

func newReleaser(r *Relay) *releaser { return &releaser{relay: r, wake: make(chan struct{}, 1)} }

func (r *releaser) run(ctx context.Context) {
	s, horizon := r.relay.Store, releaseHorizon
	if s.Private() {
		defer s.Watch(r.wake)()
		horizon = pruneInterval
	}
	for passes := s.NewReleaser(); ctx.Err() == nil; {
		if r.relay.upkeep.ledSince.Load() == nil {
			r.failure.Store(nil)
			sleep(ctx, schedule.Forever, r.wake)
			continue
		}
		wait, err := r.step(ctx, passes, horizon)
		wake := r.wake
		if err != nil {
			wait, wake = releaseHorizon, nil
		}
		if wait > 0 && ctx.Err() == nil {
			r.note(ctx, cmp.Or(err, passes.Refused()))
			sleep(ctx, max(wait, releaseGather), wake)
		}
	}
}

func (r *releaser) step(ctx context.Context, passes *store.Releaser, horizon time.Duration) (wait time.Duration, err error) {
	defer r.relay.survive(ctx, "the release of scheduled events", &err)
	ctx, cancel := context.WithTimeout(sqldb.WithPriority(ctx), stepTimeout)
	defer cancel()
	return passes.Step(ctx, horizon)
}

func (r *releaser) note(ctx context.Context, err error) {
	if err == nil {
		r.failure.Store(nil)
	} else if r.failure.Swap(&err) == nil {
		r.relay.Logger.WarnContext(ctx, "scheduled events cannot be published, and will be tried again", "error", err)
	}
}

// ScheduleErr returns why this relay cannot publish some of the scheduled events, or nil.
func (r *Relay) ScheduleErr() error {
	if err := r.releaser.failure.Load(); err != nil {
		return *err
	}
	return nil
}
