package portal

import (
	"cmp"
	"fmt"
	"net/url"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

var endpointPage = newTemplate[endpointView]("endpoint", "recovery", "pull")

var (
	statusFields = web.Fields{{Name: "status", Label: "the endpoint's status"}}
	testFields   = web.Fields{{Name: "type", Label: "the event type"}, {Name: "version", Label: "the version"}}
)

type endpointView struct {
	endpointRow
	Pin            pin
	Activity       chartCard
	Deliveries     []deliveryRow
	Retries        string
	FilterText     string
	FilterWarnings []string
	// Key is the secret once it is revealed, or else the public key if there is one.
	Key       string
	PublicKey bool
	// Reveals says that each fetch of the page asks for the secret, whether or not this one got it.
	Reveals bool
	// NoSecret says that the secret cannot be read.
	NoSecret bool
	// Grace says that the old secret can go on signing after a rotation.
	Grace bool
	// LastOnly is [lastOnly].
	LastOnly        bool
	RotationWarning string
	Types           []string
	TestType        string
}

func (p portal) showEndpoint(r *web.Request) (web.Response, error) { return p.endpointPage(r, false) }

func (p portal) showSecret(r *web.Request) (web.Response, error) { return p.endpointPage(r, true) }

func (p portal) endpointPage(r *web.Request, reveal bool) (*web.Page, error) {
	ep, err := p.endpoint(r)
	if err != nil {
		return nil, err
	}
	secret, secretErr := p.secretIfReadable(r, ep)
	latest, logErr := p.bus.Deliveries(r.Context(), bus.DeliveryQuery{Tenant: ep.Tenant, EndpointID: ep.ID, Limit: 8})
	recent, recentErr := p.totalActivity(r, periods[0], ep.ID)
	backlogs, backlogErr := p.backlogs(r, ep)
	if err := cmp.Or(secretErr, logErr, recentErr, backlogErr); err != nil {
		return nil, err
	}
	charted := recent
	if in := periodNamed(r.Param("period")); in != recent.period {
		if charted, err = p.totalActivity(r, in, ep.ID); err != nil {
			return nil, err
		}
	}

	format := p.format(ep.Format)
	v := endpointView{
		endpointRow: newEndpointRow(ep, recent, backlogs[ep.ID]), Pin: p.pinOf(ep), FilterWarnings: p.bus.FilterWarnings(ep), RotationWarning: rotationWarning(ep),
		Activity: charted.card(r, ep.ID), Deliveries: deliveryRows(latest.Deliveries, nil),
		Retries: p.policyLabel(cmp.Or(ep.Policy, format.Policy())), FilterText: filterText(ep.Filter),
		PublicKey: p.publicKey(ep, secret) != "", Grace: format.MultipleSignatures(), LastOnly: lastOnly(format),
		Types: p.types.Types(), TestType: p.typicalType(ep),
	}
	v.NoSecret, v.Key = secret == "" && ep.Unreadable != "", p.publicKey(ep, secret)
	v.Reveals = reveal && !v.PublicKey
	var problem *web.Error
	switch {
	case !v.Reveals || v.NoSecret:
	case r.JustMade(secret):
		v.Key = secret
	default:
		if v.Key, err = p.reveal(r, ep); err != nil {
			if problem = web.Explain(err); problem.Code != web.Refused {
				return nil, err
			}
		}
	}
	page := endpointPage.Page(v.Name, v)
	page.Problem = problem
	return page, nil
}

// toEndpoint leads to the endpoint that the path names, or to a page beneath it.
func toEndpoint(r *web.Request, rest string) web.Redirect {
	return web.Redirect("endpoints/" + r.PathValue("id") + rest)
}

func (p portal) submitStatus(r *web.Request) (web.Response, error) {
	var was bus.EndpointStatus
	ep, err := p.update(r, settings{Status: given(r.PostForm.Get("status"))}, func(ep bus.Endpoint, _ settings) error {
		was = ep.Status
		return r.Edit().Check(url.Values{"status": {string(was)}})
	})
	done := web.Done{To: toEndpoint(r, "")}
	switch {
	case ep.Status == was:
		done.Tone, done.Notice = "idle", fmt.Sprintf("The endpoint was %s already.", was)
	case ep.Status == bus.EndpointHeld:
		done.Notice = "The endpoint will be active once the hold is lifted."
	case ep.Status != bus.EndpointActive:
		done.Notice = fmt.Sprintf("You %s the endpoint.", ep.Status)
	case was == bus.EndpointDisabled:
		done.Notice = "You enabled the endpoint. What it missed while it was disabled is sent only if you replay it."
	default:
		done.Notice = "You resumed the endpoint."
	}
	return done, err
}

func (p portal) submitTest(r *web.Request) (web.Response, error) {
	id, err := p.test(r, testRequest{Type: r.PostForm.Get("type"), Version: r.PostForm.Get("version")})
	return web.Redirect("deliveries/" + id), err
}

func (p portal) submitDelete(r *web.Request) (web.Response, error) {
	err := p.bus.DeleteEndpoint(r.Context(), r.Principal.Tenant, r.PathValue("id"))
	return web.Done{To: "endpoints", Notice: "The endpoint is deleted. Its deliveries stay in the log."}, err
}
