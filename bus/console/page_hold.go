package console

import (
	"context"
	"net/url"

	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store/record"
)

// holdable returns the endpoint that the path names, unless someone has changed its hold since the page was shown.
func (p pages) holdable(r *web.Request) (endpoint, error) {
	ep, err := p.endpoint(r.Context(), r.PathValue("id"))
	if err != nil {
		return ep, err
	}
	return ep, r.Edit().Check(url.Values{"reason": {ep.Hold.Reason}})
}

func (p pages) submitHold(r *web.Request) (web.Response, error) {
	ep, err := p.holdable(r)
	if err != nil {
		return nil, err
	}
	to, reason := web.Redirect("endpoints/"+ep.EndpointID), web.Trim(r.PostForm.Get("reason"))
	switch reason {
	case "":
		return nil, web.Invalidf("reason is required, since the tenant will see it")
	case ep.Hold.Reason:
		return needless(to, "The endpoint was already on hold for that reason"), nil
	}
	done := web.Done{To: to, Notice: "You put the endpoint on hold."}
	if ep.Hold.Reason != "" {
		done.Notice = "You changed the hold's reason."
	}
	return done, p.do(r, hold, ep.target(), func(ctx context.Context) error {
		return p.bus.HoldEndpoint(ctx, ep.Tenant, ep.EndpointID, reason)
	})
}

func (p pages) submitLift(r *web.Request) (web.Response, error) {
	ep, err := p.holdable(r)
	if err != nil {
		return nil, err
	}
	done := web.Done{To: web.Redirect("endpoints/" + ep.EndpointID), Notice: "You lifted the hold."}
	switch {
	case ep.Hold == record.Hold{}:
		return needless(done.To, "The endpoint was not on hold"), nil
	case !ep.Hold.Resumes:
		done.Tone, done.Notice = "warn", "You lifted the hold, but the endpoint is still "+string(ep.Status)+"."
	}
	return done, p.do(r, lift, ep.target(), func(ctx context.Context) error { return p.bus.LiftHold(ctx, ep.Tenant, ep.EndpointID) })
}
