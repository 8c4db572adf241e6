package schedule

import (
	"cmp"
	"slices"
	"time"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	// disableAfter is how long a streak of failures may last.
	disableAfter = 5 * 24 * time.Hour
	// A longer time than maxStreakGap without an attempt ends a streak, since the endpoint
	// may have been well all along. The standard policy never waits that long.
	maxStreakGap = 36 * time.Hour
	// streakPrecision is how far a streak's latest failure may be out of date.
	streakPrecision = time.Hour
)

// VerdictWithin is how long an endpoint gets no lease after a verdict, unless it changes sooner.
const VerdictWithin = 5 * time.Second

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
	r.s.judgeDispatch(e, o)
	if o.Status == "" {
		if o.Declined != "" {
			ep.failures++
			r.s.setFailing(e.flow, true)
		}
		return
	}
	if r.s.setFailing(e.flow, o.Status != record.Succeeded); o.Status == record.Succeeded {
		ep.failures = 0
		r.setStreak(ep, 0, 0)
		r.judgeEpisode(e, o)
		return
	}

	ep.failures++
	if ep.current == nil || o.Attempt.At < ep.current.TrustedSince {
		return
	}
	switch at, gap := o.Attempt.At, o.Attempt.At.Sub(ep.streak.Latest); {
	case ep.streak.Since < ep.current.TrustedSince || gap > maxStreakGap:
		r.setStreak(ep, at, at)
	case gap > streakPrecision:
		r.setStreak(ep, ep.streak.Since, at)
	}
	// Disabling is announced, and the failure of an announcement raises no other.
	switch {
	case ep.kind == record.Subscriber || ep.closed() || events.Reserved(e.Type):
	case o.Gone:
		r.disable(ep, "it answered 410 Gone")
	case o.Attempt.At.Sub(ep.streak.Since) >= disableAfter:
		r.disable(ep, "every attempt has failed for five days")
	default:
		r.judgeEpisode(e, o)
	}
}

// judgeSilence keeps an endpoint's record by a lease that has run out, and that a dispatcher
// may be known to have received.
func (r *Round) judgeSilence(e *entry, received bool) {
	e.flow.window.halve(1)
	e.flow.endpoint.window.halve(endpointWindow)
	if received {
		delete(r.s.silent, e.flow.endpoint)
	} else {
		r.s.silent[e.flow.endpoint] = true
		r.s.neglect(e.flow, e.grantedAt)
	}
}

func (r *Round) disable(ep *endpoint, reason string) {
	if !slices.ContainsFunc(r.plan.Verdicts, func(v Verdict) bool { return v.Endpoint == ep.current }) {
		r.plan.Verdicts = append(r.plan.Verdicts, Verdict{ep.current, reason})
	}
	ep.heldUntil = r.s.clock.Elapsed + VerdictWithin
	r.more = true // Its other entries are to end.
}

func (r *Round) setStreak(ep *endpoint, since, latest record.Time) {
	if ep.streak.Since != since || ep.streak.Latest != latest {
		ep.streak = record.Streak{Endpoint: ep.id, Since: since, Latest: latest}
		r.judged = append(r.judged, ep)
	}
}

// failing returns the changes that setStreak has made.
func (r *Round) failing() (all []record.Streak) {
	if r.s.config.Aside.Has(failingUnit) {
		return nil
	}
	slices.SortFunc(r.judged, func(a, b *endpoint) int { return cmp.Compare(a.id, b.id) })
	for _, ep := range slices.Compact(r.judged) {
		all = append(all, ep.streak)
	}
	return all
}
