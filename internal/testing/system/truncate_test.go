package system_test

import (
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestTheBusGoesOnAfterEveryTableIsEmptied(t *testing.T) {
	scene.InEachLayout(t, func(t *testing.T, w scene.World, start func()) {
		b, admin := rig.New(t, w.Config), w.Admin(t)
		start()
		// As in an application's suite, each test has an endpoint of its own.
		sent := make(map[string]string)
		for _, test := range []struct {
			path    string
			cleanUp func()
		}{{"/first", admin.Truncate}, {"/second", admin.DeleteAll}, {"/third", admin.Truncate}, {"/last", func() {}}} {
			b.Add(bus.Endpoint{URL: w.Rx.On(test.path, nil)})
			sent[test.path] = b.Send(rig.Note{})
			b.AwaitEvent(sent[test.path], bus.DeliverySucceeded)
			test.cleanUp()
		}
		for path, id := range sent {
			rig.EqualList(t, "received at "+path, w.Rx.IDs(path), id)
		}
		b.AwaitHealthy()
	})
}

func TestRunningSubscribersRegisterAgainInEmptiedTables(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		follower := w.Process()
		follower.NoRelay = true
		var inboxes [2]rig.Inbox[rig.Note]
		b, other := rig.Start(t, w.Config), rig.Start(t, follower)
		b.Check(bus.Subscribe(t.Context(), b.Bus, "the leader's", inboxes[0].Handle))
		b.Check(bus.Subscribe(t.Context(), other.Bus, "the follower's", inboxes[1].Handle))
		before := b.Send(rig.Note{})
		b.Settle()

		w.Admin(t).Truncate()
		rig.Eventually(t, "both subscribers", func() bool { return b.Count("hookbus_endpoints") == 2 })
		after := b.Send(rig.Note{})
		b.Settle()
		for i := range inboxes {
			rig.EqualList(t, "calls", inboxes[i].IDs(), before, after)
		}
		rig.Equal(t, "the relay panicked", strings.Contains(b.Log(), "panic"), false)
	})
}

func TestASubscriberBesideTheRelayGetsTheFirstEventInEmptiedTables(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		var in rig.Inbox[rig.Note]
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", in.Handle))
		before := b.Send(rig.Note{})
		b.Settle()

		w.Admin(t).Truncate()
		after := b.Send(rig.Note{})
		b.Settle()
		rig.EqualList(t, "calls", in.IDs(), before, after)
	})
}

func TestAStoreOpenedOnEmptiedTablesWorksWithThoseAlreadyOpen(t *testing.T) {
	t.Parallel()
	for name, empty := range map[string]func(*storetest.Admin){
		"truncated": (*storetest.Admin).Truncate, "deleted": (*storetest.Admin).DeleteAll,
	} {
		t.Run(name, func(t *testing.T) {
			scene.OnEachStore(t, func(t *testing.T, w scene.World) {
				empty(w.Admin(t))
				// The relay's store was opened before, and the dispatcher's is opened now.
				scene.StartApart(t, w)
				b := rig.New(t, w.Config)
				scene.NewBystander(w, b).RoundTrip()
				rig.Equal(t, "requests", len(w.Rx.Got("/bystander")), 1)
				b.AwaitHealthy()
			})
		})
	}
}
