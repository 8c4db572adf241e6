package portal_test

import (
	"fmt"
	"html"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// markup would end an attribute or a field, and then start an element.
func markup(place string) string { return `'></textarea></title><x-` + place + `>` }

var anyTag = regexp.MustCompile(`<[^>]*>`)

// readable returns the text that a person sees in a page.
func readable(page string) string { return html.UnescapeString(anyTag.ReplaceAllString(page, "")) }

func TestMarkupShowsAsText(t *testing.T) {
	onEachStoreWithVersions(t, func(t *testing.T, h host) {
		h.rx.On("/hook", func(w http.ResponseWriter, _ rig.Request) {
			w.Header().Set("Content-Type", "text/html")
			w.WriteHeader(http.StatusBadGateway)
			_, _ = io.WriteString(w, `"`+markup("response")+"\xff")
		})
		ep := h.bus.Add(bus.Endpoint{
			URL: h.rx.URL + `/hook?"` + markup("url"), Description: `"` + markup("description"), Agent: `"` + markup("agent"),
			Filter: bus.Filter{"text": {markup("payload")}}, Policy: rig.Quick,
		})
		d := h.bus.AwaitEvent(h.bus.Send(rig.Note{Text: markup("payload")}, bus.Agent(ep.Agent),
			bus.Subject(`"`+markup("subject")), bus.IdempotencyKey(`"`+markup("key")), bus.OrderingKey(`"`+markup("order"))), bus.DeliveryFailed)

		echo := url.QueryEscape(`"` + markup("echo"))
		var fields []string
		for name := range strings.FieldsSeq("url description agentId events filter headers type status search eventId since done count period cursor version shownVersion") {
			fields = append(fields, name+"="+echo)
		}
		everywhere := strings.Join(fields, "&")
		check := func(got reply) {
			t.Helper()
			if got.status >= http.StatusInternalServerError {
				t.Errorf("%s: got %d", got.request, got.status)
			}
			if strings.HasPrefix(got.header.Get("Content-Type"), "text/html") && strings.Contains(got.body, "<x-") {
				t.Errorf("%s lets markup through:\n%s", got.request, got.body)
			}
		}
		for path, places := range map[string][]string{
			"/endpoints":          {"url", "description"},
			"/endpoints/" + ep.ID: {"url", "description", "agent", "subject"},
			"/endpoints/" + ep.ID + "/version?version=2026-01": {"url", "payload", "subject"},
			"/deliveries":          {"subject"},
			"/deliveries/" + d.ID:  {"url", "payload", "response", "subject"},
			"/events":              {"subject"},
			"/events/" + d.EventID: {"payload", "response", "subject", "agent", "key", "order"},
		} {
			for _, place := range places {
				same(t, path+" shows the "+place, strings.Contains(readable(h.get(path).body), markup(place)), true)
			}
		}
		h.get("/api/deliveries/"+d.ID).has(fmt.Sprintf(`{"text": %q}`, markup("payload")), "payload")

		for _, v := range append(h.visits(ep.ID, d.ID), h.visits(echo, echo)...) {
			switch {
			case !v.writes():
				check(h.call(v.request, ""))
				check(h.call(v.request+"?"+everywhere, ""))
			case !strings.Contains(strings.ToLower(v.pattern), "delete"):
				check(h.call(v.request, everywhere))
			}
		}
	})
}

func TestALongNumberKeepsItsDigits(t *testing.T) {
	onEachStore(t, func(t *testing.T, h host) {
		const number = "9223372036854775809"
		const filter, data = `{"wei":[` + number + `]}`, `{"wei":` + number + `,"price":12.50,"a":1E+2}`
		ep := h.call("POST /api/endpoints", `{"url": "`+h.rx.On("/hook", nil)+`", "filter": `+filter+`}`).is(http.StatusCreated).text("id")
		h.bus.Send(events.Raw{Type: "test.note", Data: []byte(`{"wei":9223372036854775808}`)})
		event := h.call("POST /api/events", `{"type": "test.note", "data": `+data+`}`).is(http.StatusAccepted).text("id")
		d := h.bus.AwaitEvent(event, bus.DeliverySucceeded)
		h.bus.Settle()

		same(t, "the events that the filter let through", h.rx.IDs("/hook"), []string{event})
		same(t, "the webhook has the data", strings.Contains(string(h.rx.Got("/hook")[0].Body), data), true)
		same(t, "the payload", h.get("/api/deliveries/"+d.ID).raw("payload"), data)
		same(t, "the filter", h.get("/api/endpoints/"+ep).raw("filter"), filter)
		for _, path := range []string{"/deliveries/" + d.ID, "/endpoints/" + ep, "/endpoints/" + ep + "/edit"} {
			same(t, path+" shows the number", strings.Contains(readable(h.get(path).body), number), true)
		}
	})
}
