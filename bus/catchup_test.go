package bus_test

import (
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func TestSubscriberFromTheStartGetsEachEventOnceAndInOrder(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b, key := rig.Start(t, w.config), bus.OrderingKey("k")
		want := b.SendNotes(rig.Tenant, 55, key)
		b.Settle()

		// The process that asks for it ends before it has run, and the next ones do not ask.
		var in inbox[rig.Note]
		b.Check(bus.Subscribe(t.Context(), rig.New(t, w.process()).Bus, "ledger", in.handle, bus.FromStart()))
		want = append(want, b.SendNotes(rig.Tenant, 2, key)...)
		b.Check(b.ResumeSubscriber(t.Context(), "ledger"))
		all, err := b.Subscribers(t.Context())
		b.Check(err)
		equalList(t, "catching up, and paused", []bool{all[0].CatchingUp, all[0].Paused}, true, false)
		equalList(t, "its status", w.admin(t).Texts(`SELECT status FROM hookbus_endpoints`), "paused")
		for range 2 {
			b.Check(bus.Subscribe(t.Context(), rig.Start(t, w.process()).Bus, "ledger", in.handle))
			want = append(want, b.SendNotes(rig.Tenant, 2, key)...)
		}
		rig.Eventually(t, "all events", func() bool { return len(in.got()) >= len(want) })
		b.Settle()
		equalList(t, "handled", in.ids(), want...)
	})
}

func TestFromStartLeavesAnExistingSubscriberAndAPauseAlone(t *testing.T) {
	onFakeClockWithProcesses(t, func(t *testing.T, w world) {
		first := rig.Start(t, w.config)
		kept := first.Send(rig.Note{})
		pass(2 * time.Second)
		var old, paused inbox[rig.Note]
		first.Check(bus.Subscribe(t.Context(), first.Bus, "old", old.handle))
		first.Stop()

		b := rig.New(t, w.process())
		b.Check(bus.Subscribe(t.Context(), b.Bus, "old", old.handle, bus.FromStart()))
		b.Check(bus.Subscribe(t.Context(), b.Bus, "paused", paused.handle, bus.FromStart()))
		b.Check(b.PauseSubscriber(t.Context(), "paused"))
		later := b.Start().Send(rig.Note{})
		pass(10 * time.Second)
		equalList(t, "the one that existed", old.ids(), later)
		equalList(t, "while paused", paused.ids())
		equal(t, "queued", len(b.List(bus.DeliveryQuery{Subscriber: "paused"})), 2)

		b.Check(b.ResumeSubscriber(t.Context(), "paused"))
		pass(time.Second)
		equalList(t, "once resumed", sorted(paused.ids()), kept, later)
	})
}
