package relay

import (
	"cmp"
	"context"
	"crypto/rand"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store"
)

// A nudge is a message that announces a write to the leader, with the write's name as its payload.
// Nothing depends on it: without one, the leader finds the work at its next poll. Release 2 ignores
// the payload, and sends one that no write has for a name.

const (
	// Writes are in a row if each is within rowGap of the last, for which time the leader polls at
	// its fastest. Only the first namedInARow get a nudge each. The next announces anything, and the
	// rest keep the leader polling by coming unannounced. Since those may never come, as when they
	// repeat an idempotency key, a row ends after maxRow.
	rowGap      = pollBackoff * minPoll
	namedInARow = 2
	maxRow      = 100 * time.Millisecond

	nudgeRetryDelay = time.Second
)

// writes follows those of this process.
type writes struct {
	last store.Write
	// inARow counts those that were taken before the last, in its row.
	inARow   int
	rowBegan time.Time
}

// take returns one name for all that has been written since the last call, if there is any.
func (w *writes) take(s *store.Store) (name string, wrote bool) {
	before := w.last
	if w.last = s.LastWrite(); w.last.Number == before.Number {
		return "", false
	}
	if w.inARow++; w.last.At.Sub(before.At) > rowGap || w.last.At.Sub(w.rowBegan) > maxRow {
		w.inARow, w.rowBegan = 0, w.last.At
	}
	if w.last.Number > before.Number+1 || w.inARow >= namedInARow {
		return anything, true
	}
	return cmp.Or(w.last.Name, anything), true
}

// nudge tells the leader of what this process has written since the last call, if need be.
func (r *Relay) nudge() {
	if name, wrote := r.writes.take(r.Store); wrote && r.writes.inARow <= namedInARow && !r.Store.Private() {
		select {
		case r.nudges <- name:
		default:
		}
	}
}

// sendNudges runs beside the sender, so that a broker which is slow to take nudges, or
// refuses them, holds up no lease.
func (r *Relay) sendNudges(ctx context.Context) {
	send := func(name string) (err error) {
		defer r.survive(ctx, "the transport", &err)
		return r.Transport.Publish(lease.LeaderTopic(r.Store.State().ID), message.NewMessage(rand.Text(), []byte(name)))
	}
	for ctx.Err() == nil {
		select {
		case name := <-r.nudges:
			if err := send(name); err != nil {
				r.Logger.DebugContext(ctx, "could not nudge the leader", "error", err)
				sleep(ctx, nudgeRetryDelay, nil)
			}
		case <-ctx.Done():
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
				r.expectations.announced(string(msg.Payload))
				signal(r.wake)
			}
		}
	})
	return stop
}
