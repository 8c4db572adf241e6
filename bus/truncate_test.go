package bus_test

import (
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

func TestTheBusGoesOnAfterEveryTableIsEmptied(t *testing.T) {
	inEachLayout(t, func(t *testing.T, w world, start func()) {
		b, admin := rig.New(t, w.config), w.admin(t)
		start()
		// As in an application's suite, each test has an endpoint of its own.
		sent := make(map[string]string)
		for _, test := range []struct {
			path    string
			cleanUp func()
		}{{"/first", admin.Truncate}, {"/second", admin.DeleteAll}, {"/third", admin.Truncate}, {"/last", func() {}}} {
			b.Add(bus.Endpoint{URL: w.rx.On(test.path, nil)})
			sent[test.path] = b.Send(rig.Note{})
			b.AwaitEvent(sent[test.path], bus.DeliverySucceeded)
			test.cleanUp()
		}
		for path, id := range sent {
			equalList(t, "received at "+path, w.rx.IDs(path), id)
		}
		awaitHealthy(t, b)
	})
}

func TestRunningSubscribersRegisterAgainInEmptiedTables(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		follower := w.process()
		follower.NoRelay = true
		var inboxes [2]inbox[rig.Note]
		b, other := rig.Start(t, w.config), rig.Start(t, follower)
		b.Check(bus.Subscribe(t.Context(), b.Bus, "the leader's", inboxes[0].handle))
		b.Check(bus.Subscribe(t.Context(), other.Bus, "the follower's", inboxes[1].handle))
		before := b.Send(rig.Note{})
		b.Settle()

		w.admin(t).Truncate()
		rig.Eventually(t, "both subscribers", func() bool { return b.Count("hookbus_endpoints") == 2 })
		after := b.Send(rig.Note{})
		b.Settle()
		for i := range inboxes {
			equalList(t, "calls", inboxes[i].ids(), before, after)
		}
		equal(t, "the relay panicked", strings.Contains(b.Log(), "panic"), false)
	})
}

func TestASubscriberBesideTheRelayGetsTheFirstEventInEmptiedTables(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		var in inbox[rig.Note]
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", in.handle))
		before := b.Send(rig.Note{})
		b.Settle()

		w.admin(t).Truncate()
		after := b.Send(rig.Note{})
		b.Settle()
		equalList(t, "calls", in.ids(), before, after)
	})
}

func TestAStoreOpenedOnEmptiedTablesWorksWithThoseAlreadyOpen(t *testing.T) {
	t.Parallel()
	for name, empty := range map[string]func(*storetest.Admin){
		"truncated": (*storetest.Admin).Truncate, "deleted": (*storetest.Admin).DeleteAll,
	} {
		t.Run(name, func(t *testing.T) {
			onEachStore(t, func(t *testing.T, w world) {
				empty(w.admin(t))
				// The relay's store was opened before, and the dispatcher's is opened now.
				startApart(t, w)
				b := rig.New(t, w.config)
				newBystander(t, w, b).roundTrip()
				equal(t, "requests", len(w.rx.Got("/bystander")), 1)
				awaitHealthy(t, b)
			})
		})
	}
}
