package portal

import (
	"cmp"
	"errors"
	"net/url"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/signer"
)

var endpointPage = newTemplate[endpointView]("endpoint", "recovery", "pull")

type endpointView struct {
	endpointRow
	Pin        pin
	Outcome    *outcome
	Activity   chartCard
	Deliveries []deliveryRow
	Retries    string
	FilterText string
	// Key is the secret once it is revealed, or else the public key if there is one.
	Key       string
	PublicKey bool
	// NoSecret says that the secret cannot be read.
	NoSecret bool
	// Grace says that the old secret can go on signing after a rotation.
	Grace bool
	// LastOnly says that the format's documented verifier reads only the new secret's
	// signature, and so gets nothing from a grace period.
	LastOnly bool
	Types    []string
	TestType string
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
	signs, _ := schemeOf(format)
	v := endpointView{
		endpointRow: newEndpointRow(ep, recent, backlogs[ep.ID]), Pin: p.pinOf(ep), Outcome: outcomeOf(r),
		Activity: charted.card(r, ep.ID), Deliveries: deliveryRows(latest.Deliveries, nil),
		Retries: p.policyLabel(cmp.Or(ep.Policy, format.Policy())), FilterText: filterText(ep.Filter),
		PublicKey: p.publicKey(ep, secret) != "", Grace: format.MultipleSignatures(), LastOnly: signs.name == signer.AgentaOS().Name(),
		Types: p.types.Types(), TestType: p.typicalType(ep),
	}
	if v.NoSecret = secret == "" && ep.Unreadable != ""; reveal || v.PublicKey {
		v.Key = p.verifyingKey(ep, secret)
	}
	return noticed(r, endpointPage.Page(v.Name, v)), nil
}

// secretIfReadable returns "" for a secret that cannot be read, so that a page can do without.
func (p portal) secretIfReadable(r *web.Request, ep bus.Endpoint) (string, error) {
	secret, err := p.bus.RevealSecret(r.Context(), ep.Tenant, ep.ID)
	if errors.Is(err, bus.ErrUnreadable) {
		return "", nil
	}
	return secret, err
}

// onEndpoint handles one of the forms on an endpoint's page.
func (p portal) onEndpoint(submit submitter) web.Handler {
	return onForm(submit, func(r *web.Request, _ url.Values) (*web.Page, error) { return p.endpointPage(r, false) })
}

// toEndpoint leads to the endpoint that the path names, or to a page beneath it.
func toEndpoint(r *web.Request, rest string) web.Redirect {
	return web.Redirect("endpoints/" + r.PathValue("id") + rest)
}

func (p portal) submitRotate(r *web.Request, form url.Values) (web.Redirect, error) {
	grace, err := web.Int("graceSeconds", form.Get("graceSeconds"))
	if err == nil {
		_, err = p.rotate(r, form.Get("secret"), grace)
	}
	return toEndpoint(r, "/secret?done=rotated"), err
}

func (p portal) submitStatus(r *web.Request, form url.Values) (web.Redirect, error) {
	ep, err := p.update(r, settings{Status: given(form.Get("status"))})
	return toEndpoint(r, "?done="+string(ep.Status)), err
}

func (p portal) submitTest(r *web.Request, form url.Values) (web.Redirect, error) {
	id, err := p.test(r, testRequest{Type: form.Get("type"), Version: form.Get("version")})
	return web.Redirect("deliveries/" + id), err
}

func (p portal) submitDelete(r *web.Request, _ url.Values) (web.Redirect, error) {
	return "endpoints?done=deleted", p.bus.DeleteEndpoint(r.Context(), r.Principal.Tenant, r.PathValue("id"))
}
