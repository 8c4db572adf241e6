package bus_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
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
			onFakeClock(t, func(t *testing.T, w world) {
				const notes = 40
				b := rig.Start(t, w.config)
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
				pass(20 * time.Second)
				ended := b.List(bus.DeliveryQuery{EndpointID: r.ep.ID})
				r.over.Store(true)
				workers.Wait()

				equal(t, "deliveries", len(ended), notes)
				for _, d := range ended {
					if d.Status == bus.DeliveryPending || (d.Status == bus.DeliverySucceeded) != (r.accepted[d.EventID] == 1) {
						t.Errorf("%s is %s, and was accepted %d times", d.ID, d.Status, r.accepted[d.EventID])
					}
				}
			})
		})
	}
}
