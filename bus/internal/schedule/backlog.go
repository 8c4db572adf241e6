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
	// pull is nil unless the leases are for one.
	pull *pull
}

// chooseTurns shares the free capacity among the flows with work due, and asks for
// their first entries. A backlog thus costs the other flows no more for being long.
func (r *Round) chooseTurns() {
	s, total := r.s, 0
	for f := range s.readyFlows() {
		if total >= maxRows || len(r.turns) == r.stride {
			break
		}
		quota := r.quota(f)
		if quota == 0 {
			continue
		}
		r.turns = append(r.turns, turn{flow: f, quota: quota})
		total += quota
		// The quota is held for the moment, so that the next flow sees less.
		s.charge(f, quota, quota)
	}
	for _, t := range r.turns {
		s.charge(t.flow, -t.quota, -t.quota)
	}
	if total > r.stride {
		shorten(r.turns, r.stride)
	}
	for _, t := range r.turns {
		r.readDue(t)
	}
}

func (r *Round) readDue(t turn) {
	read := record.DueRead{Flow: t.flow.Flow, From: t.flow.dueAt, Until: r.s.clock.Now, Limit: r.readLimit(t)}
	if t.flow.endpoint.closed() {
		read.Until = record.Never
	}
	r.reads.Due = append(r.reads.Due, read)
}

// readLimit has one more than the quota, which tells when the flow is next due.
func (r *Round) readLimit(t turn) int {
	return t.quota + 1 + r.s.config.Aside.usualInAFlow() + t.flow.tiedAside
}

func (r *Round) quota(f *flow) int {
	if f.endpoint.closed() {
		return drainBatch
	}
	switch f.endpoint.kind {
	case record.Pulled:
		return 0
	case record.Subscriber:
		// Its tenants share its room, and most have only a few entries due.
		return min(r.room(f), max(1, r.s.endpointRoom(f)/f.group.ready.Len()))
	default:
		return r.room(f)
	}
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
	f, aside, full := t.flow, r.s.config.Aside, len(rows) >= r.readLimit(t)
	for _, row := range rows {
		switch {
		case aside.Has(entryUnit(&row)) && (row.DueAt <= r.s.clock.Now || f.endpoint.closed()):
			// One that is not due yet stands for all that come after it.
		case t.quota > 0 && f.endpoint.closed():
			t.quota--
			r.endClosed(r.load(row))
		case t.quota > 0 && row.DueAt <= r.s.clock.Now && r.fits(f, row.Size) && t.pull.fits(row.Size):
			if t.quota--; t.pull != nil {
				r.lend(r.load(row), t.pull)
			} else {
				r.grant(r.load(row))
			}
		default:
			return row.DueAt
		}
	}
	if !full || aside.Has(Unit{Tenant: rows[0].Tenant}) {
		return record.Never
	}
	// A platform's flow may have any number set aside, of one account, with the others' behind them.
	last := rows[len(rows)-1].DueAt
	if last == rows[0].DueAt {
		f.tiedAside = len(rows)
	}
	return last
}
