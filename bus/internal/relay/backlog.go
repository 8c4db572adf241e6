package relay

import (
	"cmp"
	"context"
	"slices"

	"github.com/hookbus/hookbus/internal/store"
)

// drainBatch is how many entries of a closed endpoint one round gives up.
const drainBatch = 256

// closed reports whether an endpoint's deliveries fail without an attempt.
func closed(ep *store.Endpoint) bool { return ep == nil || ep.Status == store.Disabled }

func closedReason(id store.EndpointID, ep *store.Endpoint) string {
	switch {
	case id.IsSubscriber():
		return "the subscriber was removed"
	case ep == nil:
		return "the endpoint was deleted"
	}
	return "the endpoint was disabled"
}

// turn is a lane's part in one round.
type turn struct {
	lane *lane
	ep   *store.Endpoint
	// quota is how many entries it may take.
	quota int
	// rank is how many of its tenant's lanes come before it.
	rank int
}

// serveBacklog leases the waiting entries that are due, and gives up those of
// closed endpoints. It reads only from lanes that have room, so a backlog costs
// the other lanes nothing, however long it is.
func (r *round) serveBacklog(ctx context.Context) error {
	turns := r.turns()
	if len(turns) == 0 {
		return nil
	}
	wants := make([]store.Want, len(turns))
	for i, t := range turns {
		// One more than the quota tells when the lane is next due.
		wants[i] = store.Want{Endpoint: t.lane.id, From: t.lane.next, Until: r.now, Limit: t.quota + 1, Mark: t.lane.mark}
		if closed(t.ep) {
			wants[i].Until = store.Never
		}
	}
	rows, err := r.Store.Due(ctx, wants)
	if err != nil {
		return err
	}
	for _, t := range turns {
		n := 0
		for n < len(rows) && rows[n].Endpoint == t.lane.id {
			n++
		}
		before := t.lane.mark
		if r.take(t, rows[:n]); t.lane.mark != before {
			r.out.Marks = append(r.out.Marks, t.lane.mark)
		}
		rows = rows[n:]
	}
	return nil
}

// readyLanes lists the lanes with due work in the order in which to serve them:
// one lane of each tenant before a second of any, and else the longest wait first.
func (r *round) readyLanes() []turn {
	var ready []turn
	for l := range r.backlog {
		ep := r.directory.Endpoint(l.id)
		if closed(ep) || r.granting && ep.Status == store.Active && l.next <= r.now {
			ready = append(ready, turn{lane: l, ep: ep})
		}
	}
	slices.SortFunc(ready, func(a, b turn) int { return cmp.Compare(a.lane.servedAt, b.lane.servedAt) })

	ranks := make(map[*group]int, len(ready))
	for i, t := range ready {
		if !closed(t.ep) {
			g := r.groupOf(t.lane, t.ep.Tenant)
			ready[i].rank = ranks[g]
			ranks[g]++
		}
	}
	slices.SortStableFunc(ready, func(a, b turn) int { return cmp.Compare(a.rank, b.rank) })
	return ready
}

// turns shares the free capacity among the lanes with due work.
func (r *round) turns() []turn {
	ready := r.readyLanes()
	turns, total := ready[:0], 0
	for _, t := range ready {
		if total >= maxRows {
			r.more = true
			break
		}
		if t.quota = drainBatch; !closed(t.ep) {
			// The quota is held for the moment, so that the next lane sees less.
			t.quota = r.room(t.lane, t.ep, r.now)
			r.charge(t.lane, 0, t.quota)
		}
		if t.quota > 0 {
			turns, total = append(turns, t), total+t.quota
		}
	}
	for _, t := range turns {
		if !closed(t.ep) {
			r.charge(t.lane, 0, -t.quota)
		}
	}
	return turns
}

// take serves a lane's first waiting entries, for as long as it has room.
func (r *round) take(t turn, rows []store.Entry) {
	l := t.lane
	for i, row := range rows {
		e := &entry{Entry: row, lane: l, stored: true}
		switch {
		case i < t.quota && closed(t.ep):
			l.servedAt = r.now
			r.end(e, store.Failed, closedReason(l.id, t.ep), store.Attempt{})
		case i < t.quota && e.DueAt <= r.now && r.room(l, t.ep, r.now) > 0:
			r.grant(e, t.ep)
		default:
			l.next = e.DueAt
			l.pressed = e.DueAt <= r.now && l.leased >= l.window
			return
		}
	}
	l.next, l.pressed = store.Never, false
	delete(r.backlog, l)
}
