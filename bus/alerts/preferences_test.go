package alerts_test

import (
	"net/http"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

const (
	putPreferences = "PUT /api/alerts/preferences"
	allSelected    = `"severities":["INFO","WARNING","CRITICAL"],"types":["all"]`
	noPreferences  = `{"email":{"enabled":false,"address":null,` + allSelected + `},
		"webhook":{"enabled":false,"url":null,"secret":null,` + allSelected + `,"endpointId":null},
		"slack":{"enabled":false,"channel":null}}`
)

func everyChannel(t *testing.T) alerts.Config {
	return alerts.Config{Mail: &startMail(t, alerts.StartTLS).config, Slack: startSlack(t).config}
}

func TestAPIChangesOnlyThePreferencesThatAreSent(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, everyChannel(t))
		c, url := a.api(), rig.NewReceiver(t).URL
		c.get("/api/alerts/preferences").equals(noPreferences)
		for _, body := range []string{"", `{"email":null,"slack":{}}`, noPreferences} {
			c.call(putPreferences, body).is(http.StatusOK).equals(noPreferences)
		}

		got := c.call(putPreferences, `{
			"email": {"enabled": true, "address": " ops@example.com", "severities": ["critical", " Warning", "CRITICAL"], "types": ["ALL"]},
			"webhook": {"enabled": true, "url": "`+url+`", "secret": "an imported secret", "severities": ["all"], "types": ["blocked_address"]},
			"slack": {"enabled": true, "channel": "#alerts "}}`).is(http.StatusOK)
		want := func(email, secret, slack string) string {
			return `{"email":{` + email + `,"severities":["CRITICAL","WARNING"],"types":["all"]},
				"webhook":{"enabled":true,"url":"` + url + `","secret":"` + secret + `","severities":["INFO","WARNING","CRITICAL"],
				"types":["BLOCKED_ADDRESS"],"endpointId":"` + a.endpoints()[0].ID + `"},"slack":{` + slack + `}}`
		}
		const email = `"enabled":true,"address":"ops@example.com"`
		got.equals(want(email, "an imported secret", `"enabled":true,"channel":"#alerts"`))
		c.call(putPreferences, `{"slack":{"enabled":false}}`).equals(want(email, "whsec_***", `"enabled":false,"channel":"#alerts"`))
		c.call(putPreferences, `{"email":{"enabled":false,"address":""}}`).is(http.StatusOK)
		c.get("/api/alerts/preferences").equals(want(`"enabled":false,"address":null`, "whsec_***", `"enabled":false,"channel":"#alerts"`))
		c.as(stranger, allScopes...).get("/api/alerts/preferences").equals(noPreferences)
	})
}

func TestAPIRefusesBadPreferencesWhole(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, everyChannel(t))
		c := a.api()
		webhook := `"webhook":{"enabled":true,"url":"` + rig.NewReceiver(t).URL + `"}`
		for members, message := range map[string]string{
			webhook + `,"email":{"enabled":true}`:                              "email.address is required",
			webhook + `,"slack":{"enabled":true}`:                              "slack.channel is required",
			`"email":{"enabled":"yes"}`:                                        "email.enabled",
			`"email":{"address":"ops"}`:                                        "email.address",
			`"email":{"address":"a@example.com, b@example.com"}`:               "email.address",
			`"email":{"address":"a@example.com\r\nBcc: b@example.com"}`:        "email.address",
			`"email":{"severities":["HIGH"]}`:                                  "email.severities",
			`"email":{"severities":[]}`:                                        "email.severities",
			`"email":{"types":"all"}`:                                          "email.types",
			`"webhook":{"types":["NOPE"]}`:                                     "webhook.types",
			`"webhook":{"enabled":true}`:                                       "webhook.url is required",
			`"webhook":{"secret":"a secret without a URL"}`:                    "webhook.secret",
			`"slack":{"channel":"#ops"},"webhook":{"url":"ftp://127.0.0.1/a"}`: "webhook.url",
			`"webhook":{"url":"https://127.0.0.1/a","secret":"a\u0000"}`:       "webhook.secret",
			`"slack":{"channel":"#one, #two"}`:                                 "slack.channel",
			`"sms":{}`:                                                         `unknown member "sms"`,
		} {
			c.call(putPreferences, "{"+members+"}").invalid(message)
		}
		c.get("/api/alerts/preferences").equals(noPreferences)
		same(t, "endpoints", a.endpoints(), nil)
	})
}

func TestEnablingAChannelThatIsNotSetUpIsAClearError(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		a.api().call(putPreferences, `{"email":{"enabled":true,"address":"ops@example.com"}}`).
			invalid("email.enabled: the channel is not set up: this application has no mail server")
		a.api().call(putPreferences, `{"slack":{"enabled":true,"channel":"#alerts"}}`).
			invalid("slack.enabled: the channel is not set up: this application has no Slack workspace")
		_, err := a.UpdatePreferences(t.Context(), tenant, mailTo("ops@example.com"))
		refused(t, err, alerts.ErrNoChannel, "")
		refused(t, err, bus.ErrInvalid, "")
	})
}

func TestPreferencesCanBeChangedAfterTheApplicationDropsAChannelOrAType(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		config := everyChannel(t)
		config.Types = map[events.AlertType]events.Severity{"INVOICE_OVERDUE": events.SeverityInfo}
		want := open(t, db, config).prefer(tenant, func(p *alerts.Preferences) {
			mailTo("ops@example.com")(p)
			postTo("#alerts")(p)
			p.Email.Types = []events.AlertType{"INVOICE_OVERDUE"}
		})
		want.Slack.Enabled = false
		same(t, "the preferences", open(t, db, alerts.Config{}).prefer(tenant, func(p *alerts.Preferences) { p.Slack.Enabled = false }), want)
	})
}
