package relay

import (
	"cmp"
	"context"
	"fmt"

	"github.com/hookbus/hookbus/internal/store"
)

// serveIntake fans out new events and starts replays.
func (r *round) serveIntake(ctx context.Context, intake []store.Intake) error {
	n, err := r.fanOut(ctx, intake)
	if err != nil {
		return err
	}
	r.behind = n < len(intake) || n == maxIntake
	r.more = r.more || r.behind

	var replays []*store.Intake
	r.out.Served = make([]int64, n)
	for i := range n {
		if r.out.Served[i] = intake[i].Seq; intake[i].Target != 0 {
			replays = append(replays, &intake[i])
		}
	}
	if err := r.replay(ctx, replays); err != nil {
		return fmt.Errorf("start replays: %w", err)
	}
	return nil
}

// serveOffer stores an offer's events. It fans out none while older ones wait in the
// intake, since it could overtake them.
func (r *round) serveOffer(ctx context.Context, offer *store.Offer) (err error) {
	n := 0
	if !r.behind {
		n, err = r.fanOut(ctx, offer.Intake())
	}
	r.out.FannedOut = offer.Events[:n]
	r.out.Events = append(r.out.Events, offer.Events[n:]...)
	return err
}

// fanOut queues the deliveries of the new events in intake, and returns how many
// requests it got through before the round was full.
func (r *round) fanOut(ctx context.Context, intake []store.Intake) (int, error) {
	var audience []*store.Endpoint
	limit := len(r.dirty) + maxRows
	for i := range intake {
		in := &intake[i]
		if len(r.dirty) >= limit {
			return i, nil
		}
		if in.Target != 0 {
			continue
		}
		audience = r.directory.AppendAudience(audience[:0], in)
		for _, ep := range audience {
			wanted, err := r.wants(ctx, ep, intake[i:])
			if err != nil {
				return 0, fmt.Errorf("read payloads to filter: %w", err)
			}
			if wanted {
				r.admit(r.newEntry(in, ep.ID), ep)
			}
		}
	}
	return len(intake), nil
}

func (r *round) newEntry(in *store.Intake, endpoint store.EndpointID) *entry {
	return &entry{lane: r.lane(endpoint), Entry: store.Entry{
		Key:    store.Key{EventID: in.EventID, Endpoint: endpoint},
		Tenant: in.Tenant, Type: in.Type, OrderingKey: in.OrderingKey, Size: int64(in.Size),
	}}
}

// admit queues a new delivery. One that can go at once is leased as it is
// written, which saves reading and rewriting it.
func (r *round) admit(e *entry, ep *store.Endpoint) {
	if closed(ep) {
		// It is logged, so that a replay finds what the endpoint missed.
		r.log(e, store.Failed, closedReason(ep.ID, ep), store.Attempt{})
		e.dropped = true
		r.touch(e)
		return
	}
	r.enqueue(e, min(store.PublishedAt(e.EventID), r.now))
	if e.DueAt == 0 {
		return
	}
	l := e.lane
	if r.granting && ep.Status == store.Active && l.next > r.now && r.room(l, ep, r.now) > 0 {
		r.grant(e, ep)
		return
	}
	// One that was published early and committed late would count as leased.
	e.Fresh = e.DueAt >= l.mark.DueAt
	r.expect(l, e.DueAt)
	l.pressed = l.pressed || l.leased >= l.window
}

// enqueue puts an entry at the back of its lane. One with an ordering key goes to
// the back of its line instead, and becomes due when it reaches the front.
func (r *round) enqueue(e *entry, due store.Time) {
	e.Position, e.DueAt = r.next(), due
	if e.OrderingKey != "" {
		e.DueAt = 0
		r.advance(e)
	}
	r.touch(e)
}

// replay has each request cause one more attempt, whatever state its delivery is in.
func (r *round) replay(ctx context.Context, requests []*store.Intake) error {
	if len(requests) == 0 {
		return nil
	}
	keys := make([]store.Key, len(requests))
	for i, in := range requests {
		keys[i] = store.Key{EventID: in.EventID, Endpoint: in.Target}
	}
	queued, err := r.entries(ctx, keys)
	if err != nil {
		return err
	}
	for i, in := range requests {
		switch e := queued[keys[i]]; {
		case e == nil || e.dropped:
			if e == nil {
				e = r.newEntry(in, in.Target)
				queued[e.Key] = e
			}
			e.stored, e.dropped, e.Logged, e.Attempts, e.FirstAttemptAt = false, false, true, 0, 0
			r.enqueue(e, r.now)
		case e.Lease == 0 && e.Attempts > 0:
			// It was waiting for a retry, and need wait no longer.
			r.restart(e)
		default:
			e.Replays++
			r.touch(e)
		}
	}
	return nil
}

// entries returns at least the queue's entries for the keys, as this round has
// left them so far.
func (r *round) entries(ctx context.Context, keys []store.Key) (map[store.Key]*entry, error) {
	rows, err := r.Store.Entries(ctx, keys)
	if err != nil {
		return nil, err
	}
	entries := make(map[store.Key]*entry, len(rows)+len(r.dirty))
	for _, row := range rows {
		// A lease that a mark gives has its entry's position for a number.
		if entries[row.Key] = r.leases[cmp.Or(row.Lease, row.Position)]; entries[row.Key] == nil {
			entries[row.Key] = &entry{Entry: row, lane: r.lane(row.Endpoint), stored: true}
		}
	}
	for _, e := range r.dirty {
		entries[e.Key] = e
	}
	return entries, nil
}
