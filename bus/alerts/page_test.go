package alerts_test

import (
	"html"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/internal/testing/webtest"
)

// submit sends a form, and follows the redirect that must answer it.
func (c client) submit(path, form string) answer {
	c.t.Helper()
	return c.get(c.call("POST "+path, form).is(http.StatusSeeOther).location)
}

// listed returns the alerts that a page links to.
func (a answer) listed() []string { return a.find(`href="\./alerts/(alert_\w+)"`) }

// link returns where the one link of the list with that text leads.
func (a answer) link(text string) string {
	a.t.Helper()
	found := a.find(`href="\.(/[^"]*)"[^>]*>` + text + `<`)
	if len(found) != 1 {
		a.t.Fatalf("%s has %d links named %q", a.request, len(found), text)
	}
	return html.UnescapeString(found[0])
}

// filledIn returns what a browser would send of the preferences.
func (a answer) filledIn() url.Values { return webtest.Form(a.t, a.body, "Save preferences") }

// visible leaves out a form's hidden fields.
func visible(form url.Values) url.Values {
	form = maps.Clone(form)
	maps.DeleteFunc(form, func(name string, _ []string) bool { return strings.HasPrefix(name, "_") })
	return form
}

func TestTheListPageFiltersPagesAndCharts(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		c := a.site()
		c.get("/alerts").holds("No alerts yet")

		first, second, third := a.raise(tenant, warning), a.acknowledge(a.raise(tenant, warning).ID), a.resolve(a.raise(tenant, warning).ID)
		other := a.raise(tenant, alerts.Draft{Type: critical.Type, Title: "Blocked", Agent: scout})
		page := c.get("/alerts").holds("2 active", "1 acknowledged", "1 resolved", "1–4 of 4", "Scout")
		same(t, "the totals", page.find(`severity=\w+">([^<]*)<`), []string{"1 critical", "1 warning"})
		same(t, "the list", page.listed(), ids(other, third, second, first))
		same(t, "the boxes", page.find(`name="id" value="(\w+)"`), ids(other, second, first))
		same(t, "bars", len(page.find(`· Raised: (\d+)`)), 7)
		same(t, "bars in 30 days", len(c.get(page.link("30 days")).find(`· Raised: (\d+)`)), 30)

		page = c.get("/alerts?severity=warning&limit=2").holds(`<option value="WARNING" selected>`, "1–2 of 3")
		same(t, "the first page", page.listed(), ids(third, second))
		page = c.get(page.link("Older")).lacks("Older")
		same(t, "the second page", page.listed(), ids(first))
		same(t, "the first page again", c.get(page.link("Newer")).listed(), ids(third, second))
		same(t, "by agent", c.get("/alerts?agentId=agent_1").listed(), ids(other))
		c.get("/alerts?severity=INFO").holds("No alerts match")
		page = c.call("GET /alerts?status=open&severity=warning", "").is(http.StatusBadRequest).
			holds("The status is &#34;open&#34;, and must be one of", `<option value="WARNING" selected`, ">Clear<").lacks("No alerts")
		same(t, "the marked field", page.find(`name="(\w+)"[^>]* aria-invalid`), []string{"status"})
		c.call("GET /alerts?period=1y", "").is(http.StatusBadRequest).holds("The period is", "1–4 of 4")
	})
}

func TestTheListPageActsInBulk(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		c := a.site()
		one, two, left := a.raise(tenant, warning), a.raise(tenant, info), a.raise(tenant, critical)
		both := "&id=" + one.ID + "&id=" + two.ID

		page := c.submit("/alerts?status=ACTIVE", "action=acknowledge&notes=On+it&resolution="+both).holds("Acknowledged 2 alerts.")
		same(t, "the list, still filtered", page.listed(), ids(left))
		same(t, "who", a.get(two.ID).AcknowledgedBy, operator)
		same(t, "the notes", a.get(two.ID).Notes, "On it")

		a.resolve(one.ID)
		c.submit("/alerts", "action=resolve&resolution=Paid"+both).holds("Resolved 1 of 2 alerts.")
		same(t, "resolutions", []string{a.get(one.ID).Resolution, a.get(two.ID).Resolution}, []string{"Done", "Paid"})

		c.call("POST /alerts", "action=resolve"+both).is(http.StatusConflict).holds("resolved already", left.Title)
		c.call("POST /alerts", "action=resolve").is(http.StatusBadRequest).holds("Choose at least one alert", left.Title)
		c.call("POST /alerts", "action=delete&id="+left.ID).is(http.StatusBadRequest)
		same(t, "the alert left alone", a.get(left.ID), left)
	})
}

func TestEmptyingTheLastPageLeadsToTheOneBefore(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		all := []events.Alert{a.raise(tenant, warning), a.raise(tenant, warning), a.raise(tenant, warning)}
		page := a.site().submit("/alerts?status=ACTIVE&limit=1&offset=2", "action=resolve&id="+all[0].ID)
		same(t, "the list", page.holds("Resolved the alert.", "2–2 of 2").listed(), ids(all[1]))
	})
}

func TestAnAlertsPageFollowsItsLife(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		c := a.site()
		id := a.raise(tenant, alerts.Draft{Type: warning.Type, Title: "Low", Message: "Top it up", Wallet: treasury, Metadata: []byte(`{"left":3.50}`)}).ID
		path := "/alerts/" + id
		buttons := func(page answer) []string { return page.find(`name="action" value="(\w+)"`) }

		same(t, "buttons", buttons(c.get(path).holds("<h1>Low</h1>", "Top it up", "Treasury", "3.50")), []string{"acknowledge", "resolve"})
		same(t, "buttons", buttons(c.submit(path, "action=acknowledge&notes=On%0D%0Ait").holds("Acknowledged the alert.", "by Operator", "<dd>On</dd><dd>it</dd>")), []string{"resolve"})
		same(t, "buttons", buttons(c.submit(path, "action=resolve&resolution=Paid+in").holds("Resolved the alert.", "Paid in")), nil)
		c.call("POST "+path, "action=resolve").is(http.StatusConflict).holds("already resolved", "Paid in")
		same(t, "events", a.published(id), []string{"alert.created", "alert.acknowledged", "alert.resolved"})
	})
}

func TestAReaderIsOfferedNoChangesAndAWriterShownNoAlerts(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		id := a.raise(tenant, warning).ID
		reader, writer := a.site().as(tenant, alerts.ScopeRead), a.site().as(tenant, alerts.ScopeWrite)
		reader.get("/alerts").lacks(`name="action"`, `name="id"`)
		reader.get("/alerts/" + id).lacks(`name="action"`)
		reader.get("/alerts/preferences").lacks("Save preferences")
		for _, path := range []string{"/alerts", "/alerts/" + id} {
			writer.call("POST "+path, "action=nope").is(http.StatusBadRequest).lacks(warning.Title)
		}
	})
}

func TestATitleStaysTextInThePages(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, everyChannel(t))
		c := a.site()
		const markup = `"><script>alert(2)</script>`
		id := a.raise(tenant, alerts.Draft{
			Type: warning.Type, Title: unrulyTitle, Message: markup, Agent: events.Ref{ID: markup, Name: markup},
			Wallet: events.Ref{ID: markup, Name: markup}, Metadata: []byte(`{"<script>":"</pre><script>"}`),
		}).ID
		_, err := a.Acknowledge(t.Context(), tenant, id, events.Ref{Name: markup}, markup)
		a.bus.Check(err)

		list := c.get("/alerts?agentId=" + url.QueryEscape(markup))
		_, err = a.Resolve(t.Context(), tenant, id, markup)
		a.bus.Check(err)
		alert := c.get("/alerts/" + id)
		refusal := c.call("POST /alerts/preferences", url.Values{"slack.channel": {markup}, "webhook.url": {markup}}.Encode()).is(http.StatusBadRequest)
		for _, page := range []answer{list, alert, refusal} {
			page.lacks("<script>", "<!channel>", "<https:")
		}
		titles := slices.Concat(list.find(`class="stretch"[^>]*>([^<]*)</a>`), alert.find(`<h1>([^<]*)</h1>`))
		same(t, "the titles", each(titles, html.UnescapeString), []string{unrulyTitle, unrulyTitle})
	})
}

func TestThePreferencesPageSavesWhatItShows(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, everyChannel(t))
		c, hook := a.site(), rig.NewReceiver(t).URL
		const path = "/alerts/preferences"

		form := c.get(path).filledIn()
		c.submit(path, form.Encode()).holds("Your preferences are saved.")
		c.get("/api" + path).equals(noPreferences)

		for name, value := range map[string]string{
			"email.enabled": "on", "email.address": "ops", "email.severities": "CRITICAL", "slack.enabled": "on", "slack.channel": "#alerts",
			"webhook.enabled": "on", "webhook.url": hook, "webhook.scope": "some", "webhook.types": "BLOCKED_ADDRESS",
		} {
			form.Set(name, value)
		}
		refusal := c.call("POST "+path, form.Encode()).is(http.StatusBadRequest).holds("The email address is &#34;ops&#34;, and must be one mail address")
		same(t, "the form after a refusal", visible(refusal.filledIn()), visible(form))

		form.Set("email.address", "ops@example.com")
		first := c.call("POST "+path, form.Encode()).is(http.StatusSeeOther)
		saved := c.submit(path, form.Encode()) // a second click
		endpointID := a.endpoints()[0].ID
		secret, err := a.bus.RevealSecret(t.Context(), tenant, endpointID)
		a.bus.Check(err)
		same(t, "the secret", each(saved.find(`>(whsec_[^<]*)<`), html.UnescapeString), []string{secret})
		c.get(first.location).holds("whsec_")
		afterwards := c.get(first.location).lacks("whsec_").filledIn()
		same(t, "the form afterwards", visible(afterwards), visible(form))
		same(t, "what is stored of the answers", storetest.NewAdmin(t, a.bus.Store()).Texts(`SELECT answer FROM hookbus_answers WHERE answer LIKE '%whsec_%'`), nil)
		same(t, "the preferences", a.preferences(tenant), alerts.Preferences{
			Email: alerts.EmailPreferences{Enabled: true, Address: "ops@example.com", Selection: alerts.Selection{Severities: []events.Severity{"CRITICAL"}}},
			Webhook: alerts.WebhookPreferences{Enabled: true, URL: hook, Secret: "whsec_***", EndpointID: endpointID, Selection: alerts.Selection{
				Types: []events.AlertType{"BLOCKED_ADDRESS"},
			}},
			Slack: alerts.SlackPreferences{Enabled: true, Channel: "#alerts"},
		})

		form = afterwards
		form.Del("slack.enabled")
		c.submit(path, form.Encode()).lacks("whsec_")
		same(t, "Slack", a.preferences(tenant).Slack, alerts.SlackPreferences{Channel: "#alerts"})
		form.Del("email.severities")
		c.call("POST "+path, form.Encode()).is(http.StatusBadRequest).holds("The list of severities to mail is empty: choose at least one").lacks("or &#34;all")
	})
}

func TestThePreferencesPageOffersOnlyTheChannelsThatAreSetUp(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		c := open(t, db, alerts.Config{Slack: startSlack(t).config}).site()
		c.get("/alerts/preferences").holds("not set up to send mail", `name="slack.channel"`).lacks(`name="email.`)
		c.as("org_without", allScopes...).get("/alerts/preferences").holds("No Slack workspace").lacks(`name="slack.`)
	})
}

func TestAnOlderPreferencesPageKeepsTheWebhookAndClearingItTakesAWarning(t *testing.T) {
	t.Parallel()
	a := open(t, storetest.SQLite(t), everyChannel(t))
	c, hook := a.site(), "https://alerts.localhost/"
	const path = "/alerts/preferences"
	older := c.get(path).filledIn()
	c.call("PUT /api"+path, `{"webhook": {"url": "`+hook+`", "types": ["BLOCKED_ADDRESS"]}}`).is(http.StatusOK)
	want := a.preferences(tenant).Webhook

	older.Set("email.address", "ops@example.com")
	form := c.submit(path, older.Encode()).filledIn()
	older.Set("webhook.url", hook+"mine")
	c.call("POST "+path, older.Encode()).is(http.StatusConflict).holds("was changed to “"+hook+"”", `value="`+hook+`mine"`)
	form.Set("webhook.url", "")
	warned := c.call("POST "+path, form.Encode()).is(http.StatusConflict).holds("deletes the webhook and its signing secret")
	same(t, "the webhook", a.preferences(tenant).Webhook, want)
	same(t, "the address", a.preferences(tenant).Email.Address, "ops@example.com")

	c.submit(path, webtest.Accept(t, warned.body, warned.filledIn()).Encode())
	same(t, "the endpoints", len(a.endpoints()), 0)
}

func TestANoteThatIsNotSavedIsSaidAndKept(t *testing.T) {
	t.Parallel()
	a := open(t, storetest.SQLite(t), alerts.Config{})
	c, id, other := a.site(), a.raise(tenant, warning).ID, a.raise(tenant, warning).ID
	path := "/alerts/" + id
	form := webtest.Form(t, c.get(path).body, "Acknowledge")

	long := strings.Repeat("a", 20_000)
	form.Set("notes", long)
	refusal := c.call("POST "+path, form.Encode()).holds("The note ", long)
	same(t, "the marked field", webtest.FieldAtFault(t, refusal.body), "notes")

	_, err := a.Acknowledge(t.Context(), tenant, id, events.Ref{Name: "Kim"}, "")
	a.bus.Check(err)
	form.Set("notes", "Mine")
	c.call("POST "+path, form.Encode()).is(http.StatusConflict).holds("Kim had already acknowledged", ">Mine</pre>")
	c.submit("/alerts", "action=acknowledge&notes=Mine&id="+id+"&id="+other).holds("Acknowledged 1 of 2 alerts.")
}

func TestAnAlertNamesItsEndpointToWhoeverMayReadThat(t *testing.T) {
	t.Parallel()
	a := open(t, storetest.SQLite(t), alerts.Config{})
	ep := a.bus.Add(bus.Endpoint{Tenant: tenant, URL: "https://shop.localhost/hook", Events: []string{"payment.*"}})
	id := a.raise(tenant, alerts.Draft{Type: warning.Type, Title: ep.ID + " is down", Metadata: []byte(`{"endpointId":"` + ep.ID + `"}`)}).ID
	reader := a.site().as(tenant, alerts.ScopeRead, web.WebhooksRead)
	reader.get("/alerts/" + id).holds(`href="../endpoints/` + ep.ID + `"`)
	for _, path := range []string{"/alerts", "/alerts/" + id} {
		reader.get(path).holds("shop.localhost/hook is down")
		a.site().get(path).lacks("shop.localhost")
	}
}
