package alerts_test

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func hooking(t *testing.T, db storetest.Database) (app, *rig.Receiver) {
	rx := rig.NewReceiver(t)
	return openOn(t, bus.Config{Store: db.Open(), RootCAs: rx.Roots}, alerts.Config{}).start(), rx
}

func hookTo(url string) func(*alerts.Preferences) {
	return func(p *alerts.Preferences) { p.Webhook.Enabled, p.Webhook.URL = true, url }
}

func (a app) endpoints() []bus.Endpoint {
	a.t.Helper()
	endpoints, err := a.bus.Endpoints(a.t.Context(), tenant)
	a.bus.Check(err)
	return endpoints
}

type hookBody struct {
	Event, Timestamp string
	Alert            events.Alert
}

// verify checks a request as a receiver of the conto-alerts format does.
func verify(t *testing.T, r rig.Request, secret string) hookBody {
	t.Helper()
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write(r.Body)
	same(t, "the signature", r.Header.Get("X-Conto-Signature"), fmt.Sprintf("sha256=%x", mac.Sum(nil)))
	return decode[hookBody](t, r.Body)
}

func TestTheWebhookGetsAnAlertsEventsSignedAndInOrder(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a, rx := hooking(t, db)
		failOnce := sync.OnceFunc(func() { rx.On("/alerts", nil) })
		webhook := a.prefer(tenant, hookTo(rx.On("/alerts", func(w http.ResponseWriter, _ rig.Request) {
			failOnce()
			w.WriteHeader(http.StatusInternalServerError)
		}))).Webhook

		created := a.raise(tenant, alerts.Draft{Type: warning.Type, Title: unrulyTitle, Agent: scout, Metadata: []byte(`{"left":3.50}`)})
		acknowledged, resolved := a.acknowledge(created.ID), a.resolve(created.ID)
		a.raise(stranger, warning)
		a.bus.Send(rig.Note{})
		a.bus.Settle()

		same(t, "the bodies", each(rx.Got("/alerts"), func(r rig.Request) hookBody { return verify(t, r, webhook.Secret) }), []hookBody{
			{"alert.created", created.CreatedAt.Format(time.RFC3339), created},
			{"alert.created", created.CreatedAt.Format(time.RFC3339), created},
			{"alert.acknowledged", acknowledged.AcknowledgedAt.Format(time.RFC3339), acknowledged},
			{"alert.resolved", resolved.ResolvedAt.Format(time.RFC3339), resolved},
		})
		log := a.bus.List(bus.DeliveryQuery{EndpointID: webhook.EndpointID, Status: bus.DeliverySucceeded})
		same(t, "attempts in the log", each(log, func(d bus.Delivery) int { return len(d.Attempts) }), []int{1, 1, 2})
	})
}

func TestTheWebhooksSecretIsShownOnce(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a, rx := hooking(t, db)
		c := a.site()
		put := func(body string) answer { return c.call("PUT /api/alerts/preferences", body).is(http.StatusOK) }
		signs := func(path, secret string) {
			a.raise(tenant, warning)
			a.bus.Settle()
			verify(t, rx.Await(path, 1)[0], secret)
		}
		const masked = `"secret":"whsec_***"`

		secret := put(`{"webhook":{"enabled":true,"url":" ` + rx.URL + `/first\n"}}`).find(`"secret":"(whsec_[A-Za-z0-9+/]{43}=)"`)[0]
		signs("/first", secret)
		stored := c.get("/api/alerts/preferences").holds(masked, `"url":"`+rx.URL+`/first"`).body
		same(t, "the answer to sending it all back", put(stored).body, stored)
		put(`{"webhook":{"url":"` + rx.URL + `/second",` + masked + `}}`).holds(masked)
		signs("/second", secret)

		put(`{"webhook":{"url":"` + rx.URL + `/third","secret":"one that the receiver has"}}`).holds(masked)
		signs("/third", "one that the receiver has")

		c.get("/alerts/preferences").lacks("whsec_")
		lacks(t, "the settings and the log", a.column(`SELECT settings FROM hookbus_alert_preferences`)[0]+a.bus.Log(), secret, "the receiver has")
		same(t, "endpoints", len(a.endpoints()), 1)
	})
}

func TestTheWebhookFollowsItsPreferences(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a, rx := hooking(t, db)
		a.bus.Add(bus.Endpoint{URL: rx.URL + "/failures", Events: []string{"hookbus.*"}})
		// sent changes the preferences, raises one alert of each severity, and returns those that arrive.
		sent := func(change func(*alerts.Preferences)) []string {
			a.prefer(tenant, change)
			before := len(rx.Got("/alerts"))
			a.raise(tenant, info)
			a.raise(tenant, warning)
			a.raise(tenant, critical)
			a.bus.Settle()
			return sorted(each(rx.Got("/alerts")[before:], func(r rig.Request) string { return string(decode[hookBody](t, r.Body).Alert.Severity) }))
		}

		same(t, "before it has a URL", sent(func(p *alerts.Preferences) { p.Webhook.Severities = []events.Severity{"WARNING", "CRITICAL"} }), nil)
		same(t, "before it is enabled", sent(func(p *alerts.Preferences) { p.Webhook.URL = rx.URL + "/alerts" }), nil)
		same(t, "by severity", sent(func(p *alerts.Preferences) { p.Webhook.Enabled = true }), []string{"CRITICAL", "WARNING"})
		same(t, "by both", sent(func(p *alerts.Preferences) { p.Webhook.Types = []events.AlertType{info.Type, warning.Type} }), []string{"WARNING"})
		same(t, "switched off", sent(func(p *alerts.Preferences) { p.Webhook.Enabled = false }), nil)
		same(t, "switched on for all", sent(func(p *alerts.Preferences) { p.Webhook.Enabled, p.Webhook.Selection = true, alerts.Selection{} }),
			[]string{"CRITICAL", "INFO", "WARNING"})
		same(t, "without its URL", sent(func(p *alerts.Preferences) { p.Webhook.Enabled, p.Webhook.URL = false, "" }), nil)
		same(t, "endpoints", len(a.endpoints()), 1)
		same(t, "failures announced", len(rx.Got("/failures")), 0)
	})
}

func TestThePreferencesShowWhatBecameOfTheEndpoint(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a, rx := hooking(t, db)
		first := a.prefer(tenant, hookTo(rx.URL)).Webhook

		ep := a.bus.Edit(a.endpoints()[0], func(ep *bus.Endpoint) { ep.URL, ep.Status = rx.URL+"/moved", bus.EndpointDisabled })
		same(t, "after an edit", a.preferences(tenant).Webhook, alerts.WebhookPreferences{URL: ep.URL, Secret: "whsec_***", EndpointID: ep.ID})
		a.bus.Check(a.bus.DeleteEndpoint(t.Context(), tenant, ep.ID))
		same(t, "after a deletion", a.preferences(tenant).Webhook, alerts.WebhookPreferences{})

		second := a.prefer(tenant, hookTo(rx.URL)).Webhook
		if second.EndpointID == first.EndpointID || second.Secret == first.Secret || len(second.Secret) != len(first.Secret) {
			t.Errorf("the second webhook has the endpoint %s, and no whole secret of its own", second.EndpointID)
		}
	})
}

func TestRacingChangesLoseNothingAndLeaveOneEndpoint(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a, rx := hooking(t, db)
		secrets := make(chan string, 8)
		race(a, open(t, db, alerts.Config{}), func(ctx context.Context, a app, _ int) {
			p, err := a.UpdatePreferences(ctx, tenant, func(p *alerts.Preferences) {
				hookTo(rx.URL + "/alerts")(p)
				p.Slack.Channel += "x"
			})
			if err != nil {
				t.Error(err)
			} else if p.Webhook.Secret != "whsec_***" {
				secrets <- p.Webhook.Secret
			}
		})
		same(t, "changes kept", a.preferences(tenant).Slack.Channel, long(8))
		if len(a.endpoints()) != 1 || len(secrets) != 1 {
			t.Fatalf("there are %d endpoints, and %d secrets were shown", len(a.endpoints()), len(secrets))
		}
		a.raise(tenant, warning)
		verify(t, rx.Await("/alerts", 1)[0], <-secrets)
	})
}

func TestTheWebhooksStoredHeadersReachANewOriginOnlyWithTheSecretsScope(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		c := a.site()
		put := func(c client, url string) answer {
			return c.call("PUT /api/alerts/preferences", fmt.Sprintf(`{"webhook": {"url": %q}}`, url))
		}
		a.prefer(tenant, hookTo("https://bare.localhost/"))
		put(c, "https://a.localhost/").is(http.StatusOK)
		a.bus.Edit(a.endpoints()[0], func(ep *bus.Endpoint) { ep.Headers["Authorization"] = "Bearer stored" })
		put(c, "https://a.localhost/other").is(http.StatusOK)

		before := a.preferences(tenant)
		c.call("PUT /api/alerts/preferences", `{"webhook": {"url": "https://b.localhost/"}, "slack": {"channel": "#moved"}}`).
			fails(http.StatusForbidden, "INSUFFICIENT_SCOPE", "webhook.url: the new origin would get")
		c.call("POST /alerts/preferences", "webhook.url=https://b.localhost/&webhook.severities=INFO&webhook.scope=all").
			is(http.StatusForbidden).holds("webhooks:secrets", "clear its URL first", `value="https://b.localhost/"`)
		same(t, "the preferences", a.preferences(tenant), before)

		put(c.as(tenant, alerts.ScopeWrite, "webhooks:secrets"), "https://b.localhost/").is(http.StatusOK)
		a.prefer(tenant, hookTo("https://c.localhost/"))
		same(t, "the headers", a.endpoints()[0].Headers, map[string]string{"Authorization": "***"})

		c.call("PUT /api/alerts/preferences", `{"webhook": {"enabled": false, "url": ""}}`).is(http.StatusOK)
		put(c, "https://d.localhost/").is(http.StatusOK)
		same(t, "the headers of a new endpoint", a.endpoints()[0].Headers, nil)
	})
}
