package portal

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

// A recoveryJob is a method of the bus such as [bus.Bus.Flush].
type recoveryJob func(context.Context, bus.Recovery) (count int, err error)

// run runs the job on the endpoint that the path names.
func (job recoveryJob) run(r *web.Request, since, until time.Time) (int, error) {
	return job(r.Context(), bus.Recovery{Tenant: r.Principal.Tenant, EndpointID: r.PathValue("id"), Since: since, Until: until})
}

// periodJSON bounds when events were published.
type periodJSON struct {
	Since string `json:"since"`
	Until string `json:"until"`
}

func (body periodJSON) parse() (since, until time.Time, err error) {
	since, sinceErr := web.Time("since", body.Since)
	until, untilErr := web.Time("until", body.Until)
	return since, until, cmp.Or(sinceErr, untilErr)
}

// recoverPeriod returns the handler of a job that takes a [periodJSON].
func recoverPeriod(job recoveryJob) web.Handler {
	return func(r *web.Request) (web.Response, error) {
		var body periodJSON
		if err := r.ReadJSON(&body); err != nil {
			return nil, err
		}
		since, until, err := body.parse()
		if err != nil {
			return nil, err
		}
		return counted(job.run(r, since, until))
	}
}

func (p portal) replayFailed(r *web.Request) (web.Response, error) {
	var body struct {
		periodJSON
		FailedSince string `json:"failedSince"`
		FailedUntil string `json:"failedUntil"`
	}
	if err := r.ReadJSON(&body); err != nil {
		return nil, err
	}
	since, until, err := body.parse()
	failedSince, sinceErr := web.Time("failedSince", body.FailedSince)
	failedUntil, untilErr := web.Time("failedUntil", body.FailedUntil)
	switch err := cmp.Or(err, sinceErr, untilErr); {
	case err != nil:
		return nil, err
	case failedSince.IsZero() && failedUntil.IsZero():
		return counted(p.bus.ReplayFailed(r.Context(), r.Principal.Tenant, r.PathValue("id"), since, until))
	case !since.IsZero() || !until.IsZero():
		return nil, web.Invalidf("failedSince and failedUntil cannot be combined with since and until; give one period")
	case !failedUntil.IsZero() && failedUntil.Before(failedSince):
		return nil, web.Invalidf("failedUntil is before failedSince")
	}
	return counted(recoveryJob(p.bus.ReplayByFailureTime).run(r, failedSince, failedUntil))
}

func counted(n int, err error) (web.Response, error) {
	return web.JSON(http.StatusAccepted, map[string]int{"count": n}), err
}
