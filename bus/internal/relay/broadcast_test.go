package relay_test

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/ThreeDotsLabs/watermill/pubsub/gochannel"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/transport"
)

const broadcastAlarm = "each message reaches more than one process"

// startBroadcasting returns two processes whose broker hands each message to both.
func startBroadcasting(t *testing.T, w scene.World) (leader, follower *rig.Rig) {
	channels := gochannel.NewGoChannel(gochannel.Config{}, nil)
	w.Config.Transport = transport.From(channels, channels)
	t.Cleanup(func() { w.Config.Transport.Close() })
	leader = rig.Start(t, w.Config)
	rig.Pass(time.Second)
	return leader, rig.Start(t, w.Process())
}

func TestABroadcastIsReportedForAsLongAsItLasts(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		leader, follower := startBroadcasting(t, w)
		leader.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		rig.Pass(time.Second)
		leader.Send(rig.Note{})
		for range 20 {
			rig.Pass(time.Second)
			rig.WantError(t, "the leader's health", leader.Health(t.Context()).Broker, broadcastAlarm)
			rig.WantError(t, "the follower's health", follower.Health(t.Context()).Broker, broadcastAlarm)
		}
		rig.Equal(t, "requests", len(w.Rx.Got("/")), 2)
		rig.Equal(t, "log lines", strings.Count(leader.Log(), "so deliveries are repeated"), 1)

		follower.Stop()
		rig.Pass(10 * time.Second)
		rig.Equal(t, "health afterwards", leader.Health(t.Context()), bus.Health{})
	})
}

func TestABroadcastOfOnlyASubscribersWorkIsReported(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		w.Config.NoDispatch = true
		leader, follower := startBroadcasting(t, w)
		for _, b := range []*rig.Rig{leader, follower} {
			b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(context.Context, bus.Message[rig.Note]) error { return nil }))
		}
		rig.Pass(time.Second)
		leader.Send(rig.Note{})
		rig.Pass(time.Second)
		rig.WantError(t, "health", follower.Health(t.Context()).Broker, broadcastAlarm)
	})
}

func TestRedeliveriesAreNotTakenForABroadcast(t *testing.T) {
	// Each says whether the broker repeats its nth message.
	for name, repeats := range map[string]func(n int64) bool{
		"one":            func(n int64) bool { return n == 1 },
		"three in a row": func(n int64) bool { return n <= 3 },
		"every other":    func(n int64) bool { return n%2 == 1 },
	} {
		t.Run(name, func(t *testing.T) {
			scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
				var sent atomic.Int64
				w.Broker.Instead(func(topic string, messages []*message.Message) error {
					if repeats(sent.Add(1)) {
						messages = append(messages, messages[0].Copy())
					}
					return w.Broker.Transport.Publish(topic, messages...)
				})
				b := rig.Start(t, w.Config)
				b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
				for range 10 {
					b.SendNotes(rig.Tenant, 8)
					rig.Pass(3 * time.Second)
				}
				wantNoAlarmDespiteARepeat(t, w, b)
			})
		})
	}
}

func TestAReplayOfAllMessagesIsNotTakenForABroadcast(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		replays := make(chan func() error, 100)
		w.Broker.Instead(func(topic string, messages []*message.Message) error {
			again := messages[0].Copy()
			replays <- func() error { return w.Broker.Transport.Publish(topic, again) }
			return w.Broker.Transport.Publish(topic, messages...)
		})
		for range 20 {
			b.Send(rig.Note{})
			rig.Pass(100 * time.Millisecond)
		}
		for range len(replays) {
			b.Check((<-replays)())
		}
		rig.Pass(time.Minute)
		wantNoAlarmDespiteARepeat(t, w, b)
	})
}

func TestALapsedLeaseIsNotTakenForABroadcast(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		for range 5 {
			var lost lease.Batch
			w.Broker.Instead(func(_ string, messages []*message.Message) (err error) {
				lost, err = lease.Decode(messages[0].Payload)
				w.Broker.Mend()
				return err
			})
			b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)

			// The process that had the first lease wakes up.
			late := record.Outcome{Lease: lost.Leases[0].Number, Status: record.Succeeded}
			b.Check((*store.Store)(w.Config.Store).Queue().Report(t.Context(), record.Report{Outcomes: []record.Outcome{late}}))
			rig.Pass(time.Second)
		}
		wantNoAlarmDespiteARepeat(t, w, b)
	})
}

func TestChangesOfLeaderAreNotTakenForABroadcast(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		processes := []*rig.Rig{rig.Start(t, w.Config), rig.Start(t, w.Process()), rig.Start(t, w.Process())}
		processes[0].Add(bus.Endpoint{URL: w.Rx.On("/", (&rig.Gauge{Takes: time.Second}).Answer)})
		for _, b := range slices.Repeat(processes, 2) {
			b.SendNotes(rig.Tenant, 20)
			rig.Pass(500 * time.Millisecond)
			b.Stop()
			rig.Pass(time.Second)
			b.Start()
		}
		processes[0].Settle()
		for _, b := range processes {
			rig.Equal(t, "alarms", strings.Count(b.Log(), "so deliveries are repeated"), 0)
			rig.Equal(t, "health", b.Health(t.Context()).Broker, nil)
		}
	})
}

// wantNoAlarmDespiteARepeat also checks that the decoys have sent nothing.
func wantNoAlarmDespiteARepeat(t *testing.T, w scene.World, b *rig.Rig) {
	t.Helper()
	if !strings.Contains(b.Log(), "ignored an outcome whose lease had ended") {
		t.Error("no outcome came for a lease that had ended")
	}
	rig.Equal(t, "alarms", strings.Count(b.Log(), "so deliveries are repeated"), 0)
	rig.Equal(t, "health", b.Health(t.Context()).Broker, nil)
	rig.Equal(t, "events received", len(slices.Compact(rig.Sorted(w.Rx.IDs("/")))), b.Count("hookbus_events"))
}
