package system_test

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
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
	rig.Inbox[events.Raw]
}

func startReplica(t *testing.T, config bus.Config, patterns []string) *replica {
	config.NoRelay = true
	r := &replica{Rig: rig.New(t, config)}
	r.Check(bus.SubscribeRaw(t.Context(), r.Bus, "ledger", patterns, r.Handle))
	r.Start()
	return r
}

func TestAnOldProcessThatRestartsDoesNotNarrowASubscriber(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		wide := startReplica(t, w.Process(), widePatterns)
		startReplica(t, w.Process(), narrowPatterns).Stop()

		id := b.Send(events.AgentFrozen{})
		b.Settle()
		rig.EqualList(t, "calls", wide.IDs(), id)
	})
}

func TestEachVersionOfASubscriberGetsWhatItAskedForAndNothingElse(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		agents := startReplica(t, w.Config, []string{"agent.*"})
		notes := startReplica(t, w.Config, []string{"test.note"})
		// What a process has asked for counts for as long as it runs.
		rig.Pass(time.Hour)

		var agentIDs, noteIDs []string
		for range 5 {
			agentIDs, noteIDs = append(agentIDs, b.Send(events.AgentFrozen{})), append(noteIDs, b.Send(rig.Note{}))
		}
		b.Send(events.PaymentConfirmed{})
		rig.Pass(time.Hour)
		rig.EqualList(t, "calls for agents", rig.Sorted(agents.IDs()), agentIDs...)
		rig.EqualList(t, "calls for notes", rig.Sorted(notes.IDs()), noteIDs...)
		for _, d := range b.Await(rig.LedgerOf(""), 10) {
			rig.Equal(t, "attempts", len(d.Attempts), 1)
		}
	})
}

func TestASubscriberKeepsItsPatternsWhileNoProcessRunsIt(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		startReplica(t, w.Config, widePatterns).Stop()
		rig.Pass(time.Hour)
		id := b.Send(events.AgentFrozen{})
		rig.Pass(time.Minute)

		restarted := startReplica(t, w.Config, widePatterns)
		b.Settle()
		rig.EqualList(t, "calls", restarted.IDs(), id)
	})
}

// wantNarrowed checks that only notes become deliveries from now on, and that the
// pending delivery of an agent's event fails without reaching the handler.
func wantNarrowed(t *testing.T, b *rig.Rig, narrow *replica, pending string) {
	t.Helper()
	dropped, kept := b.Send(events.AgentFrozen{}), b.Send(rig.Note{})
	rig.Pass(8 * time.Minute) // The wider code has five in which to come back.
	b.Settle()
	rig.EqualList(t, "calls", narrow.IDs(), kept)
	rig.Equal(t, "deliveries of the dropped type", len(b.List(rig.LedgerOf(dropped))), 0)
	if d := b.Await(rig.LedgerOf(pending), 1)[0]; d.Status != bus.DeliveryFailed || d.Reason == "" || len(d.Attempts) > 0 {
		t.Errorf("the delivery that was pending is %+v, want it failed with a reason and no attempt", d)
	}
	rig.Equal(t, "health", b.Health(t.Context()).Err(), nil)
}

func TestASubscriberNarrowsAtOnceIfTheWiderCodeHasStopped(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		startReplica(t, w.Config, widePatterns).Stop()
		pending := b.Send(events.AgentFrozen{})
		b.Await(rig.LedgerOf(pending), 1)

		wantNarrowed(t, b, startReplica(t, w.Config, narrowPatterns), pending)
	})
}

func TestASubscriberNarrowsWithinFiveMinutesOfTheWiderCodesEnd(t *testing.T) {
	for name, crash := range map[string]bool{"it stops": false, "it crashes": true} {
		t.Run(name, func(t *testing.T) {
			scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
				// The wider process is cut off from the broker, so its work stays pending.
				cutOff := w.Config
				cutOff.Transport = scene.NewBroker(t)
				wide, narrow := startReplica(t, cutOff, widePatterns), startReplica(t, w.Config, narrowPatterns)
				b := rig.New(t, w.Config)
				pending := b.Send(events.AgentFrozen{})
				b.RunFor(time.Second)

				// A crash leaves the database as it was while the process ran.
				restore := w.Admin(t).Backup()
				if wide.Stop(); crash {
					restore()
				}
				rig.Pass(5 * time.Minute)
				wantNarrowed(t, b.Start(), narrow, pending)
			})
		})
	}
}

func TestAnOldProcessFailsNothingThatANewOneCanDecode(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		old := rig.Start(t, w.Config)
		var atOld rig.Inbox[rig.Note]
		old.Check(bus.Subscribe(t.Context(), old.Bus, "ledger", atOld.Handle))
		upgraded := startReplica(t, w.Config, narrowPatterns)
		var ids []string
		for range 20 {
			ids = append(ids, old.Send(rig.Raw("test.note", `{"n":"now a string"}`), bus.OrderingKey("k")))
		}

		rig.Pass(time.Hour)
		rig.EqualList(t, "calls in the new process", upgraded.IDs(), ids...)
		rig.EqualList(t, "calls in the old one", atOld.IDs())
		if slices.ContainsFunc(upgraded.Got(), func(m bus.Message[events.Raw]) bool { return m.Attempt != 1 }) {
			t.Error("the old process used up an attempt")
		}
	})
}

func TestAnOldLeadersShorterTimeOutFailsNothing(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		old, current := w.Config, w.Process()
		old.Policies, old.NoDispatch = []retry.Policy{{Name: "once", Timeout: 5 * time.Second}}, true
		current.Policies = []retry.Policy{{Name: "once", Timeout: 30 * time.Second}}
		leader := rig.Start(t, old)
		rig.Pass(time.Second)
		b := rig.Start(t, current)
		b.Add(bus.Endpoint{Policy: "once", URL: w.Rx.On("/", func(http.ResponseWriter, rig.Request) { time.Sleep(20 * time.Second) })})
		id := b.Send(rig.Note{})
		rig.Pass(15 * time.Second)
		b.AwaitHeld("time-out")

		leader.Stop()
		rig.Equal(t, "attempts", len(b.AwaitEvent(id, bus.DeliverySucceeded).Attempts), 1)
		rig.Pass(time.Minute)
	})
}
