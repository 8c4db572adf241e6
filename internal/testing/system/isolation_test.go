package system_test

import (
	"errors"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/signer"
)

func TestHangingEndpointsDelayNoOther(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		w.Config.MaxInFlight = 64
		b := rig.Start(t, w.Config)
		hung := &rig.Gauge{Takes: time.Hour}
		for range 20 {
			b.Add(bus.Endpoint{URL: w.Rx.On("/hung", hung.Answer), Events: []string{"test.note"}})
		}
		b.Add(bus.Endpoint{URL: w.Rx.On("/sibling", nil), Events: []string{"agent.*"}})
		b.Add(bus.Endpoint{URL: w.Rx.On("/stranger", nil), Tenant: "org_2"})
		b.SendNotes(rig.Tenant, 30)

		for i := range 4 {
			rig.Pass(7 * time.Second)
			sent := time.Now()
			b.Send(events.AgentFrozen{})
			b.SendNotes("org_2", 10)
			for path, n := range map[string]int{"/sibling": i + 1, "/stranger": 10 * (i + 1)} {
				rig.Equal(t, "the delay at "+path, w.Rx.Await(path, n)[n-1].At.Sub(sent), 0)
			}
		}
		if _, peak := hung.Read(); peak < 20 || peak > 56 {
			t.Errorf("%d requests hung at once, want one at each endpoint and room left over", peak)
		}
	})
}

func TestTenantsShareTheCapacityWhateverTheirNumberOfEndpoints(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		w.Config.MaxInFlight = 64
		b := rig.Start(t, w.Config)
		slow := &rig.Gauge{Takes: time.Second}
		for range 10 {
			b.Add(bus.Endpoint{URL: w.Rx.On("/large", slow.Answer)})
		}
		b.Add(bus.Endpoint{URL: w.Rx.On("/small", slow.Answer), Tenant: "org_2"})
		b.SendNotes(rig.Tenant, 60)
		b.SendNotes("org_2", 300)
		rig.Pass(10 * time.Second)

		large, small := len(w.Rx.Got("/large")), len(w.Rx.Got("/small"))
		if 2*large > 5*small || 2*small > 5*large {
			t.Errorf("one tenant was sent %d and the other %d", large, small)
		}
	})
}

func TestAShareShrinksWithTimeOutsAndGrowsBack(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		hung, healed := &rig.Gauge{Takes: time.Hour}, &rig.Gauge{Takes: 100 * time.Millisecond}
		b.Add(bus.Endpoint{URL: w.Rx.On("/", hung.Answer), Policy: rig.Quick})
		b.SendNotes(rig.Tenant, 400)

		rig.Pass(25 * time.Second)
		now, peak := hung.Read()
		rig.EqualList(t, "in flight at first and after time-outs", []int{peak, now}, 8, 1)

		w.Rx.On("/", healed.Answer)
		attempts := 0
		for _, d := range b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 400) {
			attempts += len(d.Attempts)
		}
		_, peak = healed.Read()
		rig.Equal(t, "in flight once it answers", peak, 64)
		rig.Equal(t, "attempts, since waiting costs none", attempts, len(w.Rx.Got("/")))
	})
}

func TestLimitsHoldAcrossProcesses(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		others := []*rig.Rig{rig.Start(t, w.Process()), rig.Start(t, w.Process())}
		narrow := &rig.Gauge{Takes: 10 * time.Millisecond}
		b.Add(bus.Endpoint{URL: w.Rx.On("/narrow", narrow.Answer), MaxConcurrency: 2})
		b.Add(bus.Endpoint{URL: w.Rx.On("/paced", nil), RateLimit: 40})
		start := time.Now()
		for _, other := range others {
			other.SendNotes(rig.Tenant, 30)
		}

		for _, d := range b.Await(bus.DeliveryQuery{Status: bus.DeliverySucceeded}, 120) {
			rig.Equal(t, "attempts", len(d.Attempts), 1)
		}
		if _, peak := narrow.Read(); peak > 2 {
			t.Errorf("%d requests were in flight, want at most 2", peak)
		}
		for i, r := range w.Rx.Got("/paced") {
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
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), RateLimit: 2})
		b.SendNotes(rig.Tenant, 30)
		for i, offset := range rig.Offsets(w.Rx.Await("/", 30)) {
			rig.Equal(t, "time", offset.Round(time.Millisecond), time.Duration(i)*500*time.Millisecond)
		}
	})
}

func TestAFailingKeyHoldsBackOnlyItself(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/healthy", nil)})
		picky := b.Add(bus.Endpoint{Format: "conto", URL: w.Rx.On("/", func(w http.ResponseWriter, r rig.Request) {
			if r.Note().N == 1 {
				w.WriteHeader(http.StatusInternalServerError)
			}
		})})
		failing, behind := b.Send(rig.Note{N: 1}, bus.OrderingKey("a")), b.Send(rig.Note{}, bus.OrderingKey("a"))
		otherKey, noKey := b.Send(rig.Note{}, bus.OrderingKey("b")), b.Send(rig.Note{})

		rig.Pass(time.Millisecond)
		rig.EqualList(t, "at once", rig.Sorted(w.Rx.IDs("/")), failing, otherKey, noKey)
		rig.Equal(t, "at the healthy endpoint", len(w.Rx.Got("/healthy")), 4)
		if d := b.List(bus.DeliveryQuery{EventID: behind, EndpointID: picky.ID})[0]; !d.NextAttemptAt.IsZero() {
			t.Errorf("the held delivery is due at %v", d.NextAttemptAt)
		}
		b.Stop()
		b.Start().Settle()
		rig.EqualList(t, "later", w.Rx.IDs("/")[3:], failing, failing, behind)
	})
}

func TestAnEditReachesOtherProcessesWithinASecond(t *testing.T) {
	scene.OnFakeClockWithProcesses(t, func(t *testing.T, w scene.World) {
		relayOnly, dispatchOnly := w.Process(), w.Process()
		relayOnly.NoDispatch, dispatchOnly.NoRelay = true, true
		relay := rig.Start(t, relayOnly)
		rig.Start(t, dispatchOnly)
		editor := rig.New(t, w.Config)

		// The endpoint takes 64 at a time, so more than that wait in the dispatcher,
		// leased before the edit.
		var holding atomic.Bool
		unblock := make(chan struct{})
		held := new(rig.Gauge)
		ep := editor.Add(bus.Endpoint{URL: w.Rx.On("/old", func(http.ResponseWriter, rig.Request) {
			if holding.Load() {
				held.Add(1)
				<-unblock
			}
		})})
		editor.SendNotes(rig.Tenant, 300)
		editor.Settle()
		holding.Store(true)
		editor.SendNotes(rig.Tenant, 100)
		rig.Eventually(t, "requests to be held", func() bool { now, _ := held.Read(); return now >= 8 })

		secret, err := editor.RotateSecret(t.Context(), rig.Tenant, ep.ID, bus.Rotation{})
		editor.Check(err)
		editor.Edit(ep, func(ep *bus.Endpoint) { ep.URL = w.Rx.On("/new", nil) })
		rig.Pass(time.Second)
		before := len(w.Rx.Got("/old"))
		close(unblock)
		editor.Settle()

		rig.Equal(t, "requests at the old URL", len(w.Rx.Got("/old")), before)
		for _, r := range w.Rx.Await("/new", 36) {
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
	edit := func(t *testing.T, w scene.World) (bus.Delivery, time.Time) {
		w.Config.Policies = []retry.Policy{{Name: "steady", Timeout: 10 * time.Second, Delays: retry.Exponential(time.Second, time.Second, 60)}}
		relayOnly, dispatchOnly := w.Process(), w.Process()
		relayOnly.NoDispatch, dispatchOnly.NoRelay = true, true
		rig.Start(t, relayOnly)
		rig.Start(t, dispatchOnly)
		editor := rig.New(t, w.Config)
		ep := editor.Add(bus.Endpoint{URL: w.Rx.On("/old", rig.FailFirst(99)), Policy: "steady"})
		id := editor.Send(rig.Note{})
		editor.AwaitAttempts(id, 1)
		secret, err := editor.RotateSecret(t.Context(), rig.Tenant, ep.ID, bus.Rotation{})
		editor.Check(err)
		editor.Edit(ep, func(ep *bus.Endpoint) { ep.URL = w.Rx.On("/new", nil) })
		edited := time.Now()

		moved := w.Rx.Await("/new", 1)[0]
		editor.Check(rig.ErrorOf(signer.Standard().Verify(moved.Header, moved.Body, []string{secret}, time.Now())))
		return editor.AwaitEvent(id, bus.DeliverySucceeded), edited
	}
	t.Run("on each store", func(t *testing.T) { scene.OnEachStore(t, func(t *testing.T, w scene.World) { edit(t, w) }) })
	t.Run("within a second", func(t *testing.T) {
		scene.OnFakeClockWithProcesses(t, func(t *testing.T, w scene.World) {
			d, edited := edit(t, w)
			for _, a := range d.Attempts {
				if late := a.At.Sub(edited); a.Error != "" && late > time.Second {
					t.Errorf("attempt %d went to the old URL %v after the edit", a.Number, late)
				}
			}
		})
	})
}

func TestASubscriberThatNobodyRunsDelaysNoEndpoint(t *testing.T) {
	for name, refusal := range map[string]error{"its topic has room": nil, "its topic is full": errors.New("full")} {
		t.Run(name, func(t *testing.T) {
			scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
				w.Broker.Instead(func(topic string, messages []*message.Message) error {
					if strings.Contains(topic, "subscriber") {
						return refusal
					}
					return w.Broker.Transport.Publish(topic, messages...)
				})
				away := rig.New(t, w.Config)
				away.Check(bus.Subscribe(t.Context(), away.Bus, "s", rig.IgnoreNote))
				b := rig.Start(t, w.Config)
				b.Add(bus.Endpoint{URL: w.Rx.On("/", nil), Events: []string{"agent.*"}})
				note := b.Send(rig.Note{})

				for i := range 10 {
					rig.Pass(47 * time.Second)
					sent := time.Now()
					b.Send(events.AgentFrozen{})
					rig.Equal(t, "the delay", w.Rx.Await("/", i+1)[i].At.Sub(sent), 0)
				}
				for _, trouble := range []string{"is not subscribed", "not taking messages"} {
					rig.Equal(t, "log lines with "+trouble, strings.Count(b.Log(), trouble), 0)
				}
				w.Broker.Mend()
				away.Start().Await(bus.DeliveryQuery{Subscriber: "s", EventID: note, Status: bus.DeliverySucceeded}, 1)
			})
		})
	}
}
