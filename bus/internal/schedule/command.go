package schedule

import (
	"fmt"
	"slices"

	"github.com/hookbus/hookbus/internal/store/record"
)

// A verb applies a command to one delivery, and reports whether that counts. It is given
// the entry if there is one, and the rest of the delivery if its event exists.
type verb func(r *Round, e *entry, d record.Delivery) bool

var verbs = map[record.Verb]verb{
	record.Replay:       (*Round).replay,
	record.SendNow:      (*Round).sendNow,
	record.ReplayFailed: (*Round).replayFailed,
	record.Backfill:     (*Round).backfill,
	record.Flush:        (*Round).flush,
	record.Cancel:       (*Round).cancel,
	record.Withdraw:     (*Round).withdraw,
	record.Erase:        (*Round).erase,
	record.Expire:       (*Round).expire,
	record.Sync:         func(*Round, *entry, record.Delivery) bool { return false },
}

// Obey starts a round that applies a command and does nothing else, so the command holds
// wholly or not at all. The round before it must be done, and its plan committed.
func (s *Scheduler) Obey(c record.Command, clock Clock, canSend bool) *Round {
	r := s.newRound(Inbox{Clock: clock, CanSend: canSend})
	r.plan.Answer = &record.Answer{Command: c.ID}
	if c.Verb == record.Exchange {
		r.exchange(c)
		return r
	}
	r.reads.Entries, r.reads.Requests = c.Keys, c.Requests
	if c.Verb != record.Flush && c.Verb != record.Erase && c.Verb != record.Expire {
		r.reads.Deliveries = c.Keys
	}
	r.await(func(rows record.Rows) {
		if r.plan.Answer.Refusal = r.refusal(c, rows); r.plan.Answer.Refusal == "" {
			r.obey(c, rows)
		}
		r.chooseHeads()
		r.await(r.finish)
	})
	return r
}

// refusal says why a command cannot be applied now, or is empty.
func (r *Round) refusal(c record.Command, rows record.Rows) string {
	if _, known := verbs[c.Verb]; !known {
		return fmt.Sprintf("the relay does not know the command %q", c.Verb)
	}
	// What is set aside may not be in the store as the scheduler has it. To erase it, that is no matter.
	aside := r.s.config.Aside
	held := slices.ContainsFunc(rows.Entries, func(e record.Entry) bool { return aside.Has(entryUnit(&e)) })
	for _, d := range rows.Deliveries {
		held = held || aside.Has(unitOf(d.Tenant, d.OrderingKey, d.EventID))
	}
	if held && c.Verb != record.Erase {
		return "a delivery is set aside (see Health)"
	}
	return ""
}

func (r *Round) obey(c record.Command, rows record.Rows) {
	for _, row := range rows.Entries {
		r.load(row)
	}
	if r.plan.Served = rows.Requests; c.Verb != record.Cancel && c.Verb != record.Withdraw && c.Verb != record.Erase {
		for i := range rows.Requests {
			r.serveTargeted(&rows.Requests[i], rows)
		}
	}
	for _, key := range c.Keys {
		if verbs[c.Verb](r, r.entries[key], rows.Deliveries[key]) {
			r.plan.Answer.Count++
		}
	}
}

func (r *Round) replay(e *entry, d record.Delivery) bool {
	if e == nil {
		return r.revive(d, false)
	}
	if d.Erased || e.Cancelled && !r.keep(d) {
		return false
	}
	r.again(e)
	return true
}

func (r *Round) sendNow(e *entry, d record.Delivery) bool {
	if e != nil && !e.Cancelled {
		r.reclaim(e)
		r.flush(e, d)
		return true
	}
	return r.replay(e, d)
}

func (r *Round) replayFailed(e *entry, d record.Delivery) bool {
	return e == nil && d.Status == record.Failed && d.Reason != record.CancelReason && r.revive(d, false)
}

func (r *Round) backfill(e *entry, d record.Delivery) bool {
	return e == nil && d.Status == "" && r.revive(d, true)
}

func (r *Round) flush(e *entry, _ record.Delivery) bool {
	now := r.s.clock.Now
	if e == nil || e.Lease != 0 || e.DueAt <= now {
		return false
	}
	if e.DeclinedSince == 0 {
		e.PlannedAt = e.DueAt
	}
	e.DueAt = now
	r.touch(e)
	r.s.expect(e.flow, now)
	return true
}

func (r *Round) cancel(e *entry, d record.Delivery) bool {
	answer := r.plan.Answer
	if e != nil && !e.Cancelled {
		r.reclaim(e)
	}
	switch {
	case e == nil && d.Status != record.Pending:
		return d.Reason == record.CancelReason
	case e != nil && e.Cancelled:
	case d.Handled:
		return false // Its handler has committed, and only the outcome is still to come.
	case e == nil:
		r.keep(d) // An erasure may have taken its entry, and be deleting the log that this writes to.
		e = r.newEntry(d)
		r.endCancelled(e, &record.Outcome{})
	case e.Lease == 0:
		r.endCancelled(e, &record.Outcome{})
	default:
		e.Cancelled = true // Its key is not free until the attempt is over.
		r.touch(e)
		r.log(e, record.Failed, record.CancelReason, record.Attempt{})
	}
	if answer.Recall = answer.Recall || e.Lease != 0; e.flow.endpoint.kind == record.Subscriber && !d.Handled {
		answer.Unhandled = append(answer.Unhandled, e.Key)
	}
	return true
}

func (r *Round) withdraw(e *entry, d record.Delivery) bool {
	if e == nil && d.Status != record.Pending {
		return false
	} else if e == nil {
		e = r.newEntry(d)
	}
	switch {
	case e.Lease != 0: // Even a pull's goes on, so that the log can say whether the payload got out.
		e.Cancelled, r.plan.Answer.Recall = true, true
		r.touch(e)
		r.log(e, record.Failed, record.ErasedReason, record.Attempt{})
	case d.Handled:
		r.succeed(e, record.Attempt{})
	default:
		r.fail(e, Cancelled, record.ErasedReason, record.Attempt{})
	}
	return true
}

func (r *Round) erase(e *entry, _ record.Delivery) bool {
	if e == nil {
		return false
	}
	if r.s.leases[e.Lease] == e {
		r.plan.Answer.Recall = true
		r.s.endLease(e)
	}
	r.remove(e)
	return true
}

// keep reports whether a delivery's event can be sent, and then has the answer depend on that.
func (r *Round) keep(d record.Delivery) bool {
	if d.EventID == "" || d.Erased {
		return false
	}
	r.plan.Answer.Kept = append(r.plan.Answer.Kept, d.EventID)
	return true
}

// revive gives an entry to a delivery that has none, if its event can be sent.
func (r *Round) revive(d record.Delivery, early bool) bool {
	if !r.keep(d) {
		return false
	}
	e := r.newEntry(d)
	if e.Logged {
		e.Replayed = r.s.lastLease
		r.log(e, record.Pending, "", record.Attempt{})
	}
	if early {
		e.advance()
	}
	r.enqueue(e)
	return true
}

// again gives an entry one more attempt than it would have had, with its retry policy from the start.
func (r *Round) again(e *entry) {
	switch {
	case e.Cancelled:
		e.Cancelled, e.Replays = false, 1
		r.log(e, record.Pending, "", record.Attempt{})
	case e.waitsForRetry():
		r.restart(e)
		r.s.expect(e.flow, e.DueAt)
	default:
		e.Replays++
	}
	r.touch(e)
}

func (e *entry) waitsForRetry() bool { return e.Lease == 0 && (e.Attempts > 0 || e.DeclinedSince != 0) }

// endCancelled ends a cancelled entry, after the outcome of its lease if it had one.
func (r *Round) endCancelled(e *entry, o *record.Outcome) {
	if o.Status == record.Succeeded {
		r.succeed(e, o.Attempt)
	} else {
		r.fail(e, Cancelled, record.CancelReason, o.Attempt)
	}
	r.plan.Logged[len(r.plan.Logged)-1].Late = e.Cancelled
}
