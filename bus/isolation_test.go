package bus_test

import (
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/signer"
)

// gauge is an answer that takes a while, and counts how many are under way.
type gauge struct {
	mu        sync.Mutex
	now, peak int
	takes     time.Duration
}

func (g *gauge) answer(_ http.ResponseWriter, r rig.Request) {
	g.add(1)
	defer g.add(-1)
	select {
	case <-time.After(g.takes):
	case <-r.Done:
	}
}

func (g *gauge) add(n int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.now += n
	g.peak = max(g.peak, g.now)
}

func (g *gauge) read() (now, peak int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.now, g.peak
}

func TestHangingEndpointsDelayNoOther(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		w.config.MaxInFlight = 64
		b := rig.Start(t, w.config)
		hung := &gauge{takes: time.Hour}
		for range 20 {
			b.Add(bus.Endpoint{URL: w.rx.On("/hung", hung.answer), Events: []string{"test.note"}})
		}
		b.Add(bus.Endpoint{URL: w.rx.On("/sibling", nil), Events: []string{"agent.*"}})
		b.Add(bus.Endpoint{URL: w.rx.On("/stranger", nil), Tenant: "org_2"})
		b.SendNotes(rig.Tenant, 30)

		for i := range 4 {
			pass(7 * time.Second)
			sent := time.Now()
			b.Send(events.AgentFrozen{})
			b.SendNotes("org_2", 10)
			for path, n := range map[string]int{"/sibling": i + 1, "/stranger": 10 * (i + 1)} {
				equal(t, "the delay at "+path, w.rx.Await(path, n)[n-1].At.Sub(sent), 0)
			}
		}
		if _, peak := hung.read(); peak < 20 || peak > 56 {
			t.Errorf("%d requests hung at once, want one at each endpoint and room left over", peak)
		}
	})
}

func TestTenantsShareTheCapacityWhateverTheirNumberOfEndpoints(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		w.config.MaxInFlight = 64
		b := rig.Start(t, w.config)
		slow := &gauge{takes: time.Second}
		for range 10 {
			b.Add(bus.Endpoint{URL: w.rx.On("/large", slow.answer)})
		}
		b.Add(bus.Endpoint{URL: w.rx.On("/small", slow.answer), Tenant: "org_2"})
		b.SendNotes(rig.Tenant, 60)
		b.SendNotes("org_2", 300)
		pass(10 * time.Second)

		large, small := len(w.rx.Got("/large")), len(w.rx.Got("/small"))
		if 2*large > 5*small || 2*small > 5*large {
			t.Errorf("one tenant was sent %d and the other %d", large, small)
		}
	})
}

func TestAShareShrinksWithTimeOutsAndGrowsBack(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		hung, healed := &gauge{takes: time.Hour}, &gauge{takes: 100 * time.Millisecond}
		b.Add(bus.Endpoint{URL: w.rx.On("/", hung.answer), Policy: rig.Quick})
		b.SendNotes(rig.Tenant, 400)

		pass(25 * time.Second)
		now, peak := hung.read()
		equalList(t, "in flight at first and after time-outs", []int{peak, now}, 8, 1)

		w.rx.On("/", healed.answer)
		attempts := 0
		for _, d := range b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 400) {
			attempts += len(d.Attempts)
		}
		_, peak = healed.read()
		equal(t, "in flight once it answers", peak, 64)
		equal(t, "attempts, since waiting costs none", attempts, len(w.rx.Got("/")))
	})
}

func TestLimitsHoldAcrossProcesses(t *testing.T) {
	onEachStore(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		others := []*rig.Rig{rig.Start(t, w.process()), rig.Start(t, w.process())}
		narrow := &gauge{takes: 10 * time.Millisecond}
		b.Add(bus.Endpoint{URL: w.rx.On("/narrow", narrow.answer), MaxConcurrency: 2})
		b.Add(bus.Endpoint{URL: w.rx.On("/paced", nil), RateLimit: 40})
		start := time.Now()
		for _, other := range others {
			other.SendNotes(rig.Tenant, 30)
		}

		for _, d := range b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 120) {
			equal(t, "attempts", len(d.Attempts), 1)
		}
		if _, peak := narrow.read(); peak > 2 {
			t.Errorf("%d requests were in flight, want at most 2", peak)
		}
		for i, r := range w.rx.Got("/paced") {
			if earliest := time.Duration(i) * time.Second / 40; r.At.Sub(start) < earliest {
				t.Errorf("request %d came after %v, want at least %v", i, r.At.Sub(start), earliest)
			}
		}
		busy := 0
		for _, process := range append(others, b) {
			if strings.Contains(process.Log(), "msg=attempt") {
				busy++
			}
		}
		if busy < 2 {
			t.Errorf("%d processes sent, so this test proves nothing", busy)
		}
	})
}

func TestARateLimitIsReachedAndNotPassed(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/", nil), RateLimit: 2})
		b.SendNotes(rig.Tenant, 30)
		for i, offset := range offsets(w.rx.Await("/", 30)) {
			equal(t, "time", offset.Round(time.Millisecond), time.Duration(i)*500*time.Millisecond)
		}
	})
}

func TestAFailingKeyHoldsBackOnlyItself(t *testing.T) {
	onFakeClock(t, func(t *testing.T, w world) {
		b := rig.Start(t, w.config)
		b.Add(bus.Endpoint{URL: w.rx.On("/healthy", nil)})
		picky := b.Add(bus.Endpoint{Format: "conto", URL: w.rx.On("/", func(w http.ResponseWriter, r rig.Request) {
			if r.Note().N == 1 {
				w.WriteHeader(http.StatusInternalServerError)
			}
		})})
		failing, behind := b.Send(rig.Note{N: 1}, bus.OrderingKey("a")), b.Send(rig.Note{}, bus.OrderingKey("a"))
		otherKey, noKey := b.Send(rig.Note{}, bus.OrderingKey("b")), b.Send(rig.Note{})

		pass(time.Millisecond)
		equalList(t, "at once", sorted(w.rx.IDs("/")), failing, otherKey, noKey)
		equal(t, "at the healthy endpoint", len(w.rx.Got("/healthy")), 4)
		if d := b.List(bus.DeliveryQuery{EventID: behind, EndpointID: picky.ID})[0]; !d.NextAttemptAt.IsZero() {
			t.Errorf("the held delivery is due at %v", d.NextAttemptAt)
		}
		b.Stop()
		b.Start().Settle()
		equalList(t, "later", w.rx.IDs("/")[3:], failing, failing, behind)
	})
}

func TestAnEditReachesOtherProcessesWithinASecond(t *testing.T) {
	onFakeClockWithProcesses(t, func(t *testing.T, w world) {
		relayOnly, dispatchOnly := w.process(), w.process()
		relayOnly.NoDispatch, dispatchOnly.NoRelay = true, true
		relay := rig.Start(t, relayOnly)
		rig.Start(t, dispatchOnly)
		editor := rig.New(t, w.config)

		// The endpoint takes 64 at a time, so more than that wait in the dispatcher,
		// leased before the edit.
		var holding atomic.Bool
		release := make(chan struct{})
		held := new(gauge)
		ep := editor.Add(bus.Endpoint{URL: w.rx.On("/old", func(http.ResponseWriter, rig.Request) {
			if holding.Load() {
				held.add(1)
				<-release
			}
		})})
		editor.SendNotes(rig.Tenant, 300)
		editor.Settle()
		holding.Store(true)
		editor.SendNotes(rig.Tenant, 100)
		rig.Eventually(t, "requests to be held", func() bool { now, _ := held.read(); return now >= 8 })

		secret, err := editor.RotateSecret(t.Context(), rig.Tenant, ep.ID, bus.Rotation{})
		editor.Check(err)
		editor.Edit(ep, func(ep *bus.Endpoint) { ep.URL = w.rx.On("/new", nil) })
		pass(time.Second)
		before := len(w.rx.Got("/old"))
		close(release)
		editor.Settle()

		equal(t, "requests at the old URL", len(w.rx.Got("/old")), before)
		for _, r := range w.rx.Await("/new", 36) {
			_, err := signer.Standard().Verify(r.Header, r.Body, []string{secret}, time.Now())
			editor.Check(err)
		}
		if strings.Contains(relay.Log(), "msg=attempt") {
			t.Error("the process that only relays made an attempt")
		}
	})
}

func TestAnEditReachesAWaitingRetry(t *testing.T) {
	t.Parallel()
	// edit returns the log of a delivery that is retried each second, and when its endpoint moved.
	edit := func(t *testing.T, w world) (bus.Delivery, time.Time) {
		w.config.Policies = []retry.Policy{{Name: "steady", Timeout: 10 * time.Second, Delays: retry.Exponential(time.Second, time.Second, 60)}}
		relayOnly, dispatchOnly := w.process(), w.process()
		relayOnly.NoDispatch, dispatchOnly.NoRelay = true, true
		rig.Start(t, relayOnly)
		rig.Start(t, dispatchOnly)
		editor := rig.New(t, w.config)
		ep := editor.Add(bus.Endpoint{URL: w.rx.On("/old", rig.FailFirst(99)), Policy: "steady"})
		id := editor.Send(rig.Note{})
		editor.AwaitAttempts(id, 1)
		secret, err := editor.RotateSecret(t.Context(), rig.Tenant, ep.ID, bus.Rotation{})
		editor.Check(err)
		editor.Edit(ep, func(ep *bus.Endpoint) { ep.URL = w.rx.On("/new", nil) })
		edited := time.Now()

		moved := w.rx.Await("/new", 1)[0]
		editor.Check(errorOf(signer.Standard().Verify(moved.Header, moved.Body, []string{secret}, time.Now())))
		return editor.AwaitEvent(id, bus.DeliverySucceeded), edited
	}
	t.Run("on each store", func(t *testing.T) { onEachStore(t, func(t *testing.T, w world) { edit(t, w) }) })
	t.Run("within a second", func(t *testing.T) {
		onFakeClockWithProcesses(t, func(t *testing.T, w world) {
			d, edited := edit(t, w)
			for _, a := range d.Attempts {
				if late := a.At.Sub(edited); a.Error != "" && late > time.Second {
					t.Errorf("attempt %d went to the old URL %v after the edit", a.Number, late)
				}
			}
		})
	})
}
