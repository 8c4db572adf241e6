package portal_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

const (
	merchant = rig.Tenant
	platform = "org_market"
)

// side is what one tenant has of a shared event.
type side struct {
	caller
	endpoint, pulled bus.Endpoint
	delivery         bus.Delivery
	// private is what only it may see.
	private []string
}

func (h host) sideOf(tenant, version string) *side {
	answer := func(w http.ResponseWriter, _ rig.Request) {
		http.Error(w, "answer-of-"+tenant, http.StatusInternalServerError)
	}
	s := &side{caller: h.as(tenant, everyScope...)}
	s.endpoint = h.bus.Add(bus.Endpoint{Tenant: tenant, URL: h.rx.On("/path-of-"+tenant, answer), Policy: rig.Quick, Version: version, Events: []string{"test.*"}})
	s.pulled = h.bus.Add(bus.Endpoint{Tenant: tenant, Pull: true, Events: []string{"test.*"}})
	s.private = []string{s.endpoint.ID, s.pulled.ID, "path-of-" + tenant, "answer-of-" + tenant}
	return s
}

// reading returns every request that only reads, with each id that the side has and some searches.
func (s *side) reading(h host, eventID string, searches ...string) (requests []string) {
	for _, v := range h.visits(s.endpoint.ID, s.delivery.ID) {
		if !v.writes() {
			requests = append(requests, v.request)
		}
	}
	for _, log := range []string{"/api/deliveries", "/deliveries"} {
		requests = append(requests, "GET "+log+"?eventId="+eventID, "GET "+log+"?status=pending")
	}
	for _, search := range searches {
		for _, list := range []string{"/api/deliveries", "/deliveries", "/api/events", "/events"} {
			requests = append(requests, "GET "+list+"?search="+search)
		}
	}
	return requests
}

func TestNoRouteShowsOrChangesTheOtherSideOfASharedEvent(t *testing.T) {
	onEachStoreWithVersions(t, func(t *testing.T, h host) {
		m, p := h.sideOf(merchant, "2026-07"), h.sideOf(platform, "2026-01")
		id := h.bus.Send(rig.Note{N: 7}, bus.ShareWith(platform),
			bus.Subject("pay_1"), bus.Agent("own-agent"), bus.IdempotencyKey("own-key"), bus.OrderingKey("own-order"))
		unshared := h.bus.Send(refund{}, bus.Subject("pay_1"))
		for _, s := range []*side{m, p} {
			s.delivery = h.bus.Await(bus.DeliveryQuery{Tenant: s.endpoint.Tenant, EndpointID: s.endpoint.ID, Status: bus.DeliveryFailed}, 1)[0]
			s.private = append(s.private, s.delivery.ID)
		}
		m.private = append(m.private, unshared, "own-agent", "own-key", "own-order")
		p.private = append(p.private, platform)

		for _, pair := range [][2]*side{{m, p}, {p, m}} {
			us, them := pair[0], pair[1]
			for _, request := range us.reading(h, id, "pay_1", id, merchant) {
				body := us.call(request, "").is(http.StatusOK).body
				for _, private := range them.private {
					same(t, fmt.Sprintf("%s shows %s to %s", request, private, us.endpoint.Tenant), strings.Contains(body, private), false)
				}
			}
			for _, ep := range []bus.Endpoint{them.endpoint, them.pulled} {
				for _, v := range h.visits(ep.ID, them.delivery.ID) {
					if v.namesID() && !strings.Contains(v.pattern, "events/{id}") {
						us.call(v.request, v.body).notFound()
					}
				}
			}
			same(t, "a search for their delivery", us.get("/api/deliveries?search="+them.delivery.ID).raw("deliveries"), "[]")

			// A receipt of the same event settles nothing at the other side's endpoint.
			receipt := us.call("POST /api/endpoints/"+us.pulled.ID+"/pull", `{"waitSeconds": 30}`).is(http.StatusOK).text("deliveries", "0", "receipt")
			them.call("POST /api/endpoints/"+them.pulled.ID+"/ack", `{"succeeded": ["`+receipt+`"]}`).is(http.StatusOK)
			same(t, "settled by a foreign receipt", len(h.bus.List(bus.DeliveryQuery{Tenant: us.pulled.Tenant, Status: bus.DeliverySucceeded})), 0)
			same(t, "or by its own there", len(h.bus.List(bus.DeliveryQuery{Tenant: them.pulled.Tenant, Status: bus.DeliverySucceeded})), 0)
		}
		p.call("POST /api/events/"+id+"/cancel", "").notFound()
		p.call("GET /api/events/"+unshared, "").notFound()
		h.as(otherTenant, everyScope...).call("GET /api/events/"+id, "").notFound()
		for _, query := range []string{"search=own-key", "idempotencyKey=own-key", "search=" + unshared} {
			same(t, query, p.get("/api/events?"+query).raw("events"), "[]")
		}

		// The platform is told whose event it is, and gets it in its own version.
		m.get("/api/events/" + id).has(`{"account": null, "idempotencyKey": "own-key"}`)
		p.get("/api/events/" + id).has(`{"account": "org_1", "subject": "pay_1", "idempotencyKey": null}`)
		p.get("/api/deliveries/" + p.delivery.ID).has(`{"account": "org_1", "version": "2026-01"}`)
		same(t, "an account's events", p.get("/api/events?search="+merchant).column("events", "id"), []string{id})
		for _, path := range []string{"/events", "/events/" + id, "/deliveries", "/deliveries/" + p.delivery.ID} {
			p.get(path).reads("Account", merchant)
		}
		same(t, "the shapes are alike", h.rx.Got("/path-of-" + platform)[0].Note() == h.rx.Got("/path-of-" + merchant)[0].Note(), false)

		sent := len(h.rx.Got("/path-of-" + merchant))
		p.call("POST /api/endpoints/"+p.endpoint.ID+"/replay", "").is(http.StatusAccepted)
		h.rx.Await("/path-of-"+platform, 2*sent)
		same(t, "the merchant's requests after the platform's replay", len(h.rx.Got("/path-of-"+merchant)), sent)
	})
}

func TestOnlyTheApplicationSaysWithWhomAnEventMayBeShared(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		body := func(name string) string { return `{"type": "test.note", "data": {}, "shareWith": "` + name + `"}` }
		connected := h.with("Platform", platform)
		for _, name := range []string{platform, ""} {
			h.call("POST /api/events", body(name)).refuses(http.StatusForbidden, "INSUFFICIENT_SCOPE", "shareWith")
		}
		connected.call("POST /api/events", body(otherTenant)).refuses(http.StatusForbidden, "INSUFFICIENT_SCOPE", "shareWith")
		for _, member := range []string{"account", "platform", "shareWith"} {
			h.as(platform, everyScope...).call("POST /api/endpoints", `{"pull": true, "`+member+`": "org_1"}`).invalid(member)
		}
		same(t, "events", h.bus.Count("hookbus_events"), 0)

		id := connected.call("POST /api/events", body(platform)).is(http.StatusAccepted).text("id")
		connected.call("POST /api/events", `{"type": "test.note", "data": {}}`).is(http.StatusAccepted)
		same(t, "the platform's events", h.as(platform, everyScope...).get("/api/events").column("events", "id"), []string{id})
	})
}
