package schedule

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
)

// tallyInterval is how long tallies gather while leases are out. Writing them in every
// round would cost as much as the log.
const tallyInterval = 5 * time.Second

// Tallies are the attempts that are in the log, and not yet in the stored tallies. They follow
// what has been committed and not what was planned, and so outlast any term. The zero value has none.
type Tallies struct {
	counts    map[tallyKey]record.Tally
	writtenAt time.Duration
}

type tallyKey struct {
	endpoint record.EndpointID
	hour     record.Time
}

// Add takes counts from elsewhere.
func (t *Tallies) Add(tallies ...record.Tally) {
	for _, tally := range tallies {
		if t.counts == nil {
			t.counts = make(map[tallyKey]record.Tally)
		}
		key := tallyKey{tally.Endpoint, tally.Hour}
		tally.Succeeded += t.counts[key].Succeeded
		tally.Failed += t.counts[key].Failed
		if t.counts[key] = tally; tally.Succeeded == 0 && tally.Failed == 0 {
			delete(t.counts, key)
		}
	}
}

func (t *Tallies) count(logged []record.Result) {
	for i := range logged {
		r := &logged[i]
		if r.Attempt.Number == 0 || r.Endpoint.IsSubscriber() {
			continue
		}
		tally := record.Tally{Tenant: r.Tenant, Hour: r.Attempt.At.Hour(), Endpoint: r.Endpoint, Succeeded: 1}
		if r.Attempt.Error != "" {
			tally.Succeeded, tally.Failed = 0, 1
		}
		t.Add(tally)
	}
}

// Committed counts the attempts that changes have logged, less the tallies that they have written.
func (t *Tallies) Committed(c *record.Changes) {
	t.count(c.Logged)
	for _, written := range c.Tallies {
		written.Succeeded, written.Failed = -written.Succeeded, -written.Failed
		t.Add(written)
	}
}

// Take returns all counts, and forgets them.
func (t *Tallies) Take() []record.Tally {
	all := slices.SortedFunc(maps.Values(t.counts), func(a, b record.Tally) int {
		return cmp.Or(cmp.Compare(a.Endpoint, b.Endpoint), cmp.Compare(a.Hour, b.Hour))
	})
	t.counts = nil
	return all
}

// planTallies adds the tallies to the plan if it is time to write them, and else returns how long that is off.
func (r *Round) planTallies() (wait time.Duration) {
	s, t := r.s, r.s.config.Tallies
	if len(t.counts)+len(r.plan.Logged) == 0 {
		return Forever
	}
	// A relay that cannot send is about to lose the lead.
	if wait := t.writtenAt + tallyInterval - s.clock.Elapsed; wait > 0 && len(s.leases) > 0 && r.inbox.CanSend || r.plan.Answer != nil {
		return max(wait, 0)
	}
	due := Tallies{counts: maps.Clone(t.counts)}
	due.count(r.plan.Logged)
	r.plan.Tallies = slices.DeleteFunc(due.Take(), func(tally record.Tally) bool { return s.config.Aside.Has(statisticsUnit(tally.Tenant)) })
	t.writtenAt = s.clock.Elapsed
	return Forever
}
