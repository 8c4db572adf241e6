package schedule

import (
	"cmp"
	"slices"
	"time"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
)

// disableAfter is how long an endpoint may do nothing but fail.
const disableAfter = 5 * 24 * time.Hour

// Verdict says that an endpoint is to be disabled, unless it has changed since.
type Verdict struct {
	Endpoint *record.Endpoint
	Reason   string
}

// judge keeps an endpoint's record by an outcome, and disables it if that is bad enough.
func (r *Round) judge(e *entry, o *record.Outcome) {
	ep := e.flow.endpoint
	delete(r.s.silent, ep)
	adaptWindows(e.flow, o)
	if o.Status == "" {
		if o.Declined != "" {
			ep.failures++
		}
		return
	}
	if !ep.id.IsSubscriber() && !r.s.config.Aside.Has(tallyUnit(e.Tenant)) {
		r.s.tallies.count(e, o)
	}
	if o.Status == record.Succeeded {
		ep.failures = 0
		r.setFailing(ep, 0)
		return
	}

	ep.failures++
	if ep.current == nil || o.Attempt.At < ep.current.TrustedSince {
		return
	}
	if ep.failingSince < ep.current.TrustedSince {
		r.setFailing(ep, o.Attempt.At)
	}
	// Disabling is announced, and the failure of an announcement raises no other.
	switch {
	case ep.id.IsSubscriber() || ep.closed() || events.Reserved(e.Type):
	case o.Gone:
		r.disable(ep, "it answered 410 Gone")
	case o.Attempt.At.Sub(ep.failingSince) >= disableAfter:
		r.disable(ep, "every attempt has failed for five days")
	}
}

// judgeSilence keeps an endpoint's record by a lease that has run out.
func (r *Round) judgeSilence(e *entry) {
	e.flow.window.halve(1)
	e.flow.endpoint.window.halve(endpointWindow)
	r.s.silent[e.flow.endpoint] = true
}

func (r *Round) disable(ep *endpoint, reason string) {
	if !slices.ContainsFunc(r.plan.Verdicts, func(v Verdict) bool { return v.Endpoint == ep.current }) {
		r.plan.Verdicts = append(r.plan.Verdicts, Verdict{ep.current, reason})
	}
	r.more = true // Its other entries are to end.
}

func (r *Round) setFailing(ep *endpoint, since record.Time) {
	if ep.failingSince != since {
		ep.failingSince = since
		r.judged = append(r.judged, ep)
	}
}

// failing returns the changes that setFailing has made.
func (r *Round) failing() (all []record.Failing) {
	if r.s.config.Aside.Has(failingUnit) {
		return nil
	}
	slices.SortFunc(r.judged, func(a, b *endpoint) int { return cmp.Compare(a.id, b.id) })
	for _, ep := range slices.Compact(r.judged) {
		all = append(all, record.Failing{Endpoint: ep.id, Since: ep.failingSince})
	}
	return all
}
