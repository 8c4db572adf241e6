package relay

import (
	"context"
	"fmt"

	"github.com/hookbus/hookbus/internal/store"
)

// serveIntake fans out new events and starts replays.
func (r *round) serveIntake(ctx context.Context, intake []store.Intake) error {
	r.more = r.more || len(intake) == maxIntake
	var audience []*store.Endpoint
	var replays []*store.Intake
	limit := len(r.dirty) + maxRows
	for i := range intake {
		in := &intake[i]
		if len(r.dirty) >= limit {
			r.more = true
			break
		}
		r.out.Served = append(r.out.Served, in.Seq)
		if in.Target != 0 {
			replays = append(replays, in)
			continue
		}
		audience = r.directory.AppendAudience(audience[:0], in)
		for _, ep := range audience {
			wanted, err := r.wants(ctx, ep, intake[i:])
			if err != nil {
				return fmt.Errorf("read payloads to filter: %w", err)
			}
			if wanted {
				r.admit(r.newEntry(in, ep.ID), ep)
			}
		}
	}
	if err := r.replay(ctx, replays); err != nil {
		return fmt.Errorf("start replays: %w", err)
	}
	return nil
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
			e.dropped, e.Logged, e.Attempts, e.FirstAttemptAt = false, true, 0, 0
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
		if entries[row.Key] = r.leases[row.Lease]; entries[row.Key] == nil {
			entries[row.Key] = &entry{Entry: row, lane: r.lane(row.Endpoint), stored: true}
		}
	}
	for _, e := range r.dirty {
		entries[e.Key] = e
	}
	return entries, nil
}
