package bus_test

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
	"github.com/hookbus/hookbus/transport"
)

const broadcastAlarm = "each message reaches more than one process"

// startBroadcasting returns two processes whose broker hands each message to both.
func startBroadcasting(t *testing.T, w world) (leader, follower *rig.Rig) {
	channels := gochannel.NewGoChannel(gochannel.Config{}, nil)
	w.config.Transport = transport.From(channels, channels)
	t.Cleanup(func() { w.config.Transport.Close() })
	leader = rig.Start(t, w.config)
	pass(time.Second)
	return leader, rig.Start(t, w.process())
}

func TestABroadcastIsReportedForAsLongAsItLasts(t *testing.T) {
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		leader, follower := startBroadcasting(t, w)
		leader.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		pass(time.Second)
		leader.Send(rig.Note{})
		for range 20 {
			pass(time.Second)
			wantError(t, "the leader's health", leader.Health(t.Context()).Broker, broadcastAlarm)
			wantError(t, "the follower's health", follower.Health(t.Context()).Broker, broadcastAlarm)
		}
		equal(t, "requests", len(w.rx.Got("/")), 2)
		equal(t, "log lines", strings.Count(leader.Log(), "so deliveries are repeated"), 1)

		follower.Stop()
		pass(10 * time.Second)
		equal(t, "health afterwards", leader.Health(t.Context()), bus.Health{})
	})
}

func TestABroadcastOfOnlyASubscribersWorkIsReported(t *testing.T) {
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		w.config.NoDispatch = true
		leader, follower := startBroadcasting(t, w)
		for _, b := range []*rig.Rig{leader, follower} {
			b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(context.Context, bus.Message[rig.Note]) error { return nil }))
		}
		pass(time.Second)
		leader.Send(rig.Note{})
		pass(time.Second)
		wantError(t, "health", follower.Health(t.Context()).Broker, broadcastAlarm)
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
			onFakeClock(t, func(t *testing.T, w world) {
				var sent atomic.Int64
				w.broker.instead(func(topic string, messages []*message.Message) error {
					if repeats(sent.Add(1)) {
						messages = append(messages, messages[0].Copy())
					}
					return w.broker.Transport.Publish(topic, messages...)
				})
				b := rig.Start(t, w.config)
				b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
				for range 10 {
					b.SendNotes(rig.Tenant, 8)
					pass(3 * time.Second)
				}
				wantNoAlarmDespiteARepeat(t, w, b)
			})
		})
	}
}

func TestAReplayOfAllMessagesIsNotTakenForABroadcast(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		replays := make(chan func() error, 100)
		w.broker.instead(func(topic string, messages []*message.Message) error {
			again := messages[0].Copy()
			replays <- func() error { return w.broker.Transport.Publish(topic, again) }
			return w.broker.Transport.Publish(topic, messages...)
		})
		for range 20 {
			b.Send(rig.Note{})
			pass(100 * time.Millisecond)
		}
		for range len(replays) {
			b.Check((<-replays)())
		}
		pass(time.Minute)
		wantNoAlarmDespiteARepeat(t, w, b)
	})
}

func TestALapsedLeaseIsNotTakenForABroadcast(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		for range 5 {
			var lost lease.Batch
			w.broker.instead(func(_ string, messages []*message.Message) (err error) {
				lost, err = lease.Decode(messages[0].Payload)
				w.broker.mend()
				return err
			})
			b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)

			// The process that had the first lease wakes up.
			late := record.Outcome{Lease: lost.Leases[0].Number, Status: record.Succeeded}
			b.Check((*store.Store)(w.config.Store).Queue().Report(t.Context(), record.Report{Outcomes: []record.Outcome{late}}))
			pass(time.Second)
		}
		wantNoAlarmDespiteARepeat(t, w, b)
	})
}

func TestChangesOfLeaderAreNotTakenForABroadcast(t *testing.T) {
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		processes := []*rig.Rig{rig.Start(t, w.config), rig.Start(t, w.process()), rig.Start(t, w.process())}
		processes[0].Add(bus.Endpoint{URL: w.rx.On("/", (&gauge{takes: time.Second}).answer)})
		for _, b := range slices.Repeat(processes, 2) {
			b.SendNotes(rig.Tenant, 20)
			pass(500 * time.Millisecond)
			b.Stop()
			pass(time.Second)
			b.Start()
		}
		processes[0].Settle()
		for _, b := range processes {
			equal(t, "alarms", strings.Count(b.Log(), "so deliveries are repeated"), 0)
			equal(t, "health", b.Health(t.Context()).Broker, nil)
		}
	})
}

// wantNoAlarmDespiteARepeat also checks that the decoys have sent nothing.
func wantNoAlarmDespiteARepeat(t *testing.T, w world, b *rig.Rig) {
	t.Helper()
	if !strings.Contains(b.Log(), "ignored an outcome whose lease had ended") {
		t.Error("no outcome came for a lease that had ended")
	}
	equal(t, "alarms", strings.Count(b.Log(), "so deliveries are repeated"), 0)
	equal(t, "health", b.Health(t.Context()).Broker, nil)
	equal(t, "events received", len(slices.Compact(sorted(w.rx.IDs("/")))), b.Count("hookbus_events"))
}
