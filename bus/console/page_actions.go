package console

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

var (
	actionsPage = newTemplate[actionsView]("actions")
	actionPage  = newTemplate[actionView]("action")
)

type actionsView struct {
	// Target is what the page's own form recovers.
	Target  target
	Actions []actionView
	Paging  paging
}

// Busy reports whether any of the actions is under way.
func (v actionsView) Busy() bool { return slices.ContainsFunc(v.Actions, actionView.Busy) }

// actionView is an action with its endpoint or subscriber as that is now, if it has one.
type actionView struct {
	action
	Recipient recipient
}

func (p pages) showActions(r *web.Request) (web.Response, error) {
	actions, next, err := p.runner.journal.list(r.Context(), r.Param("cursor"))
	if err != nil {
		return nil, err
	}
	v := actionsView{Target: target{AllTenants: true}, Paging: pagingOf(r, next)}
	for _, a := range actions {
		to, err := p.recipient(r.Context(), a.Target.EndpointID, a.Target.Subscriber)
		if err != nil {
			return nil, err
		}
		v.Actions = append(v.Actions, actionView{a, to})
	}
	return actionsPage.Page("Actions", v), nil
}

func (p pages) showAction(r *web.Request) (web.Response, error) {
	a, err := p.runner.journal.get(r.Context(), r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	to, err := p.recipient(r.Context(), a.Target.EndpointID, a.Target.Subscriber)
	return actionPage.Page(a.Title(), actionView{a, to}), err
}

// do records and carries out an action that needs no count.
func (p pages) do(r *web.Request, k kind, t target, change func(context.Context) error) error {
	return p.runner.do(r.Context(), action{Kind: k, Target: t, AskedBy: r.Principal.UserName}, change)
}

// needless answers a form that has asked for what was so already.
func needless(to web.Redirect, why string) web.Done {
	return web.Done{To: to, Tone: "idle", Notice: why + ", so you changed nothing."}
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
		var unsaved error
		recovery.NothingFound = func(reason string) {
			_, _, unsaved = p.runner.journal.update(ctx, a.ID, func(a *action) bool { a.Reason = reason; return true })
		}
		n, err := p.bus.Backfill(ctx, recovery)
		return n, cmp.Or(err, unsaved)
	default:
		return 0, errors.New("this version of the console cannot run such an action")
	}
}

func (p pages) submitCount(r *web.Request) (web.Response, error) {
	a := action{Kind: kind(r.PostForm.Get("kind"))}
	if !a.Bulk() {
		return nil, web.Invalidf("kind is %.80q, and must be flush, replay or backfill", a.Kind)
	}
	var err error
	if a.Period, err = p.chosenPeriod(r.PostForm); err != nil {
		return nil, err
	}
	if a.Target, err = p.chosenTarget(r.Context(), r.PostForm); err != nil {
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
		return nil, web.Errorf(web.Conflict, "only “Send all now”, a replay or a backfill can be run again, and only once it has ended")
	}
	return p.count(r, earlier)
}

func (p pages) count(r *web.Request, a action) (web.Response, error) {
	a, err := p.runner.count(r.Context(), action{Kind: a.Kind, Target: a.Target, Period: a.Period, AskedBy: r.Principal.UserName}, p.recover)
	return web.Redirect("actions/" + a.ID), err
}

func (p pages) submitConfirm(r *web.Request) (web.Response, error) {
	if err := p.runner.confirm(r.Context(), r.PathValue("id"), r.Principal.UserName, p.recover); err != nil {
		return nil, err
	}
	return p.toAction(r, "confirmed", func(a action) string { return a.ConfirmedBy })
}

func (p pages) submitStop(r *web.Request) (web.Response, error) {
	if err := p.runner.stop(r.Context(), r.PathValue("id"), r.Principal.UserName); err != nil {
		return nil, err
	}
	return p.toAction(r, "stopped", func(a action) string { return a.StoppedBy })
}

// toAction leads back to an action, and says so if the step that the operator has asked for was not theirs.
func (p pages) toAction(r *web.Request, step string, takenBy func(action) string) (web.Response, error) {
	a, err := p.runner.journal.get(r.Context(), r.PathValue("id"))
	switch to := web.Redirect("actions/" + a.ID); takenBy(a) {
	case r.Principal.UserName:
		return to, err
	case "":
		return needless(to, "It could no longer be "+step), err
	default:
		return needless(to, takenBy(a)+" had already "+step+" it"), err
	}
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
		return period{}, web.Refusef("last", "choose a recent period or give exact times, not both")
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
