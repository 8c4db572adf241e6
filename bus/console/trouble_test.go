package console

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestTheWorstEndpointsComeFirstWithTotals(t *testing.T) {
	each(t, func(_ *testing.T, r replica) {
		healthy, lossy := r.Add(bus.Endpoint{URL: r.receiver.On("/healthy", nil)}), r.failing(rig.Tenant, "/lossy", once)
		r.SendNotes(rig.Tenant, 3)
		r.Await(bus.DeliveryQuery{Status: bus.DeliveryFailed}, 3)
		r.receiver.On("/lossy", nil)
		r.SendNotes(rig.Tenant, 1)
		for i := range glanceSize {
			r.failing(fmt.Sprint("small_", i), "/small", patient)
			r.SendNotes(fmt.Sprint("small_", i), 1)
		}
		r.see("/overview", "5 waiting")
		worst := r.failing(otherTenant, "/worst", patient)
		r.SendNotes(otherTenant, 9)

		r.see("/overview", "Healthy 7 endpoints in trouble", "14 waiting, and 3 lost", "Backlog Failing "+worst.URL, "Lost deliveries "+lossy.URL+" org_1 3 lost")
		r.see("/endpoints", "7 in trouble", "Lost deliveries "+lossy.URL)
		r.see("/endpoints/tenant?name="+rig.Tenant, "Backlog Lost deliveries "+lossy.URL, "Active "+healthy.URL)
		r.see("/endpoints/"+lossy.ID, "It has lost 3 deliveries")
		r.recover("3", "kind=replay", "endpoint="+lossy.ID)
		r.see("/endpoints/"+lossy.ID, lossy.URL+" Active")
	})
}

func TestAFailingSubscriberIsNotHealthy(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		r.Check(bus.Subscribe(t.Context(), r.Bus, "audit", ignore))
		r.Check(bus.Subscribe(t.Context(), r.Bus, "ledger", func(_ context.Context, m bus.Message[rig.Note]) error {
			if m.Event.N == 0 {
				return errors.New("the books are closed")
			}
			return nil
		}, bus.Policy(once)))
		r.see("/overview", "Overview Healthy")
		r.Send(rig.Note{})
		r.see("/overview", "Overview Unhealthy", "Failing ledger")
		r.see("/subscribers", "Backlog Failing ledger")
		r.Send(rig.Note{N: 1})
		r.see("/overview", "Overview Healthy", "Lost deliveries ledger")
	})
}

func TestAnEventsPageSaysWhoDidNotGetItAndWhy(t *testing.T) {
	each(t, func(t *testing.T, r replica) {
		r.see("/events/"+r.Send(rig.Note{}), "Its tenant has no endpoints")
		var last bus.Endpoint
		for range absenceSize {
			last = r.Add(bus.Endpoint{URL: r.receiver.URL, Agent: "agt_2"})
		}
		last = r.Edit(last, func(ep *bus.Endpoint) { ep.Agent = "agt_last" })
		slip := r.Add(bus.Endpoint{URL: r.receiver.On("/slip", nil), Filter: bus.Filter{"data.text": {"usd", "eur"}}})
		r.Check(bus.SubscribeRaw(t.Context(), r.Bus, "payments", []string{"payment.*"}, func(context.Context, bus.Message[events.Raw]) error { return nil }))
		page := "/events/" + r.Send(rig.Note{Text: "usd"})

		const why, warning = `filter wants "data.text" to be "usd" or "eur", and the payload has no such member`, `(did you mean "text"?)`
		r.see(page, "Nobody got it, and this is why "+slip.URL+" Its "+why, warning, "1 more of the tenant's", "payments It takes payment.*, and not test.note")
		r.miss(page, last.Agent)
		r.see(page+"?endpoint="+last.ID, last.Agent)
		r.see("/endpoints/"+slip.ID, `Filter data.text is "usd" or "eur"`, warning)
		r.see("/endpoints/"+last.ID, "Agent agt_last")
		r.see("/endpoints/tenant?name="+rig.Tenant, "· agent agt_last", "· filtered")
		r.see(r.post("/actions", "kind=backfill", "endpoint="+slip.ID), "0 deliveries would be added", why)

		r.Stop()
		r.see("/events/"+r.Send(rig.Note{}), "It is yet to be fanned out")
	})
}

func TestASearchFindsAnyIDAPatternAndPastedText(t *testing.T) {
	each(t, func(_ *testing.T, r replica) {
		ep := r.Add(bus.Endpoint{URL: r.receiver.On("/", nil)})
		d := r.AwaitEvent(r.Send(rig.Note{}, bus.Subject("pay_123")), bus.DeliverySucceeded)
		r.AwaitEvent(r.Send(events.AgentFrozen{AgentID: "agt_other", OrganizationID: rig.Tenant}), bus.DeliverySucceeded)
		log := "/endpoints/" + ep.ID + "?q="
		for _, path := range []string{
			"/events?q=+" + d.ID, "/events?q=test.*", "/events?type=test.*+&tenant=org_1+", log + "pay_123+", log + d.ID, log + d.EventID, log + "test.*",
		} {
			r.says(r.read(path), "pay_123")
			r.miss(path, "agt_other")
		}
		r.see("/events?q="+ep.ID, "The endpoint with that ID", "Active "+ep.URL)
		r.see("/endpoints/tenant?name=org_1+", ep.URL)
		r.see(log+"pay_9", "No delivery matches")
		if to := r.want(http.StatusSeeOther, http.MethodGet, "/endpoints/tenant?name=+"+ep.ID, nil).Header().Get("Location"); to != "../endpoints/"+ep.ID {
			r.t.Errorf("an endpoint's id leads to %s", to)
		}
	})
}
