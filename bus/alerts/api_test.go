package alerts_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

const untouched = `"acknowledgedAt":null,"acknowledgedBy":null,"notes":null,"resolvedAt":null,"resolution":null,"createdAt":NOW`

// warningJSON is the draft warning as the API gives it.
func warningJSON(id, status, rest string) string {
	return `{"id":"` + id + `","type":"WALLET_LOW_BALANCE","severity":"WARNING","status":"` + status + `",
		"title":"A wallet is low","message":"","agent":null,"wallet":null,"metadata":{},` + rest + `}`
}

func TestAPIRaisesAndGetsAnAlert(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		c := a.api()

		raised := c.call("POST /api/alerts", "\ufeff"+`{"type": " spend_limit_warning", "title": "80% <spent> & more", "message": "Two\nlines",
			"agent": {"id": "agent_1", "name": "Scout"}, "wallet": {"id": "wallet_1", "name": "Treasury"},
			"metadata": {"z": 800.00, "a": [12345678901234567890]}}`).is(http.StatusCreated)
		id := raised.find(`^{"id":"(alert_[0-9a-f]{32})"`)[0]
		want := `{"id":"` + id + `","type":"SPEND_LIMIT_WARNING","severity":"WARNING","status":"ACTIVE",
			"title":"80% <spent> & more","message":"Two\nlines",
			"agent":{"id":"agent_1","name":"Scout"},"wallet":{"id":"wallet_1","name":"Treasury"},
			"metadata":{"z":800.00,"a":[12345678901234567890]},` + untouched + `}`
		raised.equals(want)
		same(t, "the alert read back", c.get("/api/alerts/"+id).body, raised.body)
		same(t, "events", a.published(id), []string{"alert.created"})

		const least = `{"type":"WALLET_LOW_BALANCE","title":"A wallet is low","agent":null,"metadata":null,"key":"low"}`
		first := c.call("POST /api/alerts", least).is(http.StatusCreated)
		first.equals(warningJSON(a.all(tenant)[0].ID, "ACTIVE", untouched))
		same(t, "the answer to a repeated key", c.call("POST /api/alerts", least).is(http.StatusOK).body, first.body)
	})
}

func TestAPITrimsWhatIsPastedIntoAnAlert(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		c := open(t, db, alerts.Config{}).api()
		c.call("POST /api/alerts", `{"type":"BLOCKED_ADDRESS","title":" Blocked\n","agent":{"id":"agent_1 ","name":" Scout"},"wallet":{"id":" "},"key":"k\n"}`).
			is(http.StatusCreated).holds(`"title":"Blocked"`, `"agent":{"id":"agent_1","name":"Scout"},"wallet":null`)
		c.call("POST /api/alerts", `{"type":"BLOCKED_ADDRESS","title":"Again","key":"k"}`).is(http.StatusOK)
		c.get("/api/alerts?agentId=agent_1").holds(`"total":1`)
	})
}

func TestAPIRefusesABadAlert(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		c := a.api()
		const start = `{"type":"BLOCKED_ADDRESS","title":"t",`
		for body, message := range map[string]string{
			``:                                   "type is required",
			`{"title":"t"}`:                      "type is required",
			`{"type":"BLOCKED_ADDRESS"}`:         "title is required",
			`{"type":"BLOCKED","title":"t"}`:     `type is "BLOCKED", and must be one of AGENT_SUSPENDED, BLOCKED_ADDRESS`,
			`type=BLOCKED_ADDRESS&title=t`:       "not JSON",
			`[]`:                                 "must be a JSON object",
			start + `"metadata":[1]}`:            "metadata must be a JSON object",
			start + `"agent":"agent_1"}`:         "agent: found a string",
			start + `"wallet":{"id":7}}`:         "wallet.id: found a number",
			start + `"message":"a\u0000b"}`:      "message contains a control character",
			start + `"severity":"CRITICAL"}`:     `unknown member "severity"`,
			start + `"agent":{"id":"a\nb"}}`:     "agent.id contains a control character",
			start + `"key":"` + long(256) + `"}`: "key has 256 bytes, and the limit is 255",
		} {
			c.call("POST /api/alerts", body).invalid(message)
		}
		c.call("POST /api/alerts", start+`"metadata":{"a":"`+long(64<<10)+`"}}`).fails(http.StatusRequestEntityTooLarge, "TOO_LARGE", "metadata")
		same(t, "alerts", a.all(tenant), nil)
	})
}

func long(n int) string { return strings.Repeat("x", n) }

func TestAPIListsNewestFirstByFiltersAndPages(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		c := a.api()
		c.get("/api/alerts").equals(`{"alerts":[],"pagination":{"total":0,"limit":50,"offset":0,"hasMore":false}}`)

		w := a.raise(tenant, warning)
		a.raise(stranger, warning)
		c.get("/api/alerts").equals(`{"alerts":[` + warningJSON(w.ID, "ACTIVE", untouched) + `],
			"pagination":{"total":1,"limit":50,"offset":0,"hasMore":false}}`)

		i := a.acknowledge(a.raise(tenant, info).ID)
		x := a.resolve(a.raise(tenant, critical).ID)
		s := a.raise(tenant, alerts.Draft{Type: events.AlertAgentSuspended, Title: "Suspended", Agent: scout})
		for query, want := range map[string][]string{
			"":                                   ids(s, x, i, w),
			"status=all&severity=ALL&type=All":   ids(s, x, i, w),
			"status=&severity=&type=&agentId=":   ids(s, x, i, w),
			"status=ACTIVE":                      ids(s, w),
			"status=acknowledged":                ids(i),
			"status=Resolved":                    ids(x),
			"severity=critical":                  ids(s, x),
			"type=new_counterparty":              ids(i),
			"agentId=agent_1":                    ids(s),
			"agentId=agent_2":                    nil,
			"status=active&severity=CRITICAL":    ids(s),
			"severity=INFO&type=BLOCKED_ADDRESS": nil,
		} {
			got := c.get("/api/alerts?" + query).holds(fmt.Sprintf(`"total":%d,`, len(want)))
			same(t, query, got.find(`"id":"(alert_\w+)"`), want)
		}
		for query, want := range map[string]struct {
			ids        []string
			pagination string
		}{
			"limit=3":          {ids(s, x, i), `{"total":4,"limit":3,"offset":0,"hasMore":true}`},
			"limit=2&offset=2": {ids(i, w), `{"total":4,"limit":2,"offset":2,"hasMore":false}`},
			"offset=9":         {nil, `{"total":4,"limit":50,"offset":9,"hasMore":false}`},
		} {
			same(t, query, c.get("/api/alerts?"+query).holds(want.pagination).find(`"id":"(alert_\w+)"`), want.ids)
		}
		for _, query := range []string{"status=open", "severity=high", "type=nope", "limit=501", "limit=-1", "limit=ten", "offset=-1", "agentId=%00", "agentId=%ff"} {
			member, _, _ := strings.Cut(query, "=")
			c.call("GET /api/alerts?"+query, "").invalid(member)
		}
	})
}

func TestAPIAcknowledgesAndResolves(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		c := a.api()
		id := a.raise(tenant, warning).ID
		acknowledge, resolve := "POST /api/alerts/"+id+"/acknowledge", "POST /api/alerts/"+id+"/resolve"
		const seen = `"acknowledgedAt":NOW,"acknowledgedBy":{"id":"user_1","name":"Operator"},"notes":"Looking",`

		c.call(acknowledge, `{"notes":5}`).invalid("notes")
		c.call(resolve, `{"resolution":"`+long(4097)+`"}`).invalid("resolution")

		first := c.call(acknowledge, `{"notes":"Looking"}`).is(http.StatusOK)
		first.equals(warningJSON(id, "ACKNOWLEDGED", seen+`"resolvedAt":null,"resolution":null,"createdAt":NOW`))
		same(t, "a second acknowledgement", c.call(acknowledge, `{"notes":"Other"}`).is(http.StatusOK).body, first.body)

		resolved := c.call(resolve, `{"resolution":"Topped up"}`).is(http.StatusOK)
		resolved.equals(warningJSON(id, "RESOLVED", seen+`"resolvedAt":NOW,"resolution":"Topped up","createdAt":NOW`))
		c.call(resolve, `{"resolution":"Other"}`).fails(http.StatusConflict, "ALREADY_RESOLVED", id)
		c.call(acknowledge, "").fails(http.StatusConflict, "ALREADY_RESOLVED", id)
		same(t, "the alert afterwards", c.get("/api/alerts/"+id).body, resolved.body)
		same(t, "events", a.published(id), []string{"alert.created", "alert.acknowledged", "alert.resolved"})

		id = a.raise(tenant, warning).ID
		c.call("POST /api/alerts/"+id+"/resolve", "").is(http.StatusOK).equals(warningJSON(id, "RESOLVED",
			`"acknowledgedAt":null,"acknowledgedBy":null,"notes":null,"resolvedAt":NOW,"resolution":null,"createdAt":NOW`))
	})
}

func TestAPIAnswersForEachAlertInBulk(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		c := a.api()
		for action, status := range map[string]string{"acknowledge": "ACKNOWLEDGED", "resolve": "RESOLVED"} {
			route := "POST /api/alerts/bulk/" + action
			text := map[string]string{"acknowledge": "notes", "resolve": "resolution"}[action]
			older, newer := a.raise(tenant, warning).ID, a.raise(tenant, info).ID
			done, foreign := a.resolve(a.raise(tenant, info).ID).ID, a.raise(stranger, info).ID

			c.call(route, fmt.Sprintf(`{"alertIds":[" %s",%q,%q,"nope",%q],%q:"In bulk"}`, newer, done, foreign, older, text)).is(http.StatusOK).
				equals(`{"results":[
				{"id":"` + newer + `","success":true,"status":"` + status + `","error":null},
				{"id":"` + done + `","success":false,"status":null,"error":{"code":"ALREADY_RESOLVED","message":"alert \"` + done + `\": already resolved"}},
				{"id":"` + foreign + `","success":false,"status":null,"error":{"code":"NOT_FOUND","message":"alert \"` + foreign + `\": not found"}},
				{"id":"nope","success":false,"status":null,"error":{"code":"NOT_FOUND","message":"alert \"nope\": not found"}},
				{"id":"` + older + `","success":true,"status":"` + status + `","error":null}
				],"succeeded":2,"failed":3}`)
			c.get("/api/alerts/"+older).holds(`"status":"`+status+`"`, `"`+text+`":"In bulk"`)
			same(t, "events", a.published(older), []string{"alert.created", "alert." + strings.ToLower(status)})
			same(t, "events of another tenant's alert", a.published(foreign), []string{"alert.created"})

			twice := a.raise(tenant, info).ID
			c.call(route, fmt.Sprintf(`{"alertIds":[%q,%[1]q]}`, twice)).is(http.StatusOK).holds(`"failed":0`)
			same(t, "events of an alert named twice", len(a.published(twice)), 2)

			for _, body := range []string{"", `{"alertIds":[]}`, `{"alertIds":"x"}`, `{"alertIds":[` + strings.Repeat(`"x",`, 500) + `"x"]}`} {
				c.call(route, body).invalid("alertIds")
			}
		}
	})
}

// routes has every route, with its scope and a body that it would accept.
var routes = []struct {
	request string
	scope   alerts.Scope
	body    string
}{
	{"GET /api/alerts", alerts.ScopeRead, ""},
	{"POST /api/alerts", alerts.ScopeRaise, `{"type":"BLOCKED_ADDRESS","title":"t"}`},
	{"GET /api/alerts/{id}", alerts.ScopeRead, ""},
	{"POST /api/alerts/{id}/acknowledge", alerts.ScopeWrite, ""},
	{"POST /api/alerts/{id}/resolve", alerts.ScopeWrite, ""},
	{"POST /api/alerts/bulk/acknowledge", alerts.ScopeWrite, `{"alertIds":["{id}"]}`},
	{"POST /api/alerts/bulk/resolve", alerts.ScopeWrite, `{"alertIds":["{id}"]}`},
	{"GET /api/alerts/stats", alerts.ScopeRead, ""},
	{"GET /api/alerts/preferences", alerts.ScopeRead, ""},
	{"PUT /api/alerts/preferences", alerts.ScopeWrite, `{"slack":{"channel":"#ops"}}`},
	{"GET /alerts", alerts.ScopeRead, ""},
	{"POST /alerts", alerts.ScopeWrite, "action=resolve&id={id}"},
	{"GET /alerts/{id}", alerts.ScopeRead, ""},
	{"POST /alerts/{id}", alerts.ScopeWrite, "action=resolve"},
	{"GET /alerts/preferences", alerts.ScopeRead, ""},
	{"POST /alerts/preferences", alerts.ScopeWrite, "slack.channel=ops"},
}

func TestEveryRouteNeedsCredentialsAndItsOwnScope(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		c := a.site()
		for _, route := range routes {
			alert := a.raise(tenant, warning)
			before := a.preferences(tenant)
			request, body := strings.ReplaceAll(route.request, "{id}", alert.ID), strings.ReplaceAll(route.body, "{id}", alert.ID)
			others := slices.DeleteFunc(slices.Clone(allScopes), func(s alerts.Scope) bool { return s == route.scope })

			anonymous := c.with("Authorization", "").call(request, body).is(http.StatusUnauthorized).lacks(alert.Title)
			unscoped := c.as(tenant, others...).call(request, body).is(http.StatusForbidden).lacks(alert.Title)
			if strings.Contains(request, "/api/") {
				anonymous.fails(http.StatusUnauthorized, "AUTH_FAILED", "")
				unscoped.fails(http.StatusForbidden, "INSUFFICIENT_SCOPE", string(route.scope))
			}
			if !strings.HasPrefix(request, "GET") {
				c.with("Sec-Fetch-Site", "cross-site").call(request, body).is(http.StatusForbidden)
			}
			same(t, request+": the newest alert after the refusals", a.all(tenant)[0], alert)
			same(t, request+": the preferences after the refusals", a.preferences(tenant), before)

			if got := c.as(tenant, route.scope).call(request, body); got.status >= http.StatusBadRequest {
				t.Errorf("%s with %s alone: %d %s", request, route.scope, got.status, got.body)
			}
		}
	})
}

func TestNoRouteReachesAnotherTenant(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{})
		alert := a.raise(tenant, warning)
		before := a.prefer(tenant, func(p *alerts.Preferences) { p.Email.Address = "private@example.com" })
		c := a.site().as(stranger, allScopes...)
		for _, route := range routes {
			for _, id := range []string{alert.ID, unknownID, "nope"} {
				got := c.call(strings.ReplaceAll(route.request, "{id}", id), strings.ReplaceAll(route.body, "{id}", id))
				got.lacks(alert.Title, "WALLET_LOW_BALANCE\":", "private@example.com")
				if strings.Contains(route.request, "/api/alerts/{id}") {
					got.fails(http.StatusNotFound, "NOT_FOUND", id)
				} else if strings.Contains(route.request, "{id}") || route.request == "POST /alerts" {
					got.is(http.StatusNotFound)
				}
			}
		}
		same(t, "the alerts", a.all(tenant), []events.Alert{alert})
		same(t, "the preferences", a.preferences(tenant), before)
	})
}

func TestHandlerServesNoPagesAndLetsNobodyInByDefault(t *testing.T) {
	t.Parallel()
	a := open(t, storetest.SQLite(t), alerts.Config{})
	a.api().call("GET /alerts", "").fails(http.StatusNotFound, "NOT_FOUND", "")
	a.api().with("Authorization", "").call("GET /api/alerts", "").fails(http.StatusUnauthorized, "AUTH_FAILED", "")
	if _, err := a.Handler(alerts.HandlerConfig{}); err == nil {
		t.Error("Handler accepted a config without Authenticate")
	}
}
