package console

import (
	"context"
	"errors"
	"net/url"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

var (
	actionsPage = newTemplate[actionsView]("actions")
	actionPage  = newTemplate[action]("action")
)

type actionsView struct {
	// Target is what the page's own form recovers.
	Target  target
	Actions []action
	Paging  paging
}

func (p pages) showActions(r *web.Request) (web.Response, error) {
	actions, next, err := p.runner.journal.list(r.Context(), r.Param("cursor"))
	return actionsPage.Page("Actions", actionsView{target{AllTenants: true}, actions, pagingOf(r, next)}), err
}

func (p pages) showAction(r *web.Request) (web.Response, error) {
	a, err := p.runner.journal.get(r.Context(), r.PathValue("id"))
	return actionPage.Page(a.Title(), a), err
}

// recover is the work of a bulk action.
func (p pages) recover(ctx context.Context, a action, progress func(int)) (int, error) {
	recovery := bus.Recovery{
		AllTenants: a.Target.AllTenants, Tenant: a.Target.Tenant, EndpointID: a.Target.EndpointID, Subscriber: a.Target.Subscriber,
		Since: a.Period.Since, Until: a.Period.Until, DryRun: a.State == counting, Progress: progress,
	}
	switch a.Kind {
	case flush:
		return p.bus.Flush(ctx, recovery)
	case replay:
		return p.bus.ReplayByFailureTime(ctx, recovery)
	case backfill:
		return p.bus.Backfill(ctx, recovery)
	default:
		return 0, errors.New("this version of the console cannot run such an action")
	}
}

func (p pages) submitCount(r *web.Request) (web.Response, error) {
	form, err := r.ReadForm()
	if err != nil {
		return nil, err
	}
	a := action{Kind: kind(form.Get("kind"))}
	if !a.Bulk() {
		return nil, web.Invalidf("kind is %.80q, and must be flush, replay or backfill", a.Kind)
	}
	if a.Period, err = p.chosenPeriod(form); err != nil {
		return nil, err
	}
	if a.Target, err = p.chosenTarget(r.Context(), form); err != nil {
		return nil, err
	}
	if a.Kind == backfill && a.Target.EndpointID == "" && a.Target.Subscriber == "" {
		return nil, web.Invalidf("a backfill needs an endpoint or a subscriber")
	}
	return p.count(r, a)
}

// submitAgain leaves the earlier action in the log as it is.
func (p pages) submitAgain(r *web.Request) (web.Response, error) {
	earlier, err := p.runner.journal.get(r.Context(), r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	if !earlier.Bulk() || earlier.Busy() {
		return nil, web.Errorf(web.Conflict, "only a flush, a replay or a backfill that has ended can be run again")
	}
	return p.count(r, earlier)
}

func (p pages) count(r *web.Request, a action) (web.Response, error) {
	a, err := p.runner.count(r.Context(), action{Kind: a.Kind, Target: a.Target, Period: a.Period, AskedBy: r.Principal.UserName}, p.recover)
	return web.Redirect("actions/" + a.ID), err
}

func (p pages) submitConfirm(r *web.Request) (web.Response, error) {
	id := r.PathValue("id")
	return web.Redirect("actions/" + id), p.runner.confirm(r.Context(), id, r.Principal.UserName, p.recover)
}

func (p pages) submitStop(r *web.Request) (web.Response, error) {
	id := r.PathValue("id")
	return web.Redirect("actions/" + id), p.runner.stop(r.Context(), id, r.Principal.UserName)
}

// chosenPeriod fixes "the last hour" now, so that the run covers what the count did.
func (p pages) chosenPeriod(form url.Values) (period, error) {
	exact, err := readPeriod(form)
	if err != nil || form.Get("last") == "" {
		return exact, err
	}
	switch last, err := time.ParseDuration(form.Get("last")); {
	case err != nil || last <= 0:
		return period{}, web.Invalidf("last is %.80q, and must be a duration such as 24h", form.Get("last"))
	case exact != period{}:
		return period{}, web.Invalidf("choose a recent period or give exact times, not both")
	default:
		return period{Since: p.store.Now().UTC().Add(-last)}, nil
	}
}

// chosenTarget refuses what does not exist, so that a slip is never counted as "nothing to do".
func (p pages) chosenTarget(ctx context.Context, form url.Values) (t target, err error) {
	var named int
	for _, field := range []string{"all", "tenant", "endpoint", "subscriber"} {
		named += len(form[field])
	}
	switch {
	case named != 1:
		err = web.Invalidf("name one endpoint, one subscriber, one tenant, or all tenants")
	case form.Has("endpoint"):
		var ep endpoint
		ep, err = p.endpoint(ctx, form.Get("endpoint"))
		t = ep.target()
	case form.Has("subscriber"):
		t.Subscriber = form.Get("subscriber")
		_, err = p.subscriber(ctx, t.Subscriber)
	case form.Has("tenant"):
		var backlogs []bus.Backlog
		t.Tenant = form.Get("tenant")
		if backlogs, err = p.tenantBacklogs(ctx, t.Tenant); err == nil && len(backlogs) == 0 {
			err = web.Invalidf("the tenant %q has no endpoints", t.Tenant)
		}
	case form.Get("all") == "true":
		t.AllTenants = true
	default:
		err = web.Invalidf("all is %.80q, and must be true", form.Get("all"))
	}
	return t, err
}
