package alerts_test

import (
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestAFailingEndpointsAlertLastsUntilItRecovers(t *testing.T) {
	onEachStore(t, func(t *testing.T, db storetest.Database) {
		rx, slack, store := rig.NewReceiver(t), startSlack(t), db.Open()
		a := openOn(t, bus.Config{Store: store, RootCAs: rx.Roots}, alerts.Config{Rules: alerts.AllRules(), Slack: slack.config})
		a.prefer(tenant, postTo("#alerts"))
		ep := a.bus.Add(bus.Endpoint{URL: rx.URL + "/", Policy: rig.Quick, Events: []string{"test.note"}})
		admin := storetest.NewAdmin(t, store)
		admin.SetSettings(tenant, `"trustedSince":1`)
		send := func(answer rig.Answer) {
			rx.On("/", answer)
			a.start().bus.Send(rig.Note{})
			a.bus.Settle()
			a.bus.Stop()
		}
		keepFailing := func() {
			send(rig.Status(503))
			admin.Exec(`UPDATE hookbus_failing SET since = since - 1000000000 WHERE since > 0`, `UPDATE hookbus_episodes SET announced_at = 0`)
			send(rig.Status(503))
		}
		states := func() (all []string) {
			for _, alert := range a.all(tenant) {
				all = append(all, string(alert.Type)+" "+string(alert.Status))
			}
			return all
		}

		keepFailing()
		same(t, "while it fails", states(), []string{"ENDPOINT_FAILING ACTIVE"})
		alert := a.all(tenant)[0]
		same(t, "the alert", []string{string(alert.Severity), alert.Title}, []string{"WARNING", "The webhook endpoint " + ep.ID + " is failing"})
		holds(t, "its message", alert.Message, "UTC: it answered 503 Service Unavailable.")

		send(nil)
		same(t, "afterwards", states(), []string{"ENDPOINT_RECOVERED RESOLVED", "ENDPOINT_FAILING RESOLVED"})
		same(t, "posts", len(slack.got()), 2)

		keepFailing()
		for _, d := range a.start().awaitDeliveries(string(alerts.RuleEndpointFailing), bus.DeliverySucceeded, 3) {
			a.bus.Check(a.bus.Replay(t.Context(), tenant, d.ID))
		}
		a.bus.Settle()
		same(t, "alerts after another episode and a replay", len(states()), 3)
		same(t, "the new one", a.all(tenant)[0].Status, events.StatusActive)
	})
}
