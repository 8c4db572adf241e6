package alerts_test

import (
	"bytes"
	"net/http"
	"net/url"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
)

// In a deploy, two versions share a store. The older must not end or narrow anything
// on the strength of what it lacks.

func TestSavingThePreferencesPageKeepsATypeThatOnlyAnotherProcessKnows(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		const overdue events.AlertType = "INVOICE_OVERDUE"
		newer := open(t, db, alerts.Config{Types: map[events.AlertType]events.Severity{overdue: events.SeverityInfo}})
		want := newer.prefer(tenant, func(p *alerts.Preferences) {
			p.Webhook.URL, p.Webhook.Types = "https://a.localhost/", []events.AlertType{warning.Type, overdue}
		}).Webhook.Types

		older := open(t, db, alerts.Config{}).site()
		form := url.Values{
			"webhook.url": {"https://a.localhost/other"}, "webhook.severities": {"INFO"}, "webhook.scope": {"some"},
			"webhook.types": older.get("/alerts/preferences").find(`name="webhook.types" value="(\w+)" checked`),
		}
		older.call("POST /alerts/preferences", form.Encode()).is(http.StatusSeeOther)
		same(t, "the types", newer.preferences(tenant).Webhook.Types, want)
	})
}

func TestChangingThePreferencesKeepsWhatALaterVersionStored(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		a.exec(`INSERT INTO hookbus_alert_preferences (tenant, revision, settings) VALUES ($1, 1, $2)`, tenant,
			`{"pager":{"team":9007199254740993},"slack":{"enabled":true,"channel":"#old","thread":true}}`)
		a.prefer(tenant, func(p *alerts.Preferences) { p.Slack = alerts.SlackPreferences{Channel: "#new"} })
		same(t, "the settings", a.column(`SELECT settings FROM hookbus_alert_preferences`), []string{
			`{"email":{},"pager":{"team":9007199254740993},"slack":{"channel":"#new","thread":true},"webhook":{}}`,
		})
	})
}

func TestAProcessWithoutTheMasterKeyDoesNotLoseTheWebhook(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		older := open(t, db, alerts.Config{})
		newer := openOn(t, bus.Config{Store: db.Open(outbox.MasterKey(bytes.Repeat([]byte("k"), 32)))}, alerts.Config{})
		newer.prefer(tenant, hookTo("https://a.localhost/"))
		want := newer.preferences(tenant).Webhook

		// It may refuse the change, but must not take the endpoint for deleted.
		_, _ = older.UpdatePreferences(t.Context(), tenant, func(p *alerts.Preferences) { p.Slack.Channel = "#alerts" })
		same(t, "the webhook", newer.preferences(tenant).Webhook, want)
	})
}

func TestAnUnreadableWebhookIsMarkedAndStopsNoOtherChannel(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		for _, part := range []string{"secrets", "settings"} {
			a.exec(`DELETE FROM hookbus_alert_preferences`)
			id := a.prefer(tenant, hookTo("https://a.localhost/")).Webhook.EndpointID
			a.exec(`UPDATE hookbus_endpoints SET ` + part + ` = 'damaged'`)

			p := a.prefer(tenant, func(p *alerts.Preferences) { p.Slack.Channel = "#alerts" })
			same(t, "the channel and the endpoint", []string{p.Slack.Channel, p.Webhook.EndpointID}, []string{"#alerts", id})
			holds(t, "the cause", p.Webhook.Unreadable, part)
			holds(t, "the page", a.site().get("/alerts/preferences").body, "We cannot read")
			holds(t, "the API", a.site().get("/api/alerts/preferences").body, "unreadable")

			off := a.prefer(tenant, func(p *alerts.Preferences) { p.Webhook.Enabled = false }).Webhook
			same(t, "switched off and kept", !off.Enabled && off.EndpointID == id, true)
		}
	})
}
