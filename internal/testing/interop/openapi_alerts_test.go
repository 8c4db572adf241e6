package interop_test

import (
	"fmt"
	"os"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestTheAlertsGiveEveryDocumentedAnswerAndNoOther(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		rx := rig.NewReceiver(t)
		b := rig.Start(t, bus.Config{Store: db.Open(), RootCAs: rx.Roots})
		desk, err := alerts.New(t.Context(), b.Bus, alerts.Config{})
		b.Check(err)
		handler, err := desk.Handler(alerts.HandlerConfig{Authenticate: grant(alerts.ScopeRead, alerts.ScopeWrite, alerts.ScopeRaise)})
		b.Check(err)
		document, err := os.ReadFile(alertsSource + "/openapi.yaml")
		b.Check(err)
		c := newContract(t, handler, document)

		const draft = `{"type": "WALLET_LOW_BALANCE", "title": "Low", "message": "Top it up", "metadata": {"balance": 12.50},
			"agent": {"id": "agent_1", "name": "Scout"}, "wallet": {"id": "wallet_1", "name": "Treasury"}, "key": "low"}`
		full := c.call(201, "POST /api/alerts", "", draft).ID
		c.call(200, "POST /api/alerts", "", draft)
		bare := c.call(201, "POST /api/alerts", "", `{"type": "BLOCKED_ADDRESS", "title": "Blocked", "agent": null, "metadata": null}`).ID
		c.call(200, "GET /api/alerts/{id}?colour=red", full, "")
		c.call(200, "GET /api/alerts?status=ACTIVE&severity=all&type=WALLET_LOW_BALANCE&agentId=agent_1&limit=1&offset=0", "", "")
		c.call(400, "GET /api/alerts?limit=501", "", "")

		keyed := c
		keyed.key = "k"
		for range 2 {
			keyed.call(200, "POST /api/alerts/{id}/acknowledge", full, `{"notes": "Looking"}`)
		}
		c.call(200, "POST /api/alerts/{id}/resolve", full, `{"resolution": "Topped up"}`)
		c.call(409, "POST /api/alerts/{id}/acknowledge", full, "")
		c.call(409, "POST /api/alerts/{id}/resolve", full, "")
		ids := fmt.Sprintf(`"alertIds": [%q, %q, "unknown"]`, full, bare)
		c.call(200, "POST /api/alerts/bulk/acknowledge", "", `{`+ids+`, "notes": "Seen"}`)
		c.call(200, "POST /api/alerts/bulk/resolve", "", `{`+ids+`, "resolution": null}`)
		c.call(200, "GET /api/alerts", "", "")
		c.call(200, "GET /api/alerts/stats?period=30d", "", "")
		c.call(400, "GET /api/alerts/stats?period=366d", "", "")

		c.call(200, "GET /api/alerts/preferences", "", "")
		c.call(200, "PUT /api/alerts/preferences", "", fmt.Sprintf(`{"slack": {"enabled": false, "channel": "#alerts"},
			"email": {"enabled": null, "address": "ops@example.com", "severities": ["CRITICAL"], "types": ["all"]},
			"webhook": {"enabled": true, "url": %q, "secret": null, "severities": ["all"], "types": ["BLOCKED_ADDRESS"]}}`, rx.URL))
		preferences, err := desk.Preferences(t.Context(), rig.Tenant)
		b.Check(err)
		b.Check(b.HoldEndpoint(t.Context(), rig.Tenant, preferences.Webhook.EndpointID, "unpaid"))
		c.call(409, "PUT /api/alerts/preferences", "", `{"webhook": {"enabled": false, "url": ""}, "email": null}`)
		storetest.NewAdmin(t, b.Store()).Exec(`UPDATE hookbus_endpoints SET secrets = 'damaged'`)
		c.call(200, "GET /api/alerts/preferences", "", "")

		for pattern := range operations(c.doc) {
			c.provokeRefusals(pattern, full, keyed.key)
		}
		c.checkEveryAnswerWasSeen()
	})
}
