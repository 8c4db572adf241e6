package schedule

import (
	"github.com/hookbus/hookbus/internal/store/record"
)

// drainBatch is how many entries a closed endpoint gives up at a turn.
const drainBatch = 256

// turn is a flow's part in one round.
type turn struct {
	flow *flow
	// quota is how many entries it may take.
	quota int
}

// chooseTurns shares the free capacity among the flows with work due, and asks for
// their first entries. A backlog thus costs the other flows nothing, however long it is.
func (r *Round) chooseTurns() {
	s, total := r.s, 0
	for f := range s.readyFlows() {
		if total >= maxRows {
			break
		}
		quota := r.quota(f)
		if quota == 0 {
			continue
		}
		// One more than the quota tells when the flow is next due.
		read := record.DueRead{Flow: f.Flow, From: f.dueAt, Until: s.clock.Now, Limit: quota + 1 + s.config.Aside.mostInAFlow()}
		if f.endpoint.closed() {
			read.Until = record.Never
		}
		r.turns, r.reads.Due = append(r.turns, turn{f, quota}), append(r.reads.Due, read)
		total += quota
		// The quota is held for the moment, so that the next flow sees less.
		s.charge(f, quota, quota)
	}
	for _, t := range r.turns {
		s.charge(t.flow, -t.quota, -t.quota)
	}
}

func (r *Round) quota(f *flow) int {
	if f.endpoint.closed() {
		return drainBatch
	}
	room := r.room(f)
	if f.Endpoint.IsSubscriber() {
		// Its tenants share its room, and most have only a few entries due.
		room = min(room, max(1, r.s.endpointRoom(f)/f.group.ready.Len()))
	}
	return room
}

// serveBacklog leases the entries that were read, and gives up those of closed endpoints.
func (r *Round) serveBacklog(rows []record.Entry) {
	for _, t := range r.turns {
		n := 0
		for n < len(rows) && rows[n].Flow() == t.flow.Flow {
			n++
		}
		before := len(r.plan.Grants) + len(r.plan.Logged)
		t.flow.dueAt = r.take(t, rows[:n])
		if len(r.plan.Grants)+len(r.plan.Logged) > before {
			r.s.endTurn(t.flow)
		} else {
			r.s.place(t.flow) // Those before it took the room, so it keeps its turn.
		}
		rows = rows[n:]
	}
	// The store does not know yet which entries this round has put back.
	for _, e := range r.dirty {
		if !e.ended && e.Lease == 0 && e.DueAt != 0 {
			r.s.expect(e.flow, e.DueAt)
		}
	}
}

// take serves a flow's first waiting entries, and returns when the next is due.
func (r *Round) take(t turn, rows []record.Entry) record.Time {
	f, aside := t.flow, r.s.config.Aside
	for _, row := range rows {
		switch {
		case aside.Has(entryUnit(&row)) && (row.DueAt <= r.s.clock.Now || f.endpoint.closed()):
			// One that is not due yet stands for all that come after it.
		case t.quota > 0 && f.endpoint.closed():
			t.quota--
			r.endClosed(r.load(row))
		case t.quota > 0 && row.DueAt <= r.s.clock.Now && r.fits(f, row.Size):
			t.quota--
			r.grant(r.load(row))
		default:
			return row.DueAt
		}
	}
	return record.Never
}
