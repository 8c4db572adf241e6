package bus_test

import (
	"context"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func TestATestEventsOwnDataIsCheckedAndGoesToOneEndpoint(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		config := newBuild(w.Config)
		config.StrictPayloads = true
		b := rig.New(t, config)
		b.Check(bus.SubscribeRaw(t.Context(), b.Bus, "ledger", []string{"*"}, func(context.Context, bus.Message[events.Raw]) error {
			t.Error("a subscriber has got a test event")
			return nil
		}))
		b.Start()
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Version: january})
		b.Add(bus.Endpoint{URL: w.Rx.On("/other", nil)})
		send := func(eventType, version, data string) error {
			return rig.ErrorOf(b.SendTestWith(t.Context(), rig.Tenant, ep.ID, eventType, bus.TestOptions{Version: version, Data: []byte(data)}))
		}

		rig.WantError(t, "another version's shape", send("bill.paid", "", `{"id":"a","cents":7}`), "total", bus.ErrInvalid)
		rig.WantError(t, "no object", send("bill.paid", "", `[]`), "object", bus.ErrInvalid, events.ErrInvalidPayload)
		rig.WantError(t, "the bus's own type", send("hookbus.endpoint.disabled", "", `{}`), "hookbus.endpoint.disabled", bus.ErrInvalid)
		b.Check(send("bill.paid", "", `{"id": "<a>", "total": "7.50"}`))
		b.Settle()
		b.Check(send("bill.paid", july, `{"id":"b","cents":7}`))
		b.Settle()
		rig.EqualList(t, "the tests", seen(t, w, "/"), `2026-01 {"id":"<a>","total":"7.50"}`, `2026-07 {"id":"b","cents":7}`)
		rig.Equal(t, "the mark", w.Rx.Got("/")[0].Header.Get("Webhook-Test"), "true")
		rig.EqualList(t, "the other endpoint", w.Rx.IDs("/other"))
	})
}

func TestATestEventGoesToOneEndpoint(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.New(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Events: []string{"alert.*"}})
		b.Add(bus.Endpoint{URL: w.Rx.On("/other", nil)})
		_, err := b.SendTest(t.Context(), rig.Tenant, ep.ID, "payment.confirmd")
		rig.WantError(t, "an unknown type", err, "payment.confirmed", events.ErrUnknownType, bus.ErrInvalid)

		id, err := b.SendTest(t.Context(), rig.Tenant, ep.ID, "payment.confirmed")
		b.Check(err)
		d, err := b.Delivery(t.Context(), rig.Tenant, id)
		b.Check(err)
		rig.Equal(t, "status before the bus runs", d.Status, bus.DeliveryPending)
		info, err := b.Catalog().Describe("payment.confirmed")
		b.Check(err)
		rig.Equal(t, "payload", string(d.Payload), string(info.Example))

		b.Start().Settle()
		rig.Equal(t, "attempts", len(b.AwaitEvent(d.EventID, bus.DeliverySucceeded).Attempts), 1)
		rig.EqualList(t, "the other endpoint", w.Rx.IDs("/other"))
	})
}

func TestATestEventIsMarked(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		ep := b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		_, err := b.SendTest(t.Context(), rig.Tenant, ep.ID, "payment.confirmed")
		b.Check(err)
		test := w.Rx.Await("/", 1)[0]
		b.Send(rig.Note{})
		for _, r := range w.Rx.Await("/", 2) {
			e, err := b.Event(t.Context(), rig.Tenant, r.ID())
			b.Check(err)
			want := r.ID() == test.ID()
			rig.Equal(t, "the header", r.Header.Get("Webhook-Test") == "true", want)
			rig.Equal(t, "the event", e.Test, want)
			rig.Equal(t, "the delivery", b.AwaitEvent(r.ID(), bus.DeliverySucceeded).Test, want)
		}
	})
}
