package schedule

import (
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store/record"
)

// The flow of a pull endpoint waits for its turn like any other, but is then only offered, once,
// and costs nothing more until its owner pulls. Its leases are for the puller and not the broker,
// so they take no part of the capacity, and one that runs out says nothing about any process.

const (
	// maxPulled bounds the leases that one tenant's pull endpoints have out.
	maxPulled = 16 * 1024
	// minQuota is how many entries each pull may take, however many share a round.
	minQuota = 16

	unpulledReason = "nobody pulled and acknowledged it by the end of the retention period"
)

// offer plans one for each flow from which a pull would get something now.
func (r *Round) offer() {
	var flows []*flow
	for f := range r.s.readyFlows() {
		if f.endpoint.kind == record.Pulled && r.room(f) > 0 {
			flows = append(flows, f)
		}
	}
	for _, f := range flows {
		f.offered = true
		r.s.place(f)
		r.plan.Offers = append(r.plan.Offers, f.Endpoint)
	}
}

// exchange is the round of a command that brings outcomes and asks for leases.
func (r *Round) exchange(c record.Command) {
	s, answer := r.s, r.plan.Answer
	settled := make(map[int64]bool, len(c.Outcomes))
	for i, o := range c.Outcomes {
		if s.leases[o.Lease] == nil || settled[o.Lease] {
			answer.Stale = append(answer.Stale, i)
		} else {
			settled[o.Lease], r.inbox.Outcomes = true, append(r.inbox.Outcomes, o)
		}
	}
	r.settle()

	answer.Loans = make([][]record.Loan, len(c.Pulls))
	for i := range c.Pulls {
		if current := s.config.Endpoints.Endpoint(c.Pulls[i].Endpoint); current != nil && current.Kind() == record.Pulled {
			r.addPull(s.flow(record.Flow{Endpoint: current.ID}), &pull{Pull: c.Pulls[i], loans: &answer.Loans[i]})
		}
	}
	for i := range r.turns {
		t := &r.turns[i]
		t.quota = min(t.quota, max(maxRows/len(r.turns), minQuota))
		r.readDue(*t)
	}
	r.await(func(rows record.Rows) {
		r.serveBacklog(rows.Due)
		r.chooseHeads()
		r.await(r.finish)
	})
}

// pull is one that a round serves. Its MaxBytes counts down.
type pull struct {
	record.Pull
	loans *[]record.Loan
}

func (r *Round) addPull(f *flow, p *pull) {
	f.offered = false
	r.s.place(f)
	taken := slices.ContainsFunc(r.turns, func(t turn) bool { return t.flow == f })
	if quota := min(p.Max, r.room(f)); quota > 0 && f.dueAt <= r.s.clock.Now && !taken {
		r.turns = append(r.turns, turn{flow: f, quota: quota, pull: p})
	}
}

// fits reports whether a payload may be added to p, which is nil for a turn that is no pull's.
func (p *pull) fits(size int64) bool { return p == nil || len(*p.loans) == 0 || size <= p.MaxBytes }

// lend is [Round.grant] for a pull.
func (r *Round) lend(e *entry, p *pull) {
	if e.FirstAttemptAt != 0 {
		// The wait for a pull does not count against the retry policy's age.
		e.FirstAttemptAt, e.DueAt = e.FirstAttemptAt+r.s.clock.Now-e.DueAt, r.s.clock.Now
	}
	r.lease(e, min(p.Lease, lease.MaxPulled))
	p.MaxBytes -= e.Size
	*p.loans = append(*p.loans, record.Loan{EventID: e.EventID, Lease: e.Lease, Attempt: e.Attempts + 1, Undecided: e.Undecided, Belated: e.Belated()})
}

// reclaim ends an entry's lease if that is a pull's, which may last long after its worker has gone.
func (r *Round) reclaim(e *entry) {
	if e != nil && r.s.leases[e.Lease] == e && e.flow.endpoint.kind == record.Pulled {
		r.s.endLease(e)
		r.s.expect(e.flow, e.DueAt)
		r.touch(e)
	}
}

// forfeit has the leases of a deleted pull endpoint run out now, since nobody can acknowledge them.
func (s *Scheduler) forfeit(ep *endpoint) {
	if ep.kind != record.Pulled || ep.current != nil || ep.leased == 0 {
		return
	}
	for _, e := range s.leases {
		if e.flow.endpoint == ep {
			e.lapseAt, s.lapseAt = 0, 0
		}
	}
}

// longestLease returns the most that a lease of the endpoint's can last.
func (ep *endpoint) longestLease() time.Duration {
	if ep.kind == record.Pulled {
		return lease.MaxPulled
	}
	return lease.Duration(lease.MaxTimeout)
}

func (r *Round) expire(e *entry, _ record.Delivery) bool {
	if e == nil || e.Lease != 0 {
		return false
	}
	r.giveUp(e, Unpulled, unpulledReason, record.Attempt{})
	return true
}

// WithoutLoans returns an exchange's plan less its leases, whose answer will not be given. It
// still writes each of their rows, so that the one which the store refuses can be found.
func (p *Plan) WithoutLoans() Plan {
	lent := make(map[int64]bool)
	for _, loan := range slices.Concat(p.Answer.Loans...) {
		lent[loan.Lease] = true
	}
	rest := *p
	rest.Changed = slices.Clone(p.Changed)
	for i := range rest.Changed {
		if e := &rest.Changed[i]; lent[e.Lease] {
			e.Lease, e.LeasedUntil = 0, 0
		}
	}
	return rest
}
