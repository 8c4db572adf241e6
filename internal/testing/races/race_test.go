package races

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

// longestHold ends an attempt that no actor has come for.
const longestHold = 100 * time.Millisecond

var orderingKeys = []string{"", "", "a", "b"}

// A race is one run of the actors, on tenants of its own. It leaves the database empty.
type race struct {
	*cluster
	t       *testing.T
	seed    uint64
	number  int
	started time.Time
	// held offers the open attempts to the actors.
	held chan hold

	// mu guards the rest, and whatever changes in a tenant, target or delivery.
	mu         sync.Mutex
	tenants    []*tenant
	platform   *tenant
	targets    []*target
	events     []*event
	deliveries []*delivery
	bulkCalls  []bulkCall
	// accepting says that every further attempt succeeds at once.
	accepting bool
}

// A tenant lasts until its erasure, after which another may have the same name.
type tenant struct {
	name string
	// publishing is held while it publishes, which gives its events an order.
	publishing sync.Mutex
	// Its erasure began at erasing, and returned at erased.
	erasing, erased instant
}

// A target is an endpoint or a subscriber.
type target struct {
	name string
	// tenant and id are an endpoint's.
	tenant *tenant
	id     string
	policy string
	// No attempt can begin before opened, since the target was added paused.
	opened instant
}

func (to *target) serves(e *event) bool {
	return to.tenant == nil || to.tenant == e.tenant || to.tenant == e.platform
}

type event struct {
	number int
	tenant *tenant
	// platform is nil unless the event is shared.
	platform *tenant
	key      string
	// published is when Publish was called. It gave the id, which is empty until then.
	published instant
	id        string
}

type delivery struct {
	*event
	to *target
	// deliveryID is empty until an actor has found it in the log.
	deliveryID string
	first      phase
	calls      []step
	sends      []*send
}

// owner returns the tenant in whose log a delivery is.
func (d *delivery) owner() *tenant { return cmp.Or(d.to.tenant, d.tenant) }

// A platform's delivery goes with the first of its two tenants to be erased.
func (d *delivery) erasing() instant { return min(d.tenant.erasing, d.owner().erasing) }
func (d *delivery) erased() instant  { return min(d.tenant.erased, d.owner().erased) }

func (d *delivery) String() string {
	return fmt.Sprintf("event %d (%s, key %q) of %s to %s", d.number, d.id, d.key, d.tenant.name, d.to.name)
}

// A send is an attempt as its receiver saw it.
type send struct {
	arrived, answered instant
	// logged is when a read first showed it.
	logged instant
	answer phase
}

type hold struct {
	*delivery
	unblock func()
}

func newRace(t *testing.T, c *cluster, seed uint64, number int) *race {
	return &race{cluster: c, t: t, seed: seed, number: number, started: time.Now(), held: make(chan hold)}
}

func (r *race) now() instant { return time.Since(r.started) }

// dice returns the random numbers for one purpose, whatever others have drawn.
func (r *race) dice(purpose ...int) *rand.Rand {
	stream := uint64(r.number)
	for _, n := range purpose {
		stream = stream*1009 + uint64(n) + 1
	}
	return rand.New(rand.NewPCG(r.seed, stream))
}

func (r *race) locked(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}

func (r *race) run(p plot) {
	troubles := r.troubles()
	defer r.locked(func() { r.accepting = true })
	director := r.actor(0)
	r.prepare(director)

	var others sync.WaitGroup
	plotting, plotted := context.WithCancel(r.t.Context())
	for lane := 1; lane < actors; lane++ {
		others.Go(func() {
			a := r.actor(lane)
			a.play(moves)
			for plotting.Err() == nil {
				a.dawdle(longestHold)
				a.play(1)
			}
		})
	}
	director.play(moves / 2)
	p.act(director)
	director.play(moves / 4)
	plotted()
	others.Wait()

	r.finish(director)
	r.checkHistories()
	r.checkOrder()
	r.checkActivity(r.troubles() > troubles || r.stalled())
	r.checkErasures()
	r.checkHealth()
	r.clear(director)
}

// prepare adds targets, publishes to them, and adds more that only a backfill gives those events.
func (r *race) prepare(a *actor) {
	for range 3 {
		a.addTarget(a.addTenant(fmt.Sprintf("tenant_%d_%d", r.number, len(r.tenants))))
	}
	r.platform = pick(a.Rand, r.tenants)
	a.addTarget(nil)
	for range 3 {
		for _, tn := range r.tenants {
			a.publish(tn, pick(a.Rand, orderingKeys))
		}
	}
	r.await(func() string {
		for _, d := range r.deliveries {
			if !a.find(d) {
				return fmt.Sprint(d, " is not in the log")
			}
		}
		return ""
	})
	a.addTarget(pick(a.Rand, r.tenants))
	a.addTarget(pick(a.Rand, []*tenant{nil, r.tenants[0]}))
	r.stopIfFailed()
}

func (a *actor) addTenant(name string) *tenant {
	tn := &tenant{name: name, erasing: never, erased: never}
	a.locked(func() { a.tenants = append(a.tenants, tn) })
	return tn
}

// addTarget adds an endpoint of a tenant that is not publishing, or for nil a subscriber.
func (a *actor) addTarget(tn *tenant) {
	n := len(a.targets)
	to := &target{name: fmt.Sprintf("target_%d_%d", a.number, n), tenant: tn, policy: pick(a.Rand, []string{once.Name, patient.Name})}
	if tn == nil {
		for _, b := range a.buses {
			a.check(bus.Subscribe(a.t.Context(), b.Bus, to.name, func(_ context.Context, m bus.Message[rig.Note]) error {
				return handlerErrors[a.receive(to, m.Event.N)]
			}, bus.Policy(to.policy)))
		}
	} else {
		url := a.receiver.On("/"+to.name, func(w http.ResponseWriter, req rig.Request) { respond(w, a.receive(to, req.Note().N)) })
		ep, err := a.bus().AddEndpoint(a.t.Context(), bus.Endpoint{
			Tenant: tn.name, URL: url, Events: []string{rig.Note{}.EventType()}, Policy: to.policy,
		})
		a.check(err)
		to.id = ep.ID
	}
	if (n+a.number)%3 == 1 {
		a.setStatus(to, bus.EndpointPaused)
		to.opened = never
	}
	a.locked(func() {
		a.targets = append(a.targets, to)
		for _, e := range a.events {
			if to.serves(e) {
				a.deliveries = append(a.deliveries, &delivery{event: e, to: to, first: missed})
			}
		}
	})
}

var (
	errRefused    = errors.New("refused")
	handlerErrors = map[phase]error{failed: errRefused, backingOff: errRefused, waiting: bus.RetryAfter(errRefused, time.Hour)}
)

func respond(w http.ResponseWriter, answer phase) {
	if answer == waiting {
		w.Header().Set("Retry-After", "3600")
	}
	if answer != succeeded {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
}

// receive notes an attempt, may hold it open, and returns the phase that it is to lead to.
func (r *race) receive(to *target, number int) phase {
	r.mu.Lock()
	i := slices.IndexFunc(r.deliveries, func(d *delivery) bool { return d.to == to && d.number == number })
	if i < 0 {
		r.mu.Unlock()
		r.t.Errorf("%s got event %d, which was not for it", to.name, number)
		return succeeded
	}
	d := r.deliveries[i]
	dice := r.dice(i, len(d.sends))
	s := &send{arrived: r.now(), answered: never, logged: never, answer: pick(dice, []phase{succeeded, backingOff, waiting, waiting})}
	holds := !r.accepting && dice.IntN(2) == 0
	if r.accepting {
		s.answer = succeeded
	} else if s.answer != succeeded && to.policy == once.Name {
		s.answer = failed
	}
	d.sends = append(d.sends, s)
	r.mu.Unlock()

	if holds {
		unblocked := make(chan struct{})
		select {
		case r.held <- hold{d, func() { close(unblocked) }}:
			<-unblocked
		case <-time.After(longestHold):
		}
	}
	r.locked(func() { s.answered = r.now() })
	return s.answer
}

// await waits until there is nothing to complain of.
func (r *race) await(complaint func() string) {
	r.t.Helper()
	for started := time.Now(); ; time.Sleep(min(2*time.Millisecond+time.Since(started)/4, 500*time.Millisecond)) {
		c := complaint()
		if c == "" {
			return
		}
		if time.Since(started) > *patience {
			r.t.Fatalf("after %v, %s", *patience, c)
		}
	}
}

func (r *race) stopIfFailed() {
	if r.t.Failed() {
		r.t.FailNow()
	}
}

func pick[T any](dice *rand.Rand, from []T) T { return from[dice.IntN(len(from))] }
