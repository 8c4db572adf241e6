package bus_test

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
	"github.com/hookbus/hookbus/internal/testing/storetest"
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

// pollCounter is an engine that counts the leader's polls.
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
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		polls := countPolls(w.config)
		b := startFollower(t, w)
		for i := range 10 {
			b.Send(rig.Note{})
			pass(0)
			equal(t, "requests", len(w.rx.Got("/")), i+1)
			before := polls.Load()
			pass(200 * time.Millisecond)
			// The leader may have had its term to renew.
			if n := polls.Load() - before; n > 1 {
				t.Errorf("the leader polled %d times with nothing to expect", n)
			}
		}
	})
}

func TestEventsInARowNeedNoNudgeEach(t *testing.T) {
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		b := startFollower(t, w)
		var nudges atomic.Int64
		w.broker.instead(func(topic string, messages []*message.Message) error {
			if strings.HasSuffix(topic, ".leader") {
				nudges.Add(1)
			}
			return w.broker.Transport.Publish(topic, messages...)
		})
		for i := range 30 {
			b.Send(rig.Note{})
			pass(3 * time.Millisecond)
			equal(t, "requests", len(w.rx.Got("/")), i+1)
		}
		equal(t, "nudges", nudges.Load(), 3)
	})
}

func TestAFollowerTakesOverWithinHalfASecondWhateverItDoesMeanwhile(t *testing.T) {
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		leader := rig.Start(t, w.process())
		leader.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		for i := range 5 {
			pass(time.Second)
			follower := rig.Start(t, w.process())
			pass(time.Duration(i) * 270 * time.Millisecond)
			leader.Stop()
			pass(200 * time.Millisecond)
			follower.Send(rig.Note{})
			pass(300 * time.Millisecond)
			equal(t, "requests", len(w.rx.Got("/")), i+1)
			leader = follower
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

func TestWritesThatComeToNothingDelayNoEventAmongThem(t *testing.T) {
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		b := startFollower(t, w)
		for i := range 3 {
			for range 200 + 50*i {
				b.Send(rig.Note{}, bus.IdempotencyKey("again"))
				pass(3 * time.Millisecond)
			}
			b.Send(rig.Note{})
			pass(30 * time.Millisecond)
			equal(t, "requests", len(w.rx.Got("/")), i+2)
		}
	})
}

func TestTheLeaderGivesUpOnAnEventThatIsRolledBackAndFindsOneThatCommitsLate(t *testing.T) {
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		polls := countPolls(w.config)
		b := startFollower(t, w)
		tx := beginTx(t, b)
		b.Check(errorOf(b.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{})))
		b.Check(tx.Rollback())
		pass(time.Second)
		before := polls.Load()
		pass(2 * time.Second)
		if n := polls.Load() - before; n > 10 {
			t.Errorf("the leader polled %d times in 2 s with nothing to expect", n)
		}

		// It ends before the next renewal, which on SQLite would wait for it.
		tx = beginTx(t, b)
		for range 5 {
			b.Check(errorOf(b.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{})))
		}
		pass(400 * time.Millisecond)
		b.Check(tx.Commit())
		pass(100 * time.Millisecond)
		equal(t, "requests", len(w.rx.Got("/")), 5)
	})
}

// The state that a slow call has read is old by the time that it is stored.
func TestAFollowerWaitsForItsNextLookWhoeverElseHasReadTheState(t *testing.T) {
	storetest.SkipInRerun(t)
	onFakeClockWithFile(t, func(t *testing.T, w world) {
		leader := rig.Start(t, w.process())
		leader.Add(bus.Endpoint{URL: w.rx.On("/", nil)})
		pass(time.Second)
		var slow atomic.Bool
		w.config.Store = w.openHooked(t, func(query string) {
			if strings.Contains(query, "hookbus_state s, hookbus_relay") && slow.Swap(false) {
				time.Sleep(1100 * time.Millisecond)
			}
		})
		follower := rig.Start(t, w.config)
		pass(1100 * time.Millisecond)
		slow.Store(true)
		follower.Health(t.Context())
		follower.Send(rig.Note{})
		pass(time.Second) // No time would pass while its relay spins.
		equal(t, "requests", len(w.rx.Got("/")), 1)
	})
}
