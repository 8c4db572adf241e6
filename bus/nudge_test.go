package bus_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// startFollower returns a process that has been idle beside an idle leader.
func startFollower(t *testing.T, w world) *rig.Rig {
	rig.Start(t, w.config).Add(bus.Endpoint{URL: w.rx.On("/", nil)})
	config := w.process()
	config.NoRelay = true
	follower := rig.Start(t, config)
	pass(5 * time.Second)
	return follower
}

func TestAnotherProcessesEventWaitsForNoSlowPoll(t *testing.T) {
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		b := startFollower(t, w)
		for i := range 10 {
			tx, err := b.Config.Store.DB().BeginTx(t.Context(), nil)
			b.Check(err)
			_, err = b.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{})
			b.Check(err)
			pass(2 * time.Millisecond)
			b.Check(tx.Commit())
			pass(2 * time.Millisecond)
			equal(t, "requests", len(w.rx.Got("/")), i+1)
			pass(3030 * time.Millisecond)
		}
	})
}

func TestABrokerThatRefusesNudgesOnlyDelaysEvents(t *testing.T) {
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		w.broker.instead(func(topic string, messages []*message.Message) error {
			if strings.HasSuffix(topic, ".leader") {
				return errors.New("the topic is full")
			}
			return w.broker.Transport.Publish(topic, messages...)
		})
		b := startFollower(t, w)
		b.Send(rig.Note{})
		pass(250 * time.Millisecond)
		equal(t, "requests", len(w.rx.Got("/")), 1)
		equal(t, "health", b.Health(t.Context()).Err(), nil)
	})
}

func TestSlowNudgesHoldUpNoLease(t *testing.T) {
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		w.broker.instead(func(topic string, messages []*message.Message) error {
			if strings.HasSuffix(topic, ".leader") {
				time.Sleep(2 * time.Second)
			}
			return w.broker.Transport.Publish(topic, messages...)
		})
		leader := rig.Start(t, w.config)
		leader.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		pass(time.Second)
		b := rig.Start(t, w.process())
		for range 20 {
			b.Send(rig.Note{})
			pass(50 * time.Millisecond)
		}
		leader.Stop()
		b.Send(rig.Note{})
		pass(600 * time.Millisecond)
		equal(t, "requests", len(w.rx.Got("/")), 21)
	})
}
