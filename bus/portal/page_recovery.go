package portal

import (
	"context"
	"maps"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store/history"
)

// shortcuts are the periods that take one click. A button sends its name as "since".
var shortcuts = map[string]time.Duration{"1h": time.Hour, "24h": 24 * time.Hour, "7d": 7 * 24 * time.Hour}

// recovered is what a job has done.
type recovered struct {
	endpoint bus.Endpoint
	count    int
	// backlog is read only if the job has found nothing.
	backlog backlog
}

// recoverAsAsked runs a job on the period that a form names.
func (p portal) recoverAsAsked(r *web.Request, job recoveryJob) (got recovered, err error) {
	form := maps.Clone(r.PostForm)
	if length, ok := shortcuts[form.Get("since")]; ok {
		form.Set("since", time.Now().Add(-length).Format(time.RFC3339))
	}
	since, until, err := web.Period(form)
	if err != nil {
		return got, err
	}
	if got.endpoint, err = p.endpoint(r); err != nil {
		return got, err
	}
	if got.count, err = job.run(r, since, until); err != nil || got.count > 0 {
		return got, err
	}
	backlogs, err := p.backlogs(r, got.endpoint)
	got.backlog = backlogs[got.endpoint.ID]
	return got, err
}

// report leads to the endpoint's page. There it says what was done to how many, or else why nothing was.
func (got recovered) report(r *web.Request, what, whyNot string) web.Done {
	done := web.Done{To: toEndpoint(r, ""), Notice: what}
	switch {
	case got.count == 0 && got.backlog.Pending > 0:
		done.Tone, done.Notice = "warn", whyNot
	case got.count == 0:
		done.Tone, done.Notice = "idle", whyNot
	case got.endpoint.HoldReason != "":
		done.Notice += " The endpoint was on hold, and gets nothing until that is lifted."
	case got.endpoint.Status == bus.EndpointPaused:
		done.Notice += " The endpoint was paused, and gets nothing until it is resumed."
	case got.endpoint.Pull:
		done.Notice += " The next step is for your program to pull."
	}
	return done
}

func (p portal) submitReplay(r *web.Request) (web.Response, error) {
	got, err := p.recoverAsAsked(r, p.bus.ReplayByFailureTime)
	whyNot := "No failed deliveries were found in that period."
	if got.backlog.Pending > 0 {
		whyNot += " A replay leaves alone what is still pending."
		if !got.endpoint.Pull {
			whyNot += " To send that sooner, choose “Send all now”."
		}
	}
	return got.report(r, "You replayed "+several(got.count, "delivery", "deliveries")+".", whyNot), err
}

func (p portal) submitFlush(r *web.Request) (web.Response, error) {
	got, err := p.recoverAsAsked(r, p.bus.Flush)
	whyNot := "No delivery was waiting for a retry."
	if got.backlog.Pending > 0 {
		whyNot += " What is pending was due already, or waits for an earlier event."
	}
	return got.report(r, "You made "+several(got.count, "delivery", "deliveries")+" due at once.", whyNot), err
}

func (p portal) submitBackfill(r *web.Request) (web.Response, error) {
	var reason string
	got, err := p.recoverAsAsked(r, func(ctx context.Context, recovery bus.Recovery) (int, error) {
		recovery.NothingFound = func(why string) { reason = why }
		return p.bus.Backfill(ctx, recovery)
	})
	return got.report(r, "You backfilled "+several(got.count, "past event", "past events")+".", "Nothing was sent to this endpoint, because "+reason+"."), err
}

func several(n int, one, many string) string {
	if n == 1 {
		return "one " + one
	}
	return web.Count(n) + " " + many
}

// backlog is an endpoint's pending and lost deliveries.
type backlog struct{ bus.Backlog }

// Capped reports whether there may be more than were counted.
func (b backlog) Capped() bool { return b.Pending >= history.MaxCount }

// LostCapped is the same for those that were lost.
func (b backlog) LostCapped() bool { return b.Lost >= history.MaxLost }

// backlogs returns the backlogs of some of the tenant's endpoints, by id.
func (p portal) backlogs(r *web.Request, endpoints ...bus.Endpoint) (map[string]backlog, error) {
	byID := make(map[string]backlog, len(endpoints))
	if len(endpoints) == 0 {
		return byID, nil
	}
	ids := make([]string, len(endpoints))
	for i, ep := range endpoints {
		ids[i] = ep.ID
	}
	all, err := p.bus.Backlogs(r.Context(), r.Principal.Tenant, ids...)
	for _, b := range all {
		byID[b.EndpointID] = backlog{b}
	}
	return byID, err
}
