package alerts_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

var (
	failed = events.PaymentFailed{PaymentID: "pay_1", Amount: "12.50", Currency: "USDC", Error: "out of gas", AgentID: scout.ID}
	denied = events.PaymentDenied{PaymentID: "pay_2", Amount: "900", Reasons: []string{"over the limit", "after hours"}, AgentID: scout.ID}
	frozen = events.AgentFrozen{Reason: "too many denials", AgentID: scout.ID}
)

func gist(a events.Alert) []string {
	return []string{string(a.Type), string(a.Severity), a.Agent.ID, a.Title, a.Message, string(a.Metadata)}
}

func TestEachRuleRaisesItsAlert(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		rx := rig.NewReceiver(t)
		a := openOn(t, bus.Config{Store: db.Open(), RootCAs: rx.Roots}, alerts.Config{Rules: alerts.AllRules()}).start()
		newest := func(n int) []string {
			rig.Eventually(t, "the alert", func() bool { return len(a.all(tenant)) >= n })
			return gist(a.all(tenant)[0])
		}

		id := a.bus.Send(failed)
		same(t, "payment.failed", newest(1), []string{
			"FAILED_TRANSACTION", "WARNING", "agent_1", "A payment of 12.50 USDC failed", "out of gas",
			`{"eventId":"` + id + `","paymentId":"pay_1","amount":12.50,"currency":"USDC"}`,
		})
		id = a.bus.Send(denied)
		same(t, "payment.denied", newest(2), []string{
			"POLICY_VIOLATION", "WARNING", "agent_1", "Policy denied a payment of 900", "over the limit\nafter hours",
			`{"eventId":"` + id + `","paymentId":"pay_2","amount":900}`,
		})
		id = a.bus.Send(frozen)
		same(t, "agent.frozen", newest(3), []string{
			"AGENT_SUSPENDED", "CRITICAL", "agent_1", "An agent was suspended automatically", "too many denials", `{"eventId":"` + id + `"}`,
		})

		ep := a.bus.Add(bus.Endpoint{URL: rx.On("/gone", rig.Status(http.StatusGone))})
		a.bus.Send(rig.Note{})
		got := newest(4)
		same(t, "a disabled endpoint", got[:5], []string{
			"ENDPOINT_DISABLED", "WARNING", "", "The webhook endpoint " + ep.ID + " was disabled",
			"Nothing is sent to it until it is enabled again: it answered 410 Gone.",
		})
		holds(t, "its metadata", got[5], `"endpointId":"`+ep.ID+`"`)
		a.bus.Settle()
		same(t, "alerts", len(a.all(tenant)), 4)
	})
}

func TestRulesPassOverWhatIsNotTheirs(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{Rules: []alerts.Rule{alerts.RuleAgentFrozen, alerts.RulePaymentFailed, alerts.RuleAgentFrozen}}).start()
		byHand := frozen
		byHand.FrozenBy = operator.ID
		a.bus.Send(byHand)
		a.bus.Send(denied)
		a.bus.Send(failed, bus.ReceivedFrom("provider"))
		_, err := a.bus.Publish(t.Context(), stranger, failed)
		a.bus.Check(err)
		a.bus.Settle()
		same(t, "alerts", a.all(tenant), nil)
		same(t, "the other tenant's alerts", len(a.all(stranger)), 1)
	})
}

func TestRulesAreOffByDefault(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{}).start()
		a.bus.Send(failed)
		a.bus.Send(denied)
		a.bus.Send(frozen)
		a.bus.Settle()
		same(t, "alerts", a.all(tenant), nil)
	})
}

func TestAnEventRaisesOneAlertHoweverOftenItIsHandled(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{Rules: alerts.AllRules()}).start()
		a.bus.Send(failed)
		a.bus.Send(failed)
		deliveries := a.awaitDeliveries(string(alerts.RulePaymentFailed), bus.DeliverySucceeded, 2)
		resolved := a.resolve(a.all(tenant)[0].ID)

		for _, d := range deliveries {
			a.bus.Check(a.bus.Replay(t.Context(), tenant, d.ID))
		}
		a.bus.Settle()
		for _, d := range a.awaitDeliveries(string(alerts.RulePaymentFailed), bus.DeliverySucceeded, 2) {
			same(t, "attempts", attemptErrors(d), []string{"", ""})
		}
		same(t, "alerts", a.all(tenant), []events.Alert{resolved})

		a.bus.Send(failed)
		a.bus.Settle()
		same(t, "alerts after a new failure", len(a.all(tenant)), 2)
	})
}

func TestARuleCutsAnEventToFit(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		a := open(t, db, alerts.Config{Rules: alerts.AllRules()}).start()
		id := a.bus.Send(events.PaymentFailed{PaymentID: long(100 << 10), Currency: long(600), Error: "\x00ab" + strings.Repeat("é", 5000)})
		a.awaitDeliveries(string(alerts.RulePaymentFailed), bus.DeliverySucceeded, 1)
		got := a.all(tenant)[0]
		same(t, "the title", got.Title, "A payment of 0 "+long(494)+"…")
		same(t, "the message", got.Message, "\ufffdab"+strings.Repeat("é", 2044)+"…")
		same(t, "the metadata", string(got.Metadata), `{"eventId":"`+id+`"}`)
	})
}

func TestABurstOfAlertsTakesFewConnectionsOfAPoolWithoutALimit(t *testing.T) {
	t.Parallel()
	storetest.EachServer(t, func(t *testing.T, db storetest.Database) {
		store, slack := db.Open(), startSlack(t)
		pool := store.DB()
		pool.SetMaxOpenConns(0)
		pool.SetMaxIdleConns(1000) // So it ends with as many as it ever had.
		a := openOn(t, bus.Config{Store: store}, alerts.Config{Rules: alerts.AllRules(), Slack: slack.config})
		a.prefer(tenant, postTo("#alerts"))
		const burst = 150
		for i := range burst {
			e := failed
			e.PaymentID = fmt.Sprint("pay_", i)
			a.bus.Send(e)
		}
		a.start().bus.Settle()

		same(t, "posts", len(slack.got()), burst)
		if n := pool.Stats().OpenConnections; n > 20 {
			t.Errorf("the bus, the alerts and the test took %d connections, want at most 20", n)
		}
	})
}

func TestASharedEventAlertsItsOwnTenantAlone(t *testing.T) {
	t.Parallel()
	a := open(t, storetest.SQLite(t), alerts.Config{Rules: alerts.AllRules()}).start()
	a.bus.Send(failed, bus.ShareWith(stranger))
	rig.Eventually(t, "the alert", func() bool { return len(a.all(tenant)) > 0 })
	a.bus.Settle()
	same(t, "the merchant's alerts", len(a.all(tenant)), 1)
	same(t, "events that are shared", a.bus.Count("hookbus_events WHERE platform <> ''"), 1)

	id, platform := a.all(tenant)[0].ID, a.site().as(stranger, allScopes...)
	for _, route := range routes {
		platform.call(strings.ReplaceAll(route.request, "{id}", id), strings.ReplaceAll(route.body, "{id}", id)).lacks(failed.Error, failed.PaymentID)
	}
}
