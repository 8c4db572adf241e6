package simulation

import (
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/internal/store/record"
)

// longestDelay is that of a declined delivery, and a little more.
const longestDelay = 6 * time.Minute

// receivers is what the endpoints see. No rewind takes that back.
type receivers struct {
	// busy and inFlight count the attempts under way, the latter by the endpoint's version.
	busy     map[record.Sequence]int
	inFlight map[*record.Endpoint]int
	rates    map[record.EndpointID]rateCount
	// These are by the leases' serials. started has those whose start was reported, excused
	// those that were erased, and ends what notes the end of each attempt under way.
	started, excused map[int]bool
	ends             map[int]func()
}

// rateCount counts the leases within a second, for one version of an endpoint in one term.
type rateCount struct {
	endpoint *record.Endpoint
	term     *term
	since    time.Duration
	leases   int
}

func newReceivers() receivers {
	return receivers{map[record.Sequence]int{}, map[*record.Endpoint]int{}, map[record.EndpointID]rateCount{}, map[int]bool{}, map[int]bool{}, map[int]func(){}}
}

// excuse lets others overlap the attempt under a lease.
func (r *receivers) excuse(serial int) {
	r.excused[serial] = serial > 0
	r.end(serial)
}

func (r *receivers) end(serial int) {
	if end := r.ends[serial]; end != nil {
		delete(r.ends, serial)
		end()
	}
}

// checkArrival sees that an attempt overlaps no other that it must not, and returns what
// notes its end. A repeated message may, and so may one from before a jump of the database.
func (w *world) checkArrival(j job) (end func()) {
	if j.repeated || w.elapsed < w.faults.jumpedAt+recovery {
		return func() {}
	}
	r, sequence := &w.receivers, j.entry.Sequence()
	r.busy[sequence]++
	r.inFlight[j.endpoint]++
	if sequence.OrderingKey != "" && r.busy[sequence] > 1 {
		w.broken("two attempts of %+v are under way", sequence)
	}
	if limit := j.endpoint.MaxConcurrency; limit > 0 && r.inFlight[j.endpoint] > limit {
		w.broken("%v has more than %d attempts under way", j.Endpoint, limit)
	}
	r.ends[j.serial] = func() {
		if r.busy[sequence]--; r.busy[sequence] == 0 {
			delete(r.busy, sequence)
		}
		r.inFlight[j.endpoint]--
	}
	return func() { r.end(j.serial) }
}

func (w *world) checkRate(t *term, ep *record.Endpoint) {
	if ep.RateLimit == 0 {
		return
	}
	c := w.receivers.rates[ep.ID]
	if c.endpoint != ep || c.term != t || t.elapsed-c.since >= time.Second {
		c = rateCount{endpoint: ep, term: t, since: t.elapsed}
	}
	if c.leases++; c.leases > ep.RateLimit+max(1, ep.RateLimit/50) {
		w.broken("%v got %d leases in a second, and its limit is %d", ep.ID, c.leases, ep.RateLimit)
	}
	w.receivers.rates[ep.ID] = c
}

// checkRest sees that a round keeps to the capacity, and does not sleep through work.
func (w *world) checkRest(t *term, inbox schedule.Inbox, plan schedule.Plan) {
	leased := 0
	for _, n := range w.db.leased {
		leased += n
	}
	if leased > w.capacity && len(plan.Grants) > 0 && w.elapsed > w.faults.lastAt+recovery {
		w.broken("%d leases are out, and the capacity is %d", leased, w.capacity)
	}
	if plan.Wait == 0 || t.someAside {
		return
	}
	if len(plan.Served) < len(inbox.Requests) {
		w.broken("the leader sleeps for %v, with requests waiting", plan.Wait)
	}
	if leased > 0 && plan.Wait > lease.Duration(lease.MaxTimeout) {
		w.broken("the leader sleeps for %v, with leases out", plan.Wait)
	}
	// With the capacity crowded, work waits for an outcome. The largest lease counts as 13.
	if 13*leased >= w.capacity/2 {
		return
	}
	for flow, waiting := range w.db.waiting {
		// An endpoint that keeps failing is slowed to a hundred leases a second.
		ep, slack := t.Endpoint(flow.Endpoint), 11*time.Millisecond
		if closed(ep) {
			w.broken("the leader sleeps for %v, while %v is closed and has entries", plan.Wait, flow.Endpoint)
		}
		if ep.RateLimit > 0 {
			slack += time.Second / time.Duration(ep.RateLimit)
		}
		idle := inbox.CanSend && ep.Status == record.Active && w.db.leased[ep.ID] == 0
		due := max(0, waiting[0].DueAt.Sub(inbox.Now))
		if due > longestDelay {
			w.broken("%s is due in %v, which is longer than any delay", waiting[0].ID(), due)
		}
		if idle && plan.Wait > due+slack {
			w.broken("the leader sleeps for %v, and %s is due in %v", plan.Wait, waiting[0].ID(), due)
		}
	}
}
