package bus_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
)

// pullRace has workers hang up, dawdle, fail and forget, while the endpoint is paused and its relay restarts.
type pullRace struct {
	puller
	// calm ends the faults, and over the work.
	calm, over atomic.Bool

	mu sync.Mutex
	// out holds each key's latest lease, until it is acknowledged.
	out      map[string]heldLease
	latest   map[string]int
	accepted map[string]int
}

type heldLease struct {
	receipt string
	until   time.Time
}

// slack is how far a lease's end may be from the worker's reckoning.
const slack = 50 * time.Millisecond

func (r *pullRace) work(random *rand.Rand) {
	for !r.over.Load() {
		o := bus.PullOptions{Max: 1 + random.IntN(4), Wait: time.Duration(random.IntN(2)) * 30 * time.Second, Lease: time.Duration(1+random.IntN(3)) * time.Second}
		patience := time.Duration(random.IntN(3000)) * time.Millisecond
		if r.calm.Load() {
			o.Wait, patience = 30*time.Second, time.Minute // A missed offer now leaves work undone.
		}
		ctx, cancel := context.WithTimeout(r.t.Context(), patience)
		got, _ := r.b.Pull(ctx, rig.Tenant, r.ep.ID, o)
		cancel()
		until := time.Now().Add(o.Lease)
		for _, d := range got {
			r.noteOut(d, until)
		}
		for _, d := range got {
			if calm := r.calm.Load(); calm || random.IntN(8) > 0 {
				if !calm {
					time.Sleep(time.Duration(random.IntN(600)) * time.Millisecond)
				}
				r.settle(d, !calm && random.IntN(4) == 0, until)
			}
		}
		time.Sleep(50 * time.Millisecond)
	}
}

func (r *pullRace) noteOut(d bus.Pulled, until time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	note := rig.Request{Body: d.Body}.Note()
	if time.Until(r.out[note.Text].until) > slack || note.N < r.latest[note.Text] || r.accepted[d.EventID] > 0 {
		r.t.Errorf("%+v came beside another of its key, out of order, or again", note)
	}
	r.out[note.Text], r.latest[note.Text] = heldLease{d.Receipt, until}, note.N
}

func (r *pullRace) settle(d bus.Pulled, failed bool, until time.Time) {
	r.mu.Lock()
	if key := (rig.Request{Body: d.Body}).Note().Text; r.out[key].receipt == d.Receipt {
		delete(r.out, key)
	}
	r.mu.Unlock()
	began := time.Now()
	stale, err := r.b.Ack(r.t.Context(), rig.Tenant, r.ep.ID, bus.Ack{Receipt: d.Receipt, Failed: failed})
	if err != nil || stale != nil && time.Until(until) > slack || stale == nil && began.Sub(until) > slack {
		r.t.Errorf("Ack returned %v and %v, with %v of the lease left", stale, err, time.Until(until))
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if stale == nil && !failed {
		r.accepted[d.EventID]++
	}
}

func TestRacingPullsKeepEachPromise(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
				const notes = 40
				b := rig.Start(t, w.Config)
				r := &pullRace{
					puller: newPuller(t, b, bus.Endpoint{Policy: rig.Quick, Events: []string{"test.*"}, MaxConcurrency: int(seed), RateLimit: int(seed % 2 * 5)}),
					out:    make(map[string]heldLease), latest: make(map[string]int), accepted: make(map[string]int),
				}
				var workers sync.WaitGroup
				for worker := range uint64(4) {
					workers.Go(func() { r.work(rand.New(rand.NewPCG(seed, worker))) })
				}
				random := rand.New(rand.NewPCG(seed, 99))
				for n := range notes {
					key := fmt.Sprint(random.IntN(5))
					b.Send(rig.Note{N: n, Text: key}, bus.OrderingKey(key))
					switch random.IntN(10) {
					case 0:
						b.SetStatus(r.ep, bus.EndpointPaused)
					case 1, 2:
						b.SetStatus(r.ep, bus.EndpointActive)
					case 3:
						b.Stop()
						time.Sleep(200 * time.Millisecond)
						b.Start()
					}
					time.Sleep(time.Duration(random.IntN(300)) * time.Millisecond)
				}
				r.calm.Store(true)
				b.SetStatus(r.ep, bus.EndpointActive)
				rig.Pass(20 * time.Second)
				ended := b.List(bus.DeliveryQuery{EndpointID: r.ep.ID})
				r.over.Store(true)
				workers.Wait()

				rig.Equal(t, "deliveries", len(ended), notes)
				for _, d := range ended {
					if d.Status == bus.DeliveryPending || (d.Status == bus.DeliverySucceeded) != (r.accepted[d.EventID] == 1) {
						t.Errorf("%s is %s, and was accepted %d times", d.ID, d.Status, r.accepted[d.EventID])
					}
				}
			})
		})
	}
}

func TestAnUnacknowledgedDeliveryIsOfferedAgainAtNoCost(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		p := newPuller(t, b, bus.Endpoint{Policy: rig.Quick})
		ids := b.SendNotes(rig.Tenant, 2, bus.OrderingKey("k"))
		var receipts []string
		for range 8 {
			started := time.Now()
			got := p.pull(bus.PullOptions{Wait: 30 * time.Second, Lease: 20 * time.Second})
			rig.EqualList(t, "pulled", eventsOf(got), ids[0])
			if len(receipts) > 0 {
				rig.Equal(t, "the wait", time.Since(started).Round(time.Second), 20*time.Second)
			}
			receipts = append(receipts, got[0].Receipt)
		}
		rig.EqualList(t, "an earlier receipt", p.ack(bus.Ack{Receipt: receipts[6]}, bus.Ack{Receipt: receipts[7]}), receipts[6])
		rig.Equal(t, "attempts", len(b.AwaitEvent(ids[0], bus.DeliverySucceeded).Attempts), 1)

		// A long lease outlasts the leader.
		got := p.take(1)
		b.Stop()
		p = p.through(rig.Start(t, w.Config))
		rig.Pass(59 * time.Minute)
		rig.EqualList(t, "within the lease", eventsOf(p.pull(bus.PullOptions{})))
		rig.EqualList(t, "stale", p.accept(got...))
		p.b.Check(p.b.Health(t.Context()).Err())
		rig.Equal(t, "warnings", strings.Count(b.Log(), "level=WARN"), 0)
	})
}

func TestAFailedResultIsAnAttemptUnderThePolicy(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		p := newPuller(t, b, bus.Endpoint{Policy: rig.Quick, Events: []string{"test.*"}})
		id := b.Send(rig.Note{})
		for _, a := range []bus.Ack{{StatusCode: 503}, {Error: "disk \x00full"}, {}} {
			a.Receipt, a.Failed = p.take(1)[0].Receipt, true
			rig.EqualList(t, "stale", p.ack(a))
		}
		var texts []string
		for _, a := range b.AwaitEvent(id, bus.DeliveryFailed).Attempts {
			texts = append(texts, fmt.Sprint(a.Number, a.StatusCode, " ", a.Error))
		}
		rig.EqualList(t, "attempts", texts, "1 503 the endpoint answered 503 Service Unavailable", "2 0 disk \uFFFDfull", "3 0 the endpoint's owner reported a failure")
		rig.Equal(t, "announcements", b.Count("hookbus_events WHERE type = 'hookbus.delivery.failed'"), 1)
		rig.Equal(t, "the owner's text in the application's log", strings.Contains(b.Log(), "disk"), false)

		// The wait for a pull is no part of a policy's age.
		b.Edit(p.ep, func(ep *bus.Endpoint) { ep.Policy = "conomy" })
		id = b.Send(rig.Note{})
		for range 2 {
			p.ack(bus.Ack{Receipt: p.take(1)[0].Receipt, Failed: true})
			rig.Pass(25 * time.Hour)
		}
		p.accept(p.take(1)...)
		b.AwaitEvent(id, bus.DeliverySucceeded)

		b.Edit(p.ep, func(ep *bus.Endpoint) { ep.Policy = "" })
		b.Send(rig.Note{})
		p.ack(bus.Ack{Receipt: p.take(1)[0].Receipt, Failed: true, StatusCode: http.StatusGone})
		rig.Pass(time.Second)
		rig.WantError(t, "a pull", rig.ErrorOf(b.Pull(t.Context(), rig.Tenant, p.ep.ID, bus.PullOptions{})), "disabled", bus.ErrDisabled)
	})
}

func TestOnlyAnEndpointsOwnLiveReceiptsCount(t *testing.T) {
	scene.OnEachStore(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		p, sibling, stranger := newPuller(t, b, bus.Endpoint{}), newPuller(t, b, bus.Endpoint{}), newPuller(t, b, bus.Endpoint{Tenant: "org_2"})
		id := b.Send(rig.Note{})
		b.Await(bus.DeliveryQuery{EventID: id}, 2)
		restore := w.Admin(t).Backup()
		got := p.take(1)[0]
		rig.EqualList(t, "at a sibling", sibling.accept(got), got.Receipt)
		rig.EqualList(t, "at another tenant's", stranger.accept(got), got.Receipt)
		rig.WantError(t, "as another tenant", rig.ErrorOf(b.Ack(t.Context(), "org_2", p.ep.ID, bus.Ack{Receipt: got.Receipt})), p.ep.ID, bus.ErrNotFound)
		forged := []bus.Ack{{}, {Receipt: "rcpt_"}, {Receipt: got.DeliveryID}, {Receipt: got.Receipt[:len(got.Receipt)-4]}, {Receipt: got.Receipt[:9] + "AAAAAAAA" + got.Receipt[17:]}}
		rig.Equal(t, "forged ones that are stale", len(p.ack(forged...)), len(forged))

		restore()
		again := p.take(1)[0]
		rig.EqualList(t, "from before a restore", p.accept(got), got.Receipt)
		_, err := b.RotateSecret(t.Context(), rig.Tenant, p.ep.ID, bus.Rotation{})
		b.Check(err)
		rig.EqualList(t, "after a new secret", p.accept(again))
	})
}
