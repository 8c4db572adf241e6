package portal_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// visit is a request that one route accepts.
type visit struct {
	pattern, request, body string
	scope                  portal.Scope
}

func (v visit) writes() bool { return !strings.HasPrefix(v.pattern, "GET ") }

func pulls(pattern string) bool {
	return strings.HasSuffix(pattern, "/pull") || strings.HasSuffix(pattern, "/ack")
}

func (v visit) namesID() bool { return strings.Contains(v.pattern, "{") }

// acceptedBodies has a body for each route that refuses an empty one.
var acceptedBodies = map[string]string{
	"POST /api/endpoints":          `{"url": "RECEIVER"}`,
	"PUT /api/endpoints":           `{"name": "orders", "url": "RECEIVER"}`,
	"PATCH /api/endpoints/{id}":    `{"description": "changed"}`,
	"POST /api/events":             `{"type": "test.note", "data": {}}`,
	"POST /endpoints/new":          "url=RECEIVER&receive=all",
	"POST /endpoints/{id}/edit":    "url=RECEIVER&receive=all",
	"POST /endpoints/{id}/status":  "status=paused",
	"POST /endpoints/{id}/version": "version=2026-01",
}

// visits returns a request for every route in the portal's table. The event is the delivery's.
func (h host) visits(endpointID, deliveryID string) (all []visit) {
	eventID := deliveryID
	if key, ok := record.ParseKey(deliveryID); ok {
		eventID = key.EventID
	}
	ids := strings.NewReplacer("endpoints/{id}", "endpoints/"+endpointID, "deliveries/{id}", "deliveries/"+deliveryID, "events/{id}", "events/"+eventID)
	for _, route := range portal.Routes() {
		request := ids.Replace(route.Pattern)
		if strings.Contains(request, "{") {
			h.t.Fatalf("%s has a wildcard that the walk cannot fill", route.Pattern)
		}
		body := strings.ReplaceAll(acceptedBodies[route.Pattern], "RECEIVER", h.rx.URL)
		all = append(all, visit{route.Pattern, request, body, route.Scope})
	}
	return all
}

// freshVisit returns the visit of one route, on things of its own that it can change. The
// delivery stays pending, and an event to cancel is scheduled.
func (h host) freshVisit(route int) visit {
	ep := bus.Endpoint{Pull: pulls(portal.Routes()[route].Pattern), Status: bus.EndpointPaused}
	if !ep.Pull {
		ep.URL = h.rx.URL
	}
	ep = h.bus.Add(ep)
	delivery, err := h.bus.SendTest(h.t.Context(), ep.Tenant, ep.ID, "test.note")
	h.bus.Check(err)
	v := h.visits(ep.ID, delivery)[route]
	if v.pattern == "POST /api/events/{id}/cancel" {
		v.request = strings.Replace(v.pattern, "{id}", h.bus.Send(rig.Note{}, bus.DeliverAt(time.Now().Add(time.Hour))), 1)
	}
	return v
}

// unchanged checks that nothing of the tenant's changes until the function that it
// returns is called.
func (h host) unchanged(ep bus.Endpoint) func() {
	state := func() string {
		h.bus.Settle()
		return h.get("/api/endpoints").body + h.get("/api/endpoints/"+ep.ID+"/secret").body + h.get("/api/deliveries").body + h.get("/api/events").body
	}
	before := state()
	return func() { same(h.t, "the tenant's data", state(), before) }
}

// scopeFor states the rule apart from the table that it checks.
func scopeFor(v visit) portal.Scope {
	switch ends := func(s string) bool { return strings.HasSuffix(v.pattern, s) }; {
	case strings.HasPrefix(v.pattern, "POST /api/events"):
		return portal.ScopePublish
	case pulls(v.pattern):
		return portal.ScopePull
	case ends("/secret"), ends("/rotate"):
		return portal.ScopeSecrets
	case v.writes(), ends("/new"), ends("/edit"):
		return portal.ScopeWrite
	}
	return portal.ScopeRead
}

func TestEveryRouteAcceptsItsOwnScopeAlone(t *testing.T) {
	onEachStoreWithVersions(t, func(t *testing.T, h host) {
		for i := range portal.Routes() {
			v := h.freshVisit(i)
			same(t, v.pattern+": the scope", v.scope, scopeFor(v))
			if got := h.as(rig.Tenant, v.scope).call(v.request, v.body); got.status >= http.StatusBadRequest {
				t.Errorf("%s: got %d: %s", v.pattern, got.status, got.body)
			}
		}
	})
}

func TestEveryRouteRefusesWithoutCredentialsOrItsScope(t *testing.T) {
	onEachStoreWithVersions(t, func(t *testing.T, h host) {
		ep, d := h.deliver(bus.Endpoint{URL: h.rx.On("/", rig.Status(500))}, bus.DeliveryFailed)
		defer h.unchanged(ep)()
		for _, v := range append(h.visits(ep.ID, d.ID), visit{request: "GET /", scope: portal.ScopeRead}) {
			for _, nobody := range []caller{h.with("Authorization", ""), h.as("", everyScope...), h.as(" ", everyScope...)} {
				got := nobody.call(v.request, v.body)
				got.refuses(http.StatusUnauthorized, "AUTH_FAILED")
				if strings.Contains(got.body, "session table") {
					t.Errorf("%s shows the application's error", v.request)
				}
			}
			for _, lacking := range []caller{h.without(v.scope), h.as(rig.Tenant)} {
				lacking.call(v.request, v.body).refuses(http.StatusForbidden, "INSUFFICIENT_SCOPE", string(v.scope))
			}
		}
	})
}

func TestEveryRouteTreatsAnotherTenantsIDAsUnknown(t *testing.T) {
	onEachStoreWithVersions(t, func(t *testing.T, h host) {
		ep, d := h.deliver(bus.Endpoint{URL: h.rx.On("/private-path", rig.Status(500))}, bus.DeliveryFailed)
		defer h.unchanged(ep)()
		other := h.as(otherTenant, everyScope...)
		const noEndpoint, noDelivery = "ep_0000000000000001", "dlv_000000000000700080000000000000010000000000000001"
		const noEvent = "evt_00000000000070008000000000000001"
		unknown, malformed := h.visits(noEndpoint, noDelivery), h.visits("nonsense", "%00")
		for i, v := range h.visits(ep.ID, d.ID) {
			got := other.call(v.request, v.body)
			if !v.namesID() {
				for _, private := range []string{ep.ID, d.ID, d.EventID, "private-path"} {
					if got.status >= http.StatusBadRequest || strings.Contains(got.body, private) {
						t.Errorf("%s: got %d, which should succeed without showing %s", v.request, got.status, private)
					}
				}
				continue
			}
			got.notFound()
			other.call(malformed[i].request, v.body).notFound()
			same(t, v.pattern+": beside an id that nobody has",
				strings.NewReplacer(ep.ID, noEndpoint, d.ID, noDelivery, d.EventID, noEvent).Replace(got.body), other.call(unknown[i].request, v.body).body)
		}
		same(t, "a search for another tenant's event", other.get("/api/events?search="+d.EventID).raw("events"), "[]")
		other.get("/events?search="+d.EventID).shows(true, "No event matches")
		for _, log := range []string{"/api/deliveries", "/deliveries"} {
			other.call("GET "+log+"?endpointId="+ep.ID, "").notFound()
			if strings.Contains(other.get(log+"?eventId="+d.EventID).body, d.ID) {
				t.Errorf("%s finds another tenant's delivery by its event", log)
			}
		}
	})
}

func TestEveryWriteIsRefusedFromAnotherOrigin(t *testing.T) {
	onEachStoreWithVersions(t, func(_ *testing.T, h host) {
		ep, d := h.deliver(bus.Endpoint{URL: h.rx.On("/", rig.Status(500))}, bus.DeliveryFailed)
		check := h.unchanged(ep)
		for _, v := range slices.DeleteFunc(h.visits(ep.ID, d.ID), func(v visit) bool { return !v.writes() }) {
			for _, foreign := range []caller{
				h.with("Sec-Fetch-Site", "cross-site"), h.with("Sec-Fetch-Site", "same-site"),
				h.with("Origin", "https://elsewhere.example"), h.with("Origin", "null"),
			} {
				foreign.call(v.request, v.body).refuses(http.StatusForbidden, "CROSS_ORIGIN")
			}
		}
		check()
		for i, welcome := range []caller{
			h.with("Sec-Fetch-Site", "same-origin"), h.with("Origin", "http://example.com"),
			h.with("Sec-Fetch-Site", "cross-site").with("Origin", trustedOrigin),
		} {
			change := fmt.Sprintf(`{"rateLimit": %d}`, i+1)
			welcome.call("PATCH /api/endpoints/"+ep.ID, change).is(http.StatusOK).has(change)
		}
	})
}

func TestEveryAnswerHasAStrictPolicyAndIsNeverCached(t *testing.T) {
	onEachStoreWithVersions(t, func(t *testing.T, h host) {
		ep, d := h.deliver(bus.Endpoint{URL: h.rx.URL}, bus.DeliverySucceeded)
		visits := append(h.visits(ep.ID, d.ID), visit{request: "GET /"}, visit{request: "GET /nowhere"})
		// Reads go first, since one of the writes deletes the endpoint.
		for _, writes := range []bool{false, true} {
			for _, v := range visits {
				if v.writes() != writes {
					continue
				}
				for _, c := range []caller{h.with("Authorization", ""), h.caller} {
					got := c.call(v.request, v.body).header
					same(t, v.request+": Cache-Control", got.Get("Cache-Control"), "no-store")
					same(t, v.request+": X-Content-Type-Options", got.Get("X-Content-Type-Options"), "nosniff")
					same(t, v.request+": Content-Security-Policy", got.Get("Content-Security-Policy"),
						"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "+
							"connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'self'")
				}
			}
		}
	})
}

func TestOnlyTheSecretsScopeSeesASecretAndNobodyAHeadersValue(t *testing.T) {
	onEachStoreWithVersions(t, func(t *testing.T, h host) {
		const token = "a-token-for-the-receiver"
		ep, d := h.deliver(bus.Endpoint{URL: h.rx.URL, Headers: map[string]string{"X-Token": token}}, bus.DeliverySucceeded)
		for _, v := range h.visits(ep.ID, d.ID) {
			if v.writes() {
				continue
			}
			body := strings.ReplaceAll(h.call(v.request, "").is(http.StatusOK).body, "&#43;", "+")
			same(t, v.pattern+" shows the secret", strings.Contains(body, ep.Secret), v.scope == portal.ScopeSecrets)
			same(t, v.pattern+" shows a header's value", strings.Contains(body, token), false)
		}
		h.without(portal.ScopeSecrets).call("PATCH /api/endpoints/"+ep.ID, `{"secret": "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"}`).
			refuses(http.StatusForbidden, "INSUFFICIENT_SCOPE", "webhooks:secrets")
	})
}

func TestSubscribersNeverShowToATenant(t *testing.T) {
	onEachStoreWithVersions(t, func(t *testing.T, h host) {
		const name = "fraud-screen"
		h.bus.Check(bus.Subscribe(t.Context(), h.bus.Bus, name, func(context.Context, bus.Message[rig.Note]) error {
			return bus.Permanent(errors.New("this tenant is under suspicion"))
		}))
		ep, d := h.deliver(bus.Endpoint{URL: h.rx.URL}, bus.DeliverySucceeded)
		inside := h.bus.Send(rig.Note{}, bus.SubscribersOnly())
		hidden := h.bus.Await(bus.DeliveryQuery{Subscriber: name, Status: bus.DeliveryFailed}, 2)
		subscriberID := record.SubscriberID(name).String()

		received := h.bus.Send(events.Raw{Type: "payment.failed", Data: []byte(`{"paymentId": "pay_1"}`)}, bus.ReceivedFrom("psp"), bus.IdempotencyKey("k"))
		paths := []string{"/api/deliveries?status=failed", "/deliveries?status=failed", "/api/deliveries?eventId=" + d.EventID}
		for _, v := range h.visits(ep.ID, d.ID) {
			if !v.writes() {
				paths = append(paths, strings.TrimPrefix(v.request, "GET "))
			}
		}
		for _, path := range paths {
			body := h.get(path).body
			for _, private := range []string{name, "suspicion", subscriberID, inside, received, hidden[0].ID, hidden[1].ID} {
				same(t, path+" shows "+private, strings.Contains(body, private), false)
			}
		}
		same(t, "deliveries of an event for subscribers", h.get("/api/deliveries?eventId="+inside).raw("deliveries"), "[]")
		same(t, "the events", h.get("/api/events").column("events", "id"), []string{d.EventID})
		same(t, "the deliveries of an event for both", h.get("/api/events/"+d.EventID).column("deliveries", "id"), []string{d.ID})
		for _, query := range []string{"search=" + inside, "search=" + received, "search=pay_1", "subject=pay_1", "idempotencyKey=k", "type=payment.failed"} {
			same(t, query, h.get("/api/events?"+query).raw("events"), "[]")
		}
		h.call("GET /api/events/"+received, "").notFound()
		for _, v := range h.visits(ep.ID, h.bus.List(bus.DeliveryQuery{Subscriber: name, EventID: d.EventID})[0].ID) {
			if strings.Contains(v.pattern, "deliveries/{id}") {
				h.call(v.request, v.body).notFound()
			}
		}
		h.call("GET /api/deliveries?endpointId="+subscriberID, "").invalid("endpointId")
		for _, v := range h.visits(subscriberID, h.bus.List(bus.DeliveryQuery{Subscriber: name, EventID: inside})[0].ID) {
			if v.namesID() {
				h.call(v.request, v.body).notFound()
			}
		}
		h.bus.Settle()
		same(t, "the subscriber's deliveries", h.bus.List(bus.DeliveryQuery{Subscriber: name}), hidden)
	})
}

func TestAWrongPathOrMethodIsNamed(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		for _, path := range []string{"/api/nowhere", "/api/endpoints/", "/api//endpoints", "/api/../api/endpoints", "/nowhere"} {
			h.call("GET "+path, "").notFound()
		}
		got := h.call("PUT /api/endpoints/ep_0000000000000001", "{}")
		got.refuses(http.StatusMethodNotAllowed, "METHOD_NOT_ALLOWED")
		same(t, "Allow", got.header.Get("Allow"), "GET, PATCH, DELETE")
	})
}

func TestAFailureOfTheStoreIsLoggedAndNotShown(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		h.exec("DROP TABLE hookbus_deliveries")
		for _, request := range []string{"GET /api/deliveries", "GET /deliveries"} {
			got := h.call(request, "")
			got.refuses(http.StatusInternalServerError, "INTERNAL")
			same(t, request+" shows the cause", strings.Contains(got.body, "hookbus_deliveries"), false)
			same(t, request+" is logged", strings.Contains(h.bus.Log(), `route="`+request+`" tenant=org_1 error="read the log`), true)
		}
	})
}

func TestAPortalLetsNobodyInByDefault(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		if _, err := portal.New(h.bus.Bus, portal.Config{}); err == nil || !strings.Contains(err.Error(), "Authenticate") {
			t.Errorf("got the error %v, want one that names Authenticate", err)
		}
	})
}
