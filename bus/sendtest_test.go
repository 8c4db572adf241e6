package bus_test

import (
	"context"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestATestEventsOwnDataIsCheckedAndGoesToOneEndpoint(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		config := newBuild(w.config)
		config.StrictPayloads = true
		b := rig.New(t, config)
		b.Check(bus.SubscribeRaw(t.Context(), b.Bus, "ledger", []string{"*"}, func(context.Context, bus.Message[events.Raw]) error {
			t.Error("a subscriber has got a test event")
			return nil
		}))
		b.Start()
		ep := b.Add(bus.Endpoint{URL: w.rx.On("/", nil), Version: january})
		b.Add(bus.Endpoint{URL: w.rx.On("/other", nil)})
		send := func(eventType, version, data string) error {
			return errorOf(b.SendTestWith(t.Context(), rig.Tenant, ep.ID, eventType, bus.TestOptions{Version: version, Data: []byte(data)}))
		}

		wantError(t, "another version's shape", send("bill.paid", "", `{"id":"a","cents":7}`), "total", bus.ErrInvalid)
		wantError(t, "no object", send("bill.paid", "", `[]`), "object", bus.ErrInvalid, events.ErrInvalidPayload)
		wantError(t, "the bus's own type", send("hookbus.endpoint.disabled", "", `{}`), "hookbus.endpoint.disabled", bus.ErrInvalid)
		b.Check(send("bill.paid", "", `{"id": "<a>", "total": "7.50"}`))
		b.Settle()
		b.Check(send("bill.paid", july, `{"id":"b","cents":7}`))
		b.Settle()
		equalList(t, "the tests", w.seen(t, "/"), `2026-01 {"id":"<a>","total":"7.50"}`, `2026-07 {"id":"b","cents":7}`)
		equal(t, "the mark", w.rx.Got("/")[0].Header.Get("Webhook-Test"), "true")
		equalList(t, "the other endpoint", w.rx.IDs("/other"))
	})
}
