package bus_test

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/retry"
)

// Two versions of a subscriber named "ledger" ask for these.
var (
	narrowPatterns = []string{"test.note"}
	widePatterns   = []string{"test.note", "agent.*"}
)

// replica is a running process with the subscriber "ledger". It never relays.
type replica struct {
	*rig.Rig
	inbox[events.Raw]
}

func startReplica(t *testing.T, config bus.Config, patterns []string) *replica {
	config.NoRelay = true
	r := &replica{Rig: rig.New(t, config)}
	r.Check(bus.SubscribeRaw(t.Context(), r.Bus, "ledger", patterns, r.handle))
	r.Start()
	return r
}

func ledgerOf(eventID string) bus.DeliveryQuery {
	return bus.DeliveryQuery{Subscriber: "ledger", EventID: eventID}
}

func TestAnOldProcessThatRestartsDoesNotNarrowASubscriber(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		wide := startReplica(t, w.process(), widePatterns)
		startReplica(t, w.process(), narrowPatterns).Stop()

		id := b.Send(events.AgentFrozen{})
		b.Settle()
		equalList(t, "calls", wide.ids(), id)
	})
}

func TestEachVersionOfASubscriberGetsWhatItAskedForAndNothingElse(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		agents := startReplica(t, w.config, []string{"agent.*"})
		notes := startReplica(t, w.config, []string{"test.note"})
		// What a process has asked for counts for as long as it runs.
		pass(time.Hour)

		var agentIDs, noteIDs []string
		for range 5 {
			agentIDs, noteIDs = append(agentIDs, b.Send(events.AgentFrozen{})), append(noteIDs, b.Send(rig.Note{}))
		}
		b.Send(events.PaymentConfirmed{})
		pass(time.Hour)
		equalList(t, "calls for agents", sorted(agents.ids()), agentIDs...)
		equalList(t, "calls for notes", sorted(notes.ids()), noteIDs...)
		for _, d := range b.Await(ledgerOf(""), 10) {
			equal(t, "attempts", len(d.Attempts), 1)
		}
	})
}

func TestASubscriberKeepsItsPatternsWhileNoProcessRunsIt(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		startReplica(t, w.config, widePatterns).Stop()
		pass(time.Hour)
		id := b.Send(events.AgentFrozen{})
		pass(time.Minute)

		restarted := startReplica(t, w.config, widePatterns)
		b.Settle()
		equalList(t, "calls", restarted.ids(), id)
	})
}

// wantNarrowed checks that only notes become deliveries from now on, and that the
// pending delivery of an agent's event fails without reaching the handler.
func wantNarrowed(t *testing.T, b *rig.Rig, narrow *replica, pending string) {
	t.Helper()
	dropped, kept := b.Send(events.AgentFrozen{}), b.Send(rig.Note{})
	pass(8 * time.Minute) // The wider code has five in which to come back.
	b.Settle()
	equalList(t, "calls", narrow.ids(), kept)
	equal(t, "deliveries of the dropped type", len(b.List(ledgerOf(dropped))), 0)
	if d := b.Await(ledgerOf(pending), 1)[0]; d.Status != bus.DeliveryFailed || d.Reason == "" || len(d.Attempts) > 0 {
		t.Errorf("the delivery that was pending is %+v, want it failed with a reason and no attempt", d)
	}
	equal(t, "health", b.Health(t.Context()).Err(), nil)
}

func TestASubscriberNarrowsAtOnceIfTheWiderCodeHasStopped(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		startReplica(t, w.config, widePatterns).Stop()
		pending := b.Send(events.AgentFrozen{})
		b.Await(ledgerOf(pending), 1)

		wantNarrowed(t, b, startReplica(t, w.config, narrowPatterns), pending)
	})
}

func TestASubscriberNarrowsWithinFiveMinutesOfTheWiderCodesEnd(t *testing.T) {
	for name, crash := range map[string]bool{"it stops": false, "it crashes": true} {
		t.Run(name, func(t *testing.T) {
			onFakeClockWithFile(t, func(t *testing.T, w world) {
				// The wider process is cut off from the broker, so its work stays pending.
				cutOff := w.config
				cutOff.Transport = newBroker(t)
				wide, narrow := startReplica(t, cutOff, widePatterns), startReplica(t, w.config, narrowPatterns)
				b := rig.New(t, w.config)
				pending := b.Send(events.AgentFrozen{})
				runFor(b, time.Second)

				// A crash leaves the database as it was while the process ran.
				restore := w.admin(t).Backup()
				if wide.Stop(); crash {
					restore()
				}
				pass(5 * time.Minute)
				wantNarrowed(t, b.Start(), narrow, pending)
			})
		})
	}
}

func TestAnOldProcessFailsNothingThatANewOneCanDecode(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		old := rig.Start(t, w.config)
		var atOld inbox[rig.Note]
		old.Check(bus.Subscribe(t.Context(), old.Bus, "ledger", atOld.handle))
		upgraded := startReplica(t, w.config, narrowPatterns)
		var ids []string
		for range 20 {
			ids = append(ids, old.Send(raw("test.note", `{"n":"now a string"}`), bus.OrderingKey("k")))
		}

		pass(time.Hour)
		equalList(t, "calls in the new process", upgraded.ids(), ids...)
		equalList(t, "calls in the old one", atOld.ids())
		if slices.ContainsFunc(upgraded.got(), func(m bus.Message[events.Raw]) bool { return m.Attempt != 1 }) {
			t.Error("the old process used up an attempt")
		}
	})
}

func TestAnOldLeadersShorterTimeOutFailsNothing(t *testing.T) {
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		old, current := w.config, w.process()
		old.Policies, old.NoDispatch = []retry.Policy{{Name: "once", Timeout: 5 * time.Second}}, true
		current.Policies = []retry.Policy{{Name: "once", Timeout: 30 * time.Second}}
		leader := rig.Start(t, old)
		pass(time.Second)
		b := rig.Start(t, current)
		b.Add(bus.Endpoint{Policy: "once", URL: w.rx.On("/", func(http.ResponseWriter, rig.Request) { time.Sleep(20 * time.Second) })})
		id := b.Send(rig.Note{})
		pass(15 * time.Second)
		awaitHeld(t, b, "time-out")

		leader.Stop()
		equal(t, "attempts", len(b.AwaitEvent(id, bus.DeliverySucceeded).Attempts), 1)
		pass(time.Minute)
	})
}
