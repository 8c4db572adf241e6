package schedule

import (
	"slices"
	"time"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
)

// announceAfter is how long a streak lasts before its tenant is told. It outlasts a receiver's restart.
const announceAfter = 10 * time.Minute

// Notice says that an endpoint's episode of failure has begun, or has ended.
type Notice struct {
	Tenant   string
	Endpoint record.EndpointID
	// Since is when the first of its failures was.
	Since record.Time
	// Outcome is the one that began or ended it.
	Outcome record.Outcome
}

// judgeEpisode follows an attempt's outcome, which is in the endpoint's streak by now. An
// announcement's own says nothing: a receiver may take those and fail the rest, or the reverse.
func (r *Round) judgeEpisode(e *entry, o *record.Outcome) {
	ep, now := e.flow.endpoint, r.s.clock.Now
	if ep.kind == record.Subscriber || ep.closed() || events.Reserved(e.Type) || r.s.config.Aside.Has(statisticsUnit(e.Tenant)) {
		return
	}
	open, failed := ep.episode.Since != 0, o.Status != record.Succeeded
	notice := Notice{Tenant: e.Tenant, Endpoint: ep.id, Since: ep.episode.Since}
	switch {
	case open && !failed:
		ep.episode.Since = 0
	case !open && failed && o.Attempt.At.Sub(ep.streak.Since) >= announceAfter && now.Sub(ep.episode.AnnouncedAt) >= record.EpisodeGap:
		notice.Since = ep.streak.Since
		ep.episode = record.Episode{Endpoint: ep.id, Since: notice.Since, AnnouncedAt: now}
	default:
		return
	}
	notice.Outcome, ep.episode.Tenant = *o, e.Tenant
	r.plan.Notices = append(r.plan.Notices, notice)
	r.plan.Episodes = append(slices.DeleteFunc(r.plan.Episodes, func(earlier record.Episode) bool { return earlier.Endpoint == ep.id }), ep.episode)
}
