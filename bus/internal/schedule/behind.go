package schedule

import (
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store/record"
)

// A webhook that is due may be waiting for its own endpoint, which has a limit or is slow to
// answer, or for the bus. Only the leader can tell which, so it reviews the flows that have work
// due, and tells the other processes since when the bus has been behind with any.

const (
	// reviewInterval keeps a review's cost, which follows the number of ready flows, from most rounds.
	reviewInterval = time.Second
	// A tenant that holds fairLoad of the capacity is not short of it, however much more it could use.
	fairLoad = lease.DefaultConcurrency
)

// arrears is what the scheduler knows of the work that waits for the bus.
type arrears struct {
	// flows maps each that may be behind to when it fell behind. Until then, its wait was its own.
	flows map[*flow]record.Time
	// since and reviewAt are the result of the last review, and the time of the next.
	since    record.Time
	reviewAt time.Duration
}

func (a *arrears) add(f *flow, since record.Time) {
	if _, known := a.flows[f]; !known && f.endpoint.kind == record.Webhook {
		a.flows[f] = since
	}
}

// inheritArrears takes every flow to be as far behind as any was in the last term. If one was,
// each stays so until a dispatcher has taken it up, and else until the first review.
func (s *Scheduler) inheritArrears(last record.Review) {
	s.arrears.flows = make(map[*flow]record.Time)
	inherit := func(f *flow) {
		f.neglected = last.BehindSince != 0
		s.arrears.add(f, last.Horizon())
	}
	for _, e := range s.leases {
		inherit(e.flow)
	}
	for f := range s.readyWebhooks {
		inherit(f)
	}
}

// neglect notes that no dispatcher has started a lease of the flow's in time.
func (s *Scheduler) neglect(f *flow, since record.Time) {
	f.neglected = true
	s.arrears.add(f, since)
}

// judgeDispatch notes whether an outcome's lease was taken up promptly.
func (s *Scheduler) judgeDispatch(e *entry, o *record.Outcome) {
	switch unused := o.Status == "" && o.Declined == "" && !o.Unwanted; {
	case !unused && o.Waited <= slowStart:
		e.flow.neglected = false
	case !e.surplus:
		s.neglect(e.flow, e.grantedAt)
	}
}

// behind reports whether a flow has work due that waits for the bus. It holds only at the end of
// a round, when the flow has had all that there was to give.
func (r *Round) behind(f *flow) bool {
	s, due := r.s, f.dueAt <= r.s.clock.Now
	switch {
	case !f.endpoint.active():
		return false
	case f.neglected:
		return due || f.leased > 0
	case !r.inbox.CanSend:
		return due
	}
	return due && !f.failing && f.leased < f.window.size && s.endpointRoom(f) > 0 && f.group.load < fairLoad
}

// planReview reviews the flows if it is time to, and else returns how long that is off.
func (r *Round) planReview() (wait time.Duration) {
	s, a := r.s, &r.s.arrears
	idle := s.ready.Len()+len(s.leases) == 0
	switch wait = a.reviewAt - s.clock.Elapsed; {
	case r.plan.Answer != nil: // A command's round gives nobody a turn, and another follows.
		wait = Forever
	case s.ready.Len()+len(a.flows) == 0 && a.since == 0:
		wait = Forever
	case wait <= 0 || idle || !r.inbox.CanSend:
		a.since, a.reviewAt, wait = r.review(), s.clock.Elapsed+reviewInterval, Forever
	}
	r.plan.BehindSince = a.since
	return wait
}

// review returns since when the bus has been behind, or zero.
func (r *Round) review() record.Time {
	s, a, oldest := r.s, &r.s.arrears, record.Never
	for f := range s.readyWebhooks {
		if r.behind(f) {
			a.add(f, s.clock.Now)
		}
	}
	for f, since := range a.flows {
		if r.behind(f) {
			oldest = min(oldest, max(since, f.dueAt))
		} else {
			f.neglected = false
			delete(a.flows, f)
		}
	}
	if len(a.flows) == 0 {
		return 0
	}
	for _, e := range s.leases {
		if since, behind := a.flows[e.flow]; behind && e.flow.neglected {
			oldest = min(oldest, max(since, e.DueAt))
		}
	}
	return min(oldest, s.clock.Now)
}

// readyWebhooks yields the flows of HTTP endpoints that have work due, even those of a group that is full.
func (s *Scheduler) readyWebhooks(yield func(*flow) bool) {
	for turn := s.ready.Front(); turn != nil; turn = turn.Next() {
		g := turn.Value.(*group)
		for f := g.ready.Front(); f != nil && g.key.subscriber == 0 && !g.key.pulled; f = f.Next() {
			if !yield(f.Value.(*flow)) {
				return
			}
		}
	}
}
