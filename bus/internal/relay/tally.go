package relay

import (
	"time"

	"github.com/hookbus/hookbus/internal/store"
)

// With many endpoints, writing their tallies in every round would cost as much as
// the log. More than fewTallies gather for up to tallyInterval instead.
const (
	fewTallies    = 8
	tallyInterval = time.Second
)

type tallyKey struct {
	endpoint store.EndpointID
	hour     store.Time
}

// count adds an attempt at an HTTP endpoint to its tally.
func (t *term) count(e *entry, o *store.Outcome) {
	if e.Endpoint.IsSubscriber() {
		return
	}
	key := tallyKey{e.Endpoint, o.Attempt.At.Hour()}
	tally := t.tallies[key]
	tally.Tenant, tally.Hour, tally.Endpoint = e.Tenant, key.hour, key.endpoint
	if o.Status == store.Succeeded {
		tally.Succeeded++
	} else {
		tally.Failed++
	}
	t.tallies[key] = tally
}

func (r *round) collectTallies() {
	if len(r.tallies) > fewTallies && len(r.leases) > 0 && r.now.Sub(r.talliedAt) < tallyInterval {
		return
	}
	for _, tally := range r.tallies {
		r.out.Tallies = append(r.out.Tallies, tally)
	}
	clear(r.tallies)
	r.talliedAt = r.now
}
