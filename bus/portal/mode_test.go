package portal_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/portal"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox"
)

// everyPage returns each page of an empty portal, of an endpoint that has had nothing, and of one that has.
func (h host) everyPage() (pages []reply) {
	h.t.Helper()
	for _, path := range []string{"/endpoints", "/events", "/deliveries"} {
		pages = append(pages, h.get(path))
	}
	used, d := h.deliver(bus.Endpoint{URL: h.rx.On("/hook", nil)}, bus.DeliverySucceeded)
	unused := h.bus.Add(bus.Endpoint{Pull: true})
	for _, v := range append(h.visits(used.ID, d.ID), h.visits(unused.ID, d.ID)...) {
		if !v.writes() && !strings.Contains(v.pattern, " /api/") {
			pages = append(pages, h.call(v.request, ""))
		}
	}
	return append(pages, h.call("GET /endpoints/none", "").is(http.StatusNotFound))
}

func TestEveryPageAndAnswerSaysItsMode(t *testing.T) {
	for mode, c := range map[string]struct {
		options     []outbox.Option
		says, other string
	}{
		"live": {nil, "Live mode", "test"},
		"test": {[]outbox.Option{outbox.TestMode()}, "Test mode", "live"},
	} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			h := startHost(t, withVersions(database(t).Open(c.options...), toOldNote))
			h.caller = callerOf(t, portal.Config{OtherModeURL: "/other/"}, []*rig.Rig{h.bus})
			for _, page := range append(h.everyPage(), h.with("Authorization", "").call("GET /endpoints", "")) {
				page.shows(true, `<p id="mode"><strong>`+c.says, `<a href="/other/">Switch to `+c.other+" mode")
			}
			same(t, "the header", h.get("/api/endpoints").header.Get("Webhook-Mode"), mode)
			same(t, "the webhook is marked", strings.Contains(string(h.rx.Got("/hook")[0].Body), `"test":true`), mode == "test")
		})
	}
}

func TestNoPageOffersAndNoRouteSendsATestEventOnceTheyAreOff(t *testing.T) {
	t.Parallel()
	config := withVersions(database(t).Open(), toOldNote)
	config.NoTestEvents = true
	h := startHost(t, config)
	for _, page := range h.everyPage() {
		page.shows(false, "a test event", "A test event", "Send test", "Send a test", `/test"`)
	}

	ep := "/endpoints/" + h.bus.Add(bus.Endpoint{URL: h.rx.URL, Version: "2026-01"}).ID
	h.get(ep+"/version?version=2026-07").shows(false, "Send a test", `/test"`)
	for _, body := range []string{"", `{"version": "2026-04"}`, `{"type": "refund.made", "data": {}}`} {
		h.call("POST /api"+ep+"/test", body).refuses(http.StatusConflict, "CONFLICT", "turned off")
	}
	h.call("POST "+ep+"/test", "type=test.note").is(http.StatusConflict).shows(true, "turned off")
	same(t, "the events stored", h.bus.Count("hookbus_events"), 1)
}

func TestTheVerifyPageSaysWhetherTheMarkOfATestIsSigned(t *testing.T) {
	h := newPageHost(t)
	for format, words := range map[string]string{"standard": "Its signed body has", "conomy": "which this format cannot sign"} {
		h.get("/endpoints/"+h.bus.Add(bus.Endpoint{URL: h.rx.URL, Format: format}).ID+"/verify").shows(true, words)
	}
}
