package schedule

import (
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus/internal/view"
	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	// A declined delivery is offered again after half as long as it has been declined,
	// within these bounds.
	minDeclineDelay = 25 * time.Millisecond
	maxDeclineDelay = 5 * time.Minute
	// It fails after declineLimit, which is long enough to finish a deployment or undo it.
	// One of a type that no process subscribes to any longer fails after unwantedLimit.
	declineLimit  = 72 * time.Hour
	unwantedLimit = 5 * time.Minute
	// An outage never counts as older than outageAge. That bounds the delay, and reaches no limit.
	outageAge = time.Minute
	// A wait this long past its due time is a pause or an outage, and does not count.
	longOverdue = time.Hour

	declineReason = "no process could make an attempt for three days"
)

// settle applies the outcomes to the entries that are still out under their leases.
func (r *Round) settle() {
	s := r.s
	r.plan.Logged = slices.Grow(r.plan.Logged, len(r.inbox.Outcomes))
	for i := range r.inbox.Outcomes {
		o := &r.inbox.Outcomes[i]
		e := s.leases[o.Lease]
		if e == nil {
			r.plan.Strays = append(r.plan.Strays, *o)
			continue
		}
		if s.config.Aside.Has(entryUnit(&e.Entry)) {
			s.endLease(e)
			r.plan.Deferred = append(r.plan.Deferred, *o)
			continue
		}
		r.judge(e, o)
		s.endLease(e)
		r.touch(e)
		e.Undecided = e.Undecided && o.Status == ""
		switch {
		case e.Cancelled:
			r.endCancelled(e, o)
		case o.Status != "":
			e.Lapses = 0
			r.conclude(e, o)
		case o.Unwanted:
			r.retract(e)
		case o.Declined != "":
			r.postpone(e, o)
		}
	}
}

// conclude logs an attempt and decides what becomes of its entry.
func (r *Round) conclude(e *entry, o *record.Outcome) {
	now, a := r.s.clock.Now, o.Attempt
	e.Attempts++
	if a.At < e.PlannedAt {
		e.Extra++
	}
	e.DeclinedSince, e.PlannedAt = 0, 0
	if e.FirstAttemptAt == 0 {
		e.FirstAttemptAt = min(a.At, now)
	}
	switch {
	case e.Replays > 0:
		e.Replays--
		r.restart(e)
		r.log(e, record.Pending, "", a)
	case o.Status == record.Pending:
		// The clock may have gone back since the attempt, which must not lengthen the delay.
		e.DueAt = min(o.RetryAt, now+o.RetryAt-a.At)
		r.log(e, record.Pending, "", a)
	case o.Status == record.Succeeded:
		r.succeed(e, a)
	case o.Gone: // An endpoint that is gone is announced once, not for each delivery.
		r.fail(e, Attempts, o.Reason, a)
	default:
		r.giveUp(e, Attempts, o.Reason, a)
	}
}

// postpone has a declined entry offered again, in the hope of a process that can take it.
func (r *Round) postpone(e *entry, o *record.Outcome) {
	now, ep, reason := r.s.clock.Now, e.flow.endpoint, o.Declined
	r.s.refund(e.flow)
	first := e.DeclinedSince == 0
	if first {
		e.DeclinedSince = now
	} else if now.Sub(e.DueAt) > longOverdue {
		e.DeclinedSince += now - e.DueAt
	}
	if o.Outage {
		e.DeclinedSince = max(e.DeclinedSince, now.Add(-outageAge))
	}
	age := now.Sub(e.DeclinedSince)
	switch {
	case age >= declineLimit && e.Undecided:
		// The reason may quote the payload. An erasure finds announcements by the log, which a replay may retract.
		r.fail(e, Declined, declineReason+": "+reason, record.Attempt{})
		r.announce(e, declineReason)
	case age >= declineLimit:
		r.giveUp(e, Declined, declineReason+": "+reason, record.Attempt{})
	case age >= unwantedLimit && ep.kind == record.Subscriber && ep.active() && !view.WantsType(ep.current, e.Type):
		r.giveUp(e, Declined, "the subscriber no longer takes "+e.Type, record.Attempt{})
	default:
		e.DueAt = now.Add(min(max(age/2, minDeclineDelay), maxDeclineDelay))
		if first {
			r.log(e, record.Pending, reason, record.Attempt{})
		}
	}
}

// retract leaves no trace of an undecided entry whose event has turned out not to be for its endpoint.
func (r *Round) retract(e *entry) {
	if r.s.refund(e.flow); e.Logged {
		r.log(e, "", "", record.Attempt{})
	}
	r.remove(e)
}

// restart makes an entry due now, with all of its attempts ahead of it.
func (r *Round) restart(e *entry) {
	e.DueAt, e.Replayed = r.s.clock.Now, r.s.lastLease
	e.forgetAttempts()
	r.touch(e)
}

func (e *entry) forgetAttempts() { e.Attempts, e.Extra, e.FirstAttemptAt, e.PlannedAt = 0, 0, 0, 0 }

func (r *Round) log(e *entry, status record.Status, reason string, a record.Attempt) {
	r.plan.Logged = append(r.plan.Logged, record.Result{
		Key: e.Key, Tenant: e.Tenant, Type: e.Type, OrderingKey: e.OrderingKey, Position: e.Position,
		Status: status, Undecided: e.Undecided, Reason: reason, Attempt: a, Replaces: e.Logged,
	})
	e.Logged = true
}
