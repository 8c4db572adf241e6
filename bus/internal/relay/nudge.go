package relay

import (
	"context"
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/bus/internal/schedule"
)

// A nudge is an empty message that tells the leader to look at the store. Nothing depends
// on it: without one, the leader finds the work at its next poll.

const (
	// nudgeAfter is how long a process must have written nothing for its next write to
	// need a nudge. Until then the leader is still polling fast for the last.
	nudgeAfter = 20 * time.Millisecond

	nudgeRetryDelay = time.Second
)

// nudge tells the leader of what this process has written since the last call, if need be.
func (r *Relay) nudge() {
	wroteAt := r.Store.LastWrite()
	if wroteAt.Sub(r.pace.wroteAt) > nudgeAfter && !r.Store.Private() {
		signal(r.nudgeDue)
	}
	r.pace.wroteAt = wroteAt
}

// sendNudges runs beside the sender, so that a broker which is slow to take nudges, or
// refuses them, holds up no lease.
func (r *Relay) sendNudges(ctx context.Context) {
	send := func() (err error) {
		defer r.survive(ctx, "the transport", &err)
		return r.Transport.Publish(lease.LeaderTopic(r.Store.State().ID), newMessage(lease.Batch{}))
	}
	for sleep(ctx, schedule.Forever, r.nudgeDue) {
		if err := send(); err != nil {
			r.Logger.DebugContext(ctx, "could not nudge the leader", "error", err)
			sleep(ctx, nudgeRetryDelay, nil)
		}
	}
}

// listen takes the other processes' nudges until stop is called.
func (r *Relay) listen() (stop func()) {
	if r.Store.Private() {
		return func() {}
	}
	ctx, stop := context.WithCancel(context.Background())
	topic := lease.LeaderTopic(r.Store.State().ID)
	r.background.Go(func() {
		for ; ctx.Err() == nil; sleep(ctx, nudgeRetryDelay, nil) {
			nudges, err := r.Transport.Subscribe(ctx, topic)
			if err != nil {
				r.Logger.DebugContext(ctx, "the relay cannot listen to other processes, and only polls", "error", err)
				continue
			}
			for msg := range nudges {
				msg.Ack()
				r.pace.nudged.Store(true)
				signal(r.wake)
			}
		}
	})
	return stop
}
