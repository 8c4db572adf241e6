package store

import (
	"context"
	"math"
	"slices"
	"sync/atomic"
	"time"
)

const (
	// A call with largeOffer events is worth a round of its own to a busy relay, and
	// waits for as long as queueTime for the round under way to end.
	largeOffer = 256
	queueTime  = 50 * time.Millisecond
	// offerPatience is how long a caller waits for a round before it appends the
	// events itself. Publishing must not depend on the relay.
	offerPatience = time.Second
)

// Offer is a call of [Store.Append] that a leading relay in this process has taken
// over. The round that stores its events also fans them out, which saves their rows
// in the intake and the wait for a second commit.
type Offer struct {
	Events []Event
	stored chan bool
}

type offers struct {
	// These are unbuffered, so an offer is either with a relay or still the caller's.
	small, large chan *Offer
	// invited lets one large offer wait for the relay.
	invited atomic.Bool
}

// Offers returns the channels on which a relay takes offers, each of which it must answer.
func (s *Store) Offers() (small, large <-chan *Offer) { return s.offers.small, s.offers.large }

// InviteOffer says whether a relay will be waiting for an offer after its next round.
func (s *Store) InviteOffer(invited bool) { s.offers.invited.Store(invited) }

// Answer says whether a round is known to have stored the events.
func (o *Offer) Answer(stored bool) { o.stored <- stored }

// Intake returns the requests that the events would have made, had they been appended.
func (o *Offer) Intake() []Intake {
	intake := make([]Intake, len(o.Events))
	for i := range o.Events {
		e := &o.Events[i]
		intake[i] = Intake{
			Seq: math.MaxInt64, EventID: e.ID, Tenant: e.Tenant, Agent: e.Agent, Type: e.Type,
			OrderingKey: e.OrderingKey, Size: len(e.Payload), Local: e.Local, Payload: e.Payload,
		}
	}
	return intake
}

// offer hands events to a relay, or returns nil if none takes them. It keeps back
// those with an idempotency key, for which a round might have to wait.
func (s *Store) offer(events []Event) *Offer {
	if slices.ContainsFunc(events, func(e Event) bool { return e.IdempotencyKey != "" || e.Target != 0 }) {
		return nil
	}
	large, to := len(events) >= largeOffer, s.offers.small
	if large {
		to = s.offers.large
	} else if s.group.busy() {
		return nil
	}
	o := &Offer{Events: events, stored: make(chan bool, 1)}
	select {
	case to <- o:
		return o
	default:
	}
	if large && s.offers.invited.Swap(false) {
		select {
		case to <- o:
			return o
		case <-time.After(queueTime):
		}
	}
	return nil
}

// await reports whether the events are known to be stored.
func (o *Offer) await(ctx context.Context) bool {
	select {
	case stored := <-o.stored:
		return stored
	case <-time.After(offerPatience):
	case <-ctx.Done():
	}
	return false
}
