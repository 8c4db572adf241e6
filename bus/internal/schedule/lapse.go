package schedule

import (
	"fmt"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store/record"
)

// A lease runs out when its message was lost, when no process runs its subscriber, or when the
// process that had it has ended. Only the last can be the delivery's own doing, and most often it
// is another's. So suspicion grows by steps, which an entry counts in its Lapses:
//
//	the first lapse    It is due again at once. From now on its dispatcher reports each start.
//	each later one     It counts only after a start. It is logged as an attempt, and the next
//	                   comes after a delay that parts it from those that lapsed with it.
//	lease.AloneAfter   It is attempted beside none of its endpoint, and none that has come as far.
//	maxLapses          It fails.
const (
	maxLapses  = lease.AloneAfter + 2
	lapseDelay = 2 * time.Second

	lapseReason = "a lease ran out without an outcome: its process has ended, or none has received it"
	lapseError  = "the process ended, or stopped responding, during this attempt"
)

// noteStarts keeps what the dispatchers have reported of the leases that are still out.
func (r *Round) noteStarts() {
	for _, start := range r.inbox.Starts {
		if e := r.s.leases[start.Lease]; e != nil && !r.s.config.Aside.Has(entryUnit(&e.Entry)) {
			e.BeganAt, e.flow.neglected = start.At, false
			r.touch(e)
		}
	}
}

// lapse takes back the leases that have run out. None counts against a retry policy.
func (r *Round) lapse() {
	s := r.s
	if s.clock.Elapsed < s.lapseAt || r.inbox.MoreOutcomes {
		return
	}
	s.lapseAt = Forever
	var lapsed []int64
	for number, e := range s.leases {
		if s.clock.Elapsed < e.lapseAt {
			s.lapseAt = min(s.lapseAt, e.lapseAt)
		} else {
			lapsed = append(lapsed, number)
		}
	}
	slices.Sort(lapsed)
	for _, number := range lapsed {
		e := s.leases[number]
		beganAt := e.BeganAt
		if s.endLease(e); s.config.Aside.Has(entryUnit(&e.Entry)) {
			continue
		}
		pulled := e.flow.endpoint.kind == record.Pulled
		if r.touch(e); !pulled {
			r.judgeSilence(e, beganAt != 0)
			r.plan.Lapsed++
		}
		switch {
		case e.Cancelled:
			r.endCancelled(e, &record.Outcome{})
		case pulled:
		case beganAt != 0:
			r.blame(e, number, beganAt)
		case e.Lapses == 0:
			if e.Lapses++; e.DeclinedSince == 0 {
				r.log(e, record.Pending, lapseReason, record.Attempt{})
			}
		}
	}
}

// blame concludes the attempt that began under a lease, and that nothing more was heard of.
func (r *Round) blame(e *entry, number int64, beganAt record.Time) {
	now := r.s.clock.Now
	e.Lapses++
	e.Extra, e.PlannedAt = e.Extra+1, 0
	o := record.Outcome{
		Status: record.Pending, RetryAt: now.Add(scatter(lapseDelay<<min(e.Lapses, maxLapses), number)),
		Attempt: record.Attempt{Number: e.Attempts + 1, At: min(beganAt, now), Error: lapseError},
	}
	if e.Lapses >= maxLapses {
		o.Status, o.Reason = record.Failed, fmt.Sprintf("its process ended during each of %d attempts in a row, so it may be the cause", e.Lapses-1)
	}
	r.conclude(e, &o)
}

// scatter returns from half of d to all of it. Numbers that follow one another get delays far apart.
func scatter(d time.Duration, number int64) time.Duration {
	const golden = 0x9e3779b97f4a7c15
	return d/2 + d/2*time.Duration(uint64(number)*golden>>54)/(1<<10)
}
