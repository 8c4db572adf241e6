package bus_test

import (
	"net/http"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestASearchFindsWhatTheBusHasAnnounced(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		finds := func(search string, types ...string) {
			t.Helper()
			var got []string
			rig.Eventually(t, "the events of "+search, func() bool {
				page, err := b.Events(t.Context(), bus.EventQuery{Tenant: rig.Tenant, Search: search})
				b.Check(err)
				got = nil
				for _, e := range page.Events {
					got = append(got, e.Type)
				}
				return len(got) >= len(types)
			})
			equalList(t, "the events of "+search, sorted(got), types...)
		}
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/down", rig.Status(http.StatusInternalServerError)), Policy: rig.Quick})
		b.Send(rig.Note{}, bus.Subject("pay_1"))
		b.Send(rig.Note{}, bus.Subject("pay_2"))
		for _, search := range []string{"pay_1", "pay_2", b.Send(rig.Note{})} {
			finds(search, "hookbus.delivery.failed", "test.note")
		}

		b.Edit(ep, func(ep *bus.Endpoint) { ep.URL, ep.Policy = w.rx.On("/gone", rig.Status(http.StatusGone)), "" })
		b.Send(rig.Note{})
		finds(ep.ID, "hookbus.endpoint.disabled")
	})
}
