package portal_test

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestTheWorstEndpointsComeFirstWithTheirTotals(t *testing.T) {
	h := newPageHost(t)
	h.bus.Add(bus.Endpoint{URL: h.rx.On("/fine", nil)})
	mended := h.bus.Add(bus.Endpoint{URL: h.rx.On("/mended", rig.Status(500)), Policy: rig.Quick, Agent: "a"})
	h.bus.SendNotes(rig.Tenant, 2, bus.Agent("a"))
	h.bus.Settle()
	h.rx.On("/mended", nil)
	h.bus.Send(rig.Note{}, bus.Agent("a"))
	for _, down := range []struct {
		name   string
		events int
	}{{"little", 1}, {"much", 3}} {
		h.bus.Add(bus.Endpoint{URL: h.rx.On("/"+down.name, laterOnce), Agent: down.name})
		h.bus.SendNotes(rig.Tenant, down.events, bus.Agent(down.name))
	}
	rig.Eventually(t, "the bus to know which are failing", func() bool {
		all, err := h.bus.Backlogs(t.Context(), rig.Tenant)
		h.bus.Check(err)
		return all[1].FailingSince.IsZero() && !all[2].FailingSince.IsZero() && !all[3].FailingSince.IsZero() && all[3].Pending == 3 &&
			strings.Contains(h.get("/endpoints/"+mended.ID).body, "Lost deliveries")
	})
	h.get("/endpoints").reads("3 endpoints are failing or have lost deliveries: 4 waiting, and 2 lost", "/much", "/little", "/mended", "Lost deliveries", "2 lost", "/fine")
	h.get("/endpoints/" + mended.ID).reads("It has lost 2 deliveries")
}

func TestThePagesSayWhyAnEndpointNeverGotAnEvent(t *testing.T) {
	h := newPageHost(t)
	h.bus.Check(bus.Subscribe(t.Context(), h.bus.Bus, "ledger", func(context.Context, bus.Message[events.PaymentFailed]) error { return nil }))
	ep := h.bus.Add(bus.Endpoint{URL: h.rx.On("/slip", nil), Events: []string{"test.*"}, Filter: bus.Filter{"data.n": {7}}})
	h.bus.Add(bus.Endpoint{URL: h.rx.On("/payments", nil), Events: []string{"payment.*"}})
	event := h.bus.Send(rig.Note{N: 7})
	h.bus.Settle()
	h.bus.Add(bus.Endpoint{URL: h.rx.On("/late", nil)})

	const reason, warning = `filter wants "data.n" to be 7, and the payload has no such member`, `did you mean "n"?`
	h.get("/events/"+event).shows(false, "ledger").
		reads("/late", "added after the event", "backfill the endpoint", "/slip", reason, warning, "/payments", "It takes payment.*, and not test.note")
	h.get("/endpoints").shows(true, ">Filtered<")
	h.get("/endpoints/" + ep.ID + "/edit").reads(warning)
	h.follow("/endpoints/"+ep.ID+"/backfill", "").reads("Nothing was sent", reason, warning)
}

func TestASearchFindsWhateverWasPasted(t *testing.T) {
	h := newPageHost(t)
	ep := h.bus.Add(bus.Endpoint{URL: h.rx.URL})
	d := h.bus.AwaitEvent(h.bus.Send(rig.Note{}, bus.Subject("pay_123")), bus.DeliverySucceeded)
	for _, text := range []string{"pay_123", d.ID, d.EventID, ep.ID, "test.*", "test.note"} {
		query := "?search=" + url.QueryEscape(" "+text+"\u00a0\n")
		same(t, text, h.get("/api/deliveries"+query).column("deliveries", "id"), []string{d.ID})
		h.get("/deliveries"+query).shows(true, `deliveries/`+d.ID)
		h.as(otherTenant, everyScope...).get("/deliveries"+query).shows(false, `deliveries/`+d.ID)
		if got := h.call("GET /events"+query, ""); text == ep.ID {
			h.goOn(got).shows(true, `deliveries/`+d.ID)
		} else {
			got.is(http.StatusOK).shows(true, `events/`+d.EventID)
		}
	}
	h.get("/deliveries?search=pay_12").shows(true, "No delivery matches")
}
