package portal_test

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// pages returns the ids on all the pages of a query.
func (c caller) pages(query url.Values) (ids []string) {
	c.t.Helper()
	for {
		page := c.get("/api/deliveries?" + query.Encode())
		found := page.column("deliveries", "id")
		ids = append(ids, found...)
		if page.raw("nextCursor") == "null" {
			return ids
		}
		same(c.t, "the size of a page before the last", strconv.Itoa(len(found)), query.Get("limit"))
		query.Set("cursor", page.text("nextCursor"))
	}
}

func TestEveryMixOfFiltersPagesThroughItsDeliveriesNewestFirst(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		same(t, "an empty log", h.get("/api/deliveries").raw(), `{"deliveries":[],"nextCursor":null}`)
		statuses := map[string]string{
			h.bus.Add(bus.Endpoint{URL: h.rx.URL}).ID:                                             "succeeded",
			h.bus.Add(bus.Endpoint{URL: h.rx.On("/down", rig.Status(500)), Policy: rig.Quick}).ID: "failed",
			h.bus.Add(bus.Endpoint{URL: h.rx.URL, Status: bus.EndpointPaused}).ID:                 "pending",
			h.bus.Add(bus.Endpoint{URL: h.rx.URL, Status: bus.EndpointPaused}).ID:                 "pending",
		}
		var all []url.Values
		for _, eventType := range []string{"test.note", "payment.failed", "test.note", "test.note", "payment.failed"} {
			event := h.bus.Send(events.Raw{Type: eventType, Data: []byte("{}")})
			for endpoint, status := range statuses {
				d := h.bus.Await(bus.DeliveryQuery{EventID: event, EndpointID: endpoint, Status: bus.DeliveryStatus(status)}, 1)[0]
				all = append(all, url.Values{"id": {d.ID}, "endpointId": {endpoint}, "eventId": {event}, "type": {eventType}, "status": {status},
					"since": {d.PublishedAt.Format(time.RFC3339Nano)}})
			}
		}
		slices.SortFunc(all, func(a, b url.Values) int { return -slices.Compare(a["id"], b["id"]) })
		newest, oldest := all[0], all[len(all)-1]

		names := []string{"endpointId", "eventId", "type", "status", "since", "until"}
		for _, sample := range all[8:12] {
			for mix := range 1 << len(names) {
				query, want := url.Values{"limit": {"3"}}, slices.Clone(all)
				for i, name := range names {
					value, drop := sample.Get(name), func(d url.Values) bool { return d.Get(name) != sample.Get(name) }
					switch name {
					case "since":
						value, drop = all[len(all)-5].Get("since"), func(d url.Values) bool { return d.Get("eventId") == oldest.Get("eventId") }
					case "until":
						value, drop = newest.Get("since"), func(d url.Values) bool { return d.Get("eventId") == newest.Get("eventId") }
					}
					if mix>>i&1 == 1 {
						query.Set(name, value)
						want = slices.DeleteFunc(want, drop)
					}
				}
				var ids []string
				for _, d := range want {
					ids = append(ids, d.Get("id"))
				}
				same(t, query.Encode(), h.pages(query), ids)
			}
		}
		same(t, "before 1970", h.get("/api/deliveries?until=1970-01-01T00:00:00Z").raw("deliveries"), "[]")
		same(t, "with a plus sign left unescaped", len(h.get("/api/deliveries?since=2020-01-01T00:00:00+02:00").column("deliveries", "id")), len(all))
	})
}

func TestAPageHasFiftyDeliveriesWithAllTheirAttempts(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		h.bus.Add(bus.Endpoint{URL: h.rx.On("/hook", func(w http.ResponseWriter, r rig.Request) {
			if r.Try <= r.Note().N%3 {
				w.WriteHeader(http.StatusInternalServerError)
			}
			fmt.Fprintf(w, "%d/%d", r.Note().N, r.Try)
		}), Policy: rig.Quick})
		h.bus.SendNotes(rig.Tenant, 51)
		h.bus.Settle()
		page := h.get("/api/deliveries")
		same(t, "the size of the page", len(page.column("deliveries", "id")), 50)
		for i := range 50 {
			d, n := page, 50-i
			d.body = page.raw("deliveries", strconv.Itoa(i))
			same(t, "the responses", d.column("attempts", "response"), []string{fmt.Sprint(n, "/1"), fmt.Sprint(n, "/2"), fmt.Sprint(n, "/3")}[:n%3+1])
		}
	})
}

func TestABadFilterIsNamed(t *testing.T) {
	onEachStore(t, func(_ *testing.T, h host) {
		for name, values := range map[string][]string{
			"endpointId": {"7"}, "eventId": {"evt_1"}, "type": {"a%00b", "%FF"}, "status": {"dead", "failed&status=pending", "failed;limit=1", "100%"},
			"since": {"yesterday", "2026-04-07"}, "until": {"1775563200"}, "limit": {"ten", "-1", "501"}, "cursor": {"2"},
		} {
			for _, value := range values {
				h.call("GET /api/deliveries?"+name+"="+value, "").invalid(name)
			}
		}
		h.call("GET /api/deliveries?endpoint_id=ep_0000000000000001", "").invalid(`"endpoint_id"`, "endpointId")
	})
}

func TestADeliveryShowsItsPayloadAttemptsAndNextRetry(t *testing.T) {
	onEachStore(t, func(_ *testing.T, h host) {
		ep := h.bus.Add(bus.Endpoint{URL: h.rx.On("/hook", func(w http.ResponseWriter, r rig.Request) {
			if r.Try > 1 {
				return
			}
			w.Header().Set("Retry-After", "3600")
			http.Error(w, "not yet", http.StatusServiceUnavailable)
		})})
		d := h.bus.AwaitAttempts(h.bus.Send(rig.Note{N: 7}), 1)
		path, first := "/api/deliveries/"+d.ID, d.Attempts[0]
		h.get(path).
			has(fmt.Sprintf(`{"id": %q, "eventId": %q, "endpointId": %q, "type": "test.note", "status": "pending", "reason": null,
				"payload": {"n":7}, "nextAttemptAt": %q}`, d.ID, d.EventID, ep.ID, d.NextAttemptAt.Format(time.RFC3339Nano))).
			has(fmt.Sprintf(`{"number": 1, "at": %q, "durationMs": %d, "statusCode": 503, "error": %q, "response": "not yet\n"}`,
				first.At.Format(time.RFC3339Nano), first.Duration.Milliseconds(), first.Error), "attempts", "0")

		h.call("POST "+path+"/retry", "").is(http.StatusAccepted)
		h.bus.AwaitEvent(d.EventID, bus.DeliverySucceeded)
		h.get(path).has(`{"status": "succeeded", "nextAttemptAt": null}`).has(`{"statusCode": 200, "error": null}`, "attempts", "1")
	})
}

func TestAnAttemptWithoutAnAnswerHasNoStatusCode(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		_, d := h.deliver(bus.Endpoint{URL: h.rx.On("/hook", func(http.ResponseWriter, rig.Request) { panic(http.ErrAbortHandler) })}, bus.DeliveryFailed)
		got := h.get("/api/deliveries/"+d.ID).has(`{"statusCode": null, "response": ""}`, "attempts", "2")
		same(t, "the error and the reason", []string{got.text("attempts", "2", "error"), got.text("reason")}, []string{d.Attempts[2].Error, d.Reason})
	})
}

func TestRetrySendsAgainAsOftenAsAsked(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		_, d := h.deliver(bus.Endpoint{URL: h.rx.On("/hook", nil)}, bus.DeliverySucceeded)
		for range 3 {
			same(t, "the id", h.call("POST /api/deliveries/"+d.ID+"/retry", "").is(http.StatusAccepted).text("id"), d.ID)
		}
		h.bus.Settle()
		same(t, "the webhooks", h.rx.IDs("/hook"), slices.Repeat([]string{d.EventID}, 4))
	})
}
