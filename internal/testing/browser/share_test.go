package browser

import (
	"net/http"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestThePagesNameASharedEventsAccountOnEveryScreen(t *testing.T) {
	t.Parallel()
	s, b := newSite(t), newTab(t)
	merchant := "<b>pottery</b>_" + strings.Repeat("9f3c", 16)
	ep := s.Add(bus.Endpoint{URL: s.receiver.On("/platform", answer(http.StatusServiceUnavailable, "busy")), Policy: once})
	s.Add(bus.Endpoint{Tenant: merchant, URL: s.receiver.On("/merchant", nil)})
	s.Send(rig.Note{}, bus.Subject("own_1"))
	id := s.SendNotes(merchant, 1, bus.ShareWith(rig.Tenant), bus.Subject("pay_1"))[0]
	s.Settle()
	delivery := s.List(bus.DeliveryQuery{EventID: id})[0].ID

	for base, pages := range map[string]map[string]string{
		s.url: {
			"events": "/events", "event": "/events/" + id, "log": "/deliveries", "delivery": "/deliveries/" + delivery, "endpoint": "/endpoints/" + ep.ID,
		},
		s.mountConsole(t): {"console-events": "/events?q=pay_1", "console-event": "/events/" + id, "console-delivery": "/deliveries/" + delivery},
	} {
		for name, path := range pages {
			b.inspect(base, page{name: "shared-" + name, path: path, text: merchant})
		}
	}
}
