package portal

import (
	"cmp"
	"fmt"
	"net/url"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store/history"
)

// shortcuts are the periods that take one click. A button sends its name as "since".
var shortcuts = map[string]time.Duration{"1h": time.Hour, "24h": 24 * time.Hour, "7d": 7 * 24 * time.Hour}

// submitRecovery handles the form of a job, and leads to its [outcome].
func (p portal) submitRecovery(job recoveryJob, done string) web.Handler {
	return p.onEndpoint(func(r *web.Request, form url.Values) (web.Redirect, error) {
		since, sinceErr := web.FieldTime("since", form.Get("since"))
		if length, ok := shortcuts[form.Get("since")]; ok {
			since, sinceErr = time.Now().Add(-length), nil
		}
		until, untilErr := web.FieldTime("until", form.Get("until"))
		if err := cmp.Or(sinceErr, untilErr); err != nil {
			return "", err
		}
		n, err := job.run(r, since, until)
		return toEndpoint(r, fmt.Sprintf("?done=%s&count=%d", done, n)), err
	})
}

// outcome is what a job has just done. The template has the words.
type outcome struct {
	Done  string
	Count int
}

func outcomeOf(r *web.Request) *outcome {
	switch done := r.Param("done"); done {
	case "replayed", "flushed", "backfilled":
		n, _ := web.Int("count", r.Param("count"))
		return &outcome{done, max(n, 0)}
	}
	return nil
}

// backlog is an endpoint's pending deliveries.
type backlog struct{ bus.Backlog }

// Capped reports whether there may be more than were counted.
func (b backlog) Capped() bool { return b.Pending >= history.MaxCount }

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
