package alerts_test

import (
	"context"
	"net/http"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestThePageShowsARefusalAndNeedsNoRevealForANewSecret(t *testing.T) {
	t.Parallel()
	a := openOn(t, bus.Config{Store: storetest.SQLite(t).Open(), CheckChange: func(_ context.Context, p bus.Proposal) error {
		if p.Kind == bus.ChangeRevealed || p.Endpoint.URL == "https://refused.localhost/" {
			return bus.Refuse("Not on your plan.")
		}
		return nil
	}}, alerts.Config{})
	const path = "/alerts/preferences"
	c := a.site()
	form := c.get(path).filledIn()
	form.Set("webhook.url", "https://refused.localhost/")
	c.call("POST "+path, form.Encode()).is(http.StatusForbidden).holds("Not on your plan.")

	form.Set("webhook.url", "https://alerts.localhost/")
	c.submit(path, form.Encode()).holds("whsec_").lacks("Not on your plan.")
	_, err := a.bus.RotateSecret(t.Context(), tenant, a.endpoints()[0].ID, bus.Rotation{})
	a.bus.Check(err)
	c.submit(path, form.Encode()).lacks("whsec_") // A second click does not get a secret that someone else has made.
}

func TestAHeldWebhookSaysWhyAndCanBeSwitchedOffAndOn(t *testing.T) {
	t.Parallel()
	a := open(t, storetest.SQLite(t), alerts.Config{})
	p := a.prefer(tenant, func(p *alerts.Preferences) { p.Webhook.Enabled, p.Webhook.URL = true, "https://alerts.localhost/" })
	a.bus.Check(a.bus.HoldEndpoint(t.Context(), tenant, p.Webhook.EndpointID, "Invoice 7 is unpaid"))

	const path = "/api/alerts/preferences"
	c := a.site()
	c.get("/alerts/preferences").holds("on hold", "Invoice 7 is unpaid.")
	before := c.get(path).holds(`"holdReason":"Invoice 7 is unpaid"`).body
	c.call("PUT "+path, `{"webhook": {"enabled": false, "url": ""}}`).fails(http.StatusConflict, "CONFLICT", "Invoice 7 is unpaid")
	c.call("PUT "+path, `{"webhook": {"enabled": false, "holdReason": ""}}`).is(http.StatusOK).holds("Invoice 7 is unpaid")
	c.call("PUT "+path, before).is(http.StatusOK).equals(before)
	same(t, "the status", a.endpoints()[0].Status, bus.EndpointHeld)
}
