package portal_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
)

func (r reply) ignored() string { return r.header.Get("Ignored-Parameters") }

func TestEveryRouteSaysWhatItIgnored(t *testing.T) {
	h := newPageHost(t)
	for i, route := range portal.Routes() {
		if !strings.Contains(route.Pattern, " /api/") {
			continue
		}
		v := h.freshVisit(i)
		want := "paymentId"
		if strings.HasSuffix(v.pattern, "/pull") {
			want = "Idempotency-Key, paymentId"
		}
		got := h.with("Idempotency-Key", v.pattern).call(v.request+"?paymentId=pay_1", v.body)
		same(t, v.pattern+" succeeds", got.status/100, 2)
		same(t, v.pattern+": the header", got.ignored(), want)
	}
}

func TestAListSaysThatAnUnknownFilterWasIgnored(t *testing.T) {
	h := newPageHost(t)
	ep, d := h.deliver(bus.Endpoint{URL: h.rx.URL}, bus.DeliverySucceeded)
	got := h.get("/api/deliveries?paymentId=pay_1&limit=5&paymentId=pay_2&&a%0D%0A,b=1&%zz&%FF").
		has(`{"ignoredParameters": ["paymentId","a\r\n,b","%zz","?"]}`)
	same(t, "the header", got.ignored(), "paymentId, a%0D%0A%2Cb, %25zz, %3F")
	same(t, "the rows", got.column("deliveries", "id"), []string{d.ID})

	got = h.get("/api/deliveries?endpointId=" + ep.ID + "&eventId=&type=test.note&status=succeeded&since=&until=&limit=1&cursor=")
	same(t, "with every filter that there is", got.ignored()+got.raw("ignoredParameters"), "")

	var many strings.Builder
	for i := range 500 {
		fmt.Fprintf(&many, "%d%s&", i, strings.Repeat("%C3%A9", 100))
	}
	if n := len(h.get("/api/deliveries?" + many.String()).ignored()); n == 0 || n > 2048 {
		t.Errorf("the header has %d bytes", n)
	}
}

func TestAnEndpointThatWasReadWithTheApplicationsParameterCanBeSentBack(t *testing.T) {
	h := newIdleHost(t)
	path := "/api/endpoints/" + h.bus.Add(bus.Endpoint{URL: "https://a.localhost/"}).ID
	read := h.get(path + "?org=1")
	same(t, "the endpoint", read.body, h.get(path).body)
	h.call("PATCH "+path+"?org=1", read.body).is(http.StatusOK)
}

func TestEventsWithOneIdempotencyKeyHeaderAreOne(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		const plain, keyed = `{"type": "test.note", "data": {}}`, `{"type": "test.note", "data": {}, "idempotencyKey": "k"}`
		publish := func(c caller, body string) reply { return c.call("POST /api/events", body).is(http.StatusAccepted) }
		id := publish(h.with("Idempotency-Key", "k"), plain).text("id")
		for _, repeat := range []reply{
			publish(h.with("Idempotency-Key", "k"), plain),
			publish(h.with("Idempotency-Key", `"k"`), plain),
			publish(h.with("X-Idempotency-Key", "k"), plain),
			publish(h.with("Idempotency-Key", "k"), keyed),
			publish(h.caller, keyed),
		} {
			same(t, "a repeat", []string{repeat.text("id"), repeat.ignored(), repeat.repeated()}, []string{id, "", "true"})
		}
		overruled := publish(h.with("Idempotency-Key", "made up for this call"), keyed)
		same(t, "with another key in the header", []string{overruled.text("id"), overruled.ignored()}, []string{id, "Idempotency-Key"})

		h.with("Idempotency-Key", "a\tb").call("POST /api/events", plain).invalid("Idempotency-Key")
		h.with("Idempotency-Key", strings.Repeat("k", 256)).call("POST /api/events", plain).
			refuses(http.StatusRequestEntityTooLarge, "TOO_LARGE", "Idempotency-Key")
		twice := h.with("Idempotency-Key", "a")
		twice.header.Add("Idempotency-Key", "b")
		twice.call("POST /api/events", plain).invalid("Idempotency-Key", "twice")
		same(t, "the events stored", h.bus.Count("hookbus_events"), 1)

		publish(h.with("Idempotency-Key", "another"), plain)
		same(t, "the events stored with another key", h.bus.Count("hookbus_events"), 2)
	})
}
