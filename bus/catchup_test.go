package bus_test

import (
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

func TestSubscriberFromTheStartGetsEachEventOnceAndInOrder(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b, key := rig.Start(t, w.Config), bus.OrderingKey("k")
		want := b.SendNotes(rig.Tenant, 55, key)
		b.Settle()

		// The process that asks for it ends before it has run, and the next ones do not ask.
		var in rig.Inbox[rig.Note]
		b.Check(bus.Subscribe(t.Context(), rig.New(t, w.Process()).Bus, "ledger", in.Handle, bus.FromStart()))
		want = append(want, b.SendNotes(rig.Tenant, 2, key)...)
		b.Check(b.ResumeSubscriber(t.Context(), "ledger"))
		all, err := b.Subscribers(t.Context())
		b.Check(err)
		rig.EqualList(t, "catching up, and paused", []bool{all[0].CatchingUp, all[0].Paused}, true, false)
		rig.EqualList(t, "its status", w.Admin(t).Texts(`SELECT status FROM hookbus_endpoints`), "paused")
		for range 2 {
			b.Check(bus.Subscribe(t.Context(), rig.Start(t, w.Process()).Bus, "ledger", in.Handle))
			want = append(want, b.SendNotes(rig.Tenant, 2, key)...)
		}
		rig.Eventually(t, "all events", func() bool { return len(in.Got()) >= len(want) })
		b.Settle()
		rig.EqualList(t, "handled", in.IDs(), want...)
	})
}

func TestFromStartLeavesAnExistingSubscriberAndAPauseAlone(t *testing.T) {
	scene.OnFakeClockWithProcesses(t, func(t *testing.T, w scene.World) {
		first := rig.Start(t, w.Config)
		kept := first.Send(rig.Note{})
		rig.Pass(2 * time.Second)
		var old, paused rig.Inbox[rig.Note]
		first.Check(bus.Subscribe(t.Context(), first.Bus, "old", old.Handle))
		first.Stop()

		b := rig.New(t, w.Process())
		b.Check(bus.Subscribe(t.Context(), b.Bus, "old", old.Handle, bus.FromStart()))
		b.Check(bus.Subscribe(t.Context(), b.Bus, "paused", paused.Handle, bus.FromStart()))
		b.Check(b.PauseSubscriber(t.Context(), "paused"))
		later := b.Start().Send(rig.Note{})
		rig.Pass(10 * time.Second)
		rig.EqualList(t, "the one that existed", old.IDs(), later)
		rig.EqualList(t, "while paused", paused.IDs())
		rig.Equal(t, "queued", len(b.List(bus.DeliveryQuery{Subscriber: "paused"})), 2)

		b.Check(b.ResumeSubscriber(t.Context(), "paused"))
		rig.Pass(time.Second)
		rig.EqualList(t, "once resumed", rig.Sorted(paused.IDs()), kept, later)
	})
}
