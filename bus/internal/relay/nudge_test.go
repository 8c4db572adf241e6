package relay_test

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// startFollower returns a process that has been idle beside an idle leader.
func startFollower(t *testing.T, w scene.World) *rig.Rig {
	rig.Start(t, w.Config).Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
	config := w.Process()
	config.NoRelay = true
	follower := rig.Start(t, config)
	rig.Pass(5 * time.Second)
	return follower
}

func TestAnotherProcessesEventWaitsForNoSlowPoll(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		b := startFollower(t, w)
		for i := range 10 {
			tx, err := b.Config.Store.DB().BeginTx(t.Context(), nil)
			b.Check(err)
			_, err = b.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{})
			b.Check(err)
			rig.Pass(2 * time.Millisecond)
			b.Check(tx.Commit())
			rig.Pass(2 * time.Millisecond)
			rig.Equal(t, "requests", len(w.Rx.Got("/")), i+1)
			rig.Pass(3030 * time.Millisecond)
		}
	})
}

// pollCounter is a backend that counts the leader's polls.
type pollCounter struct {
	backend.Backend
	polls atomic.Int64
}

func countPolls(config bus.Config) *atomic.Int64 {
	q := (*store.Store)(config.Store).Queue()
	counter := &pollCounter{Backend: q.Backend}
	q.Backend = counter
	return &counter.polls
}

func (c *pollCounter) NewPoller() backend.Poller {
	return countedPoller{c.Backend.NewPoller(), &c.polls}
}

type countedPoller struct {
	backend.Poller
	polls *atomic.Int64
}

func (p countedPoller) Poll(ctx context.Context, limits backend.Limits) (backend.Work, error) {
	p.polls.Add(1)
	return p.Poller.Poll(ctx, limits)
}

func TestTheLeaderStopsPollingOnceItHasWhatWasAnnounced(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		polls := countPolls(w.Config)
		b := startFollower(t, w)
		for i := range 10 {
			b.Send(rig.Note{})
			rig.Pass(0)
			rig.Equal(t, "requests", len(w.Rx.Got("/")), i+1)
			before := polls.Load()
			rig.Pass(200 * time.Millisecond)
			// The leader may have had its term to renew.
			if n := polls.Load() - before; n > 1 {
				t.Errorf("the leader polled %d times with nothing to expect", n)
			}
		}
	})
}

func TestEventsInARowNeedNoNudgeEach(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		b := startFollower(t, w)
		var nudges atomic.Int64
		w.Broker.Instead(func(topic string, messages []*message.Message) error {
			if strings.HasSuffix(topic, ".leader") {
				nudges.Add(1)
			}
			return w.Broker.Transport.Publish(topic, messages...)
		})
		for i := range 30 {
			b.Send(rig.Note{})
			rig.Pass(3 * time.Millisecond)
			rig.Equal(t, "requests", len(w.Rx.Got("/")), i+1)
		}
		rig.Equal(t, "nudges", nudges.Load(), 3)
	})
}

func TestAFollowerTakesOverWithinHalfASecondWhateverItDoesMeanwhile(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		leader := rig.Start(t, w.Process())
		leader.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		for i := range 5 {
			rig.Pass(time.Second)
			follower := rig.Start(t, w.Process())
			rig.Pass(time.Duration(i) * 270 * time.Millisecond)
			leader.Stop()
			rig.Pass(200 * time.Millisecond)
			follower.Send(rig.Note{})
			rig.Pass(300 * time.Millisecond)
			rig.Equal(t, "requests", len(w.Rx.Got("/")), i+1)
			leader = follower
		}
	})
}

func TestABrokerThatRefusesNudgesOnlyDelaysEvents(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		w.Broker.Instead(func(topic string, messages []*message.Message) error {
			if strings.HasSuffix(topic, ".leader") {
				return errors.New("the topic is full")
			}
			return w.Broker.Transport.Publish(topic, messages...)
		})
		b := startFollower(t, w)
		b.Send(rig.Note{})
		rig.Pass(250 * time.Millisecond)
		rig.Equal(t, "requests", len(w.Rx.Got("/")), 1)
		rig.Equal(t, "health", b.Health(t.Context()).Err(), nil)
	})
}

func TestSlowNudgesHoldUpNoLease(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		w.Broker.Instead(func(topic string, messages []*message.Message) error {
			if strings.HasSuffix(topic, ".leader") {
				time.Sleep(2 * time.Second)
			}
			return w.Broker.Transport.Publish(topic, messages...)
		})
		leader := rig.Start(t, w.Config)
		leader.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		rig.Pass(time.Second)
		b := rig.Start(t, w.Process())
		for range 20 {
			b.Send(rig.Note{})
			rig.Pass(50 * time.Millisecond)
		}
		leader.Stop()
		b.Send(rig.Note{})
		rig.Pass(600 * time.Millisecond)
		rig.Equal(t, "requests", len(w.Rx.Got("/")), 21)
	})
}

func TestWritesThatComeToNothingDelayNoEventAmongThem(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		b := startFollower(t, w)
		for i := range 3 {
			for range 200 + 50*i {
				b.Send(rig.Note{}, bus.IdempotencyKey("again"))
				rig.Pass(3 * time.Millisecond)
			}
			b.Send(rig.Note{})
			rig.Pass(30 * time.Millisecond)
			rig.Equal(t, "requests", len(w.Rx.Got("/")), i+2)
		}
	})
}

func TestTheLeaderGivesUpOnAnEventThatIsRolledBackAndFindsOneThatCommitsLate(t *testing.T) {
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		polls := countPolls(w.Config)
		b := startFollower(t, w)
		tx := b.BeginTx()
		b.Check(rig.ErrorOf(b.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{})))
		b.Check(tx.Rollback())
		rig.Pass(time.Second)
		before := polls.Load()
		rig.Pass(2 * time.Second)
		if n := polls.Load() - before; n > 10 {
			t.Errorf("the leader polled %d times in 2 s with nothing to expect", n)
		}

		// It ends before the next renewal, which on SQLite would wait for it.
		tx = b.BeginTx()
		for range 5 {
			b.Check(rig.ErrorOf(b.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{})))
		}
		rig.Pass(400 * time.Millisecond)
		b.Check(tx.Commit())
		rig.Pass(100 * time.Millisecond)
		rig.Equal(t, "requests", len(w.Rx.Got("/")), 5)
	})
}

// The state that a slow call has read is old by the time that it is stored.
func TestAFollowerWaitsForItsNextLookWhoeverElseHasReadTheState(t *testing.T) {
	storetest.SkipInRerun(t)
	scene.OnFakeClockWithFile(t, func(t *testing.T, w scene.World) {
		leader := rig.Start(t, w.Process())
		leader.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		rig.Pass(time.Second)
		var slow atomic.Bool
		w.Config.Store = openHooked(t, w, func(query string) {
			if strings.Contains(query, "hookbus_state s, hookbus_relay") && slow.Swap(false) {
				time.Sleep(1100 * time.Millisecond)
			}
		})
		follower := rig.Start(t, w.Config)
		rig.Pass(1100 * time.Millisecond)
		slow.Store(true)
		follower.Health(t.Context())
		follower.Send(rig.Note{})
		rig.Pass(time.Second) // No time would pass while its relay spins.
		rig.Equal(t, "requests", len(w.Rx.Got("/")), 1)
	})
}
