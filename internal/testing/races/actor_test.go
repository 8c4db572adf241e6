package races

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

const (
	actors = 4
	// moves is how many each actor makes at least.
	moves = 20
)

// A plot is what the first actor does in the middle of a race.
type plot struct {
	name string
	act  func(*actor)
}

var plots = []plot{
	{"targets are paused and resumed", func(a *actor) {
		for _, to := range a.targets {
			a.setStatus(to, bus.EndpointPaused)
			a.play(1)
			a.resume(to)
		}
	}},
	{"a tenant is erased", func(a *actor) { a.erase(pick(a.Rand, a.tenants)) }},
	{"each bus restarts", func(a *actor) {
		for _, b := range a.buses {
			a.whileStopped([]*rig.Rig{b}, func() { a.play(2) })
		}
	}},
	{"a tenant is erased and comes back", func(a *actor) { a.eraseAndRevive() }},
	{"no bus runs", func(a *actor) {
		a.whileStopped(a.buses, func() {
			a.play(moves / 4)
			a.eraseAndRevive()
			a.play(moves / 4)
		})
	}},
}

// An actor makes one call after another, each on any of the buses.
type actor struct {
	*race
	*rand.Rand
	lane int
}

func (r *race) actor(lane int) *actor { return &actor{r, r.dice(lane), lane} }

func (a *actor) bus() *rig.Rig { return pick(a.Rand, a.buses) }

func (a *actor) check(err error) {
	a.t.Helper()
	if err != nil {
		a.t.Error(err)
	}
}

// dawdle shifts the next call against the others. Nothing waits for anything by it.
func (a *actor) dawdle(most time.Duration) { time.Sleep(time.Duration(a.Int64N(int64(most)))) }

func (a *actor) play(n int) {
	for range n {
		a.mu.Lock()
		tn, to, d := pick(a.Rand, a.tenants), pick(a.Rand, a.targets), pick(a.Rand, a.deliveries)
		// Actors that keep to a few deliveries meet more often.
		if a.IntN(2) == 0 {
			d = pick(a.Rand, a.deliveries[:6])
		}
		a.mu.Unlock()

		switch roll := a.IntN(10); {
		case roll < 1:
			a.publish(tn, pick(a.Rand, orderingKeys))
		case roll < 3:
			a.recover(pick(a.Rand, counted[:]), to, tn)
		default:
			select {
			case h := <-a.held:
				a.pester(h.delivery, h.unblock)
			default:
				a.pester(d, func() {})
			}
		}
		a.dawdle(5 * time.Millisecond)
	}
}

// pester makes a few calls on one delivery, and has its attempt unblocked during one of them.
func (a *actor) pester(d *delivery, unblock func()) {
	if !a.find(d) {
		unblock()
		return
	}
	calls := pick(a.Rand, [][]verb{
		{cancel}, {replay}, {sendNow}, {sendNow, sendNow}, {replay, cancel},
		{cancel, replay}, {cancel, replay}, {cancel, sendNow}, {cancel, replay, cancel}, {cancel, sendNow, cancel},
	})
	unblockAt := max(a.IntN(len(calls)), a.IntN(len(calls)))
	for i, v := range calls {
		if i == unblockAt {
			time.AfterFunc(time.Duration(a.IntN(3000))*time.Microsecond, unblock)
		}
		a.dawdle(2 * time.Millisecond)
		if !leftOut(v) {
			a.call(d, v)
		}
		if a.IntN(3) == 0 {
			a.read(d)
		}
	}
}

// timed makes a call, and returns it as a step.
func (a *actor) timed(v verb, call func(context.Context, *rig.Rig) error) (step, error) {
	ctx, stop := context.WithTimeout(a.t.Context(), *patience)
	defer stop()
	i := a.IntN(len(a.buses))
	st := step{verb: v, lane: a.lane, note: fmt.Sprintf("actor %d, bus %d", a.lane, i), from: a.now()}
	err := call(ctx, a.buses[i])
	st.to = a.now()
	return st, err
}

// note adds a step to a delivery's history. Only an erasure excuses an error, and after one
// nothing must be found.
func (a *actor) note(d *delivery, st step, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	d.calls = append(d.calls, st)
	if gone := errors.Is(err, bus.ErrNotFound); st.from > d.erased() && !gone {
		a.t.Errorf("%s found %v after its erasure: %v", st.verb, d, err)
	} else if !gone || st.to < d.erasing() {
		a.check(err)
	}
}

func (a *actor) call(d *delivery, v verb) {
	method := map[verb]func(*bus.Bus, context.Context, string, string) error{
		replay: (*bus.Bus).Replay, sendNow: (*bus.Bus).SendNow, cancel: (*bus.Bus).CancelDelivery,
	}[v]
	st, err := a.timed(v, func(ctx context.Context, b *rig.Rig) error { return method(b.Bus, ctx, d.owner().name, d.deliveryID) })
	if v == cancel && errors.Is(err, bus.ErrNotPending) {
		st.result, err = notPending, nil
	}
	a.note(d, st, err)
}

func (a *actor) read(d *delivery) (got bus.Delivery) {
	st, err := a.timed(read, func(ctx context.Context, b *rig.Rig) (err error) {
		got, err = b.Delivery(ctx, d.owner().name, d.deliveryID)
		return err
	})
	if st.result = phase(got.Status); got.Cancelled && got.Status == bus.DeliveryFailed {
		st.result = cancelled
	}
	st.note += fmt.Sprintf(", %d attempts", len(got.Attempts))
	a.locked(func() {
		for _, s := range d.sends[:min(len(got.Attempts), len(d.sends))] {
			s.logged = min(s.logged, st.to)
		}
		// A poll that learns nothing would only make the history long.
		if n := len(d.calls); a.accepting && n > 1 && sameRead(d.calls[n-1], st) && sameRead(d.calls[n-2], st) {
			d.calls = d.calls[:n-1]
		}
	})
	a.note(d, st, err)
	return got
}

func sameRead(a, b step) bool { return a.verb == b.verb && a.result == b.result && a.lane == b.lane }

// find reports whether a delivery's id is known, and looks for it in the log if not.
func (a *actor) find(d *delivery) bool {
	a.mu.Lock()
	known, q := d.deliveryID != "", bus.DeliveryQuery{Tenant: d.owner().name, EventID: d.id, EndpointID: d.to.id}
	a.mu.Unlock()
	if known || q.EventID == "" {
		return known
	}
	if d.to.tenant == nil {
		q.Subscriber = d.to.name
	}
	page, err := a.bus().Deliveries(a.t.Context(), q)
	a.check(err)
	a.mu.Lock()
	defer a.mu.Unlock()
	if d.deliveryID == "" && len(page.Deliveries) > 0 {
		d.deliveryID = page.Deliveries[0].ID
	}
	return d.deliveryID != ""
}

func (a *actor) publish(tn *tenant, key string) {
	tn.publishing.Lock()
	defer tn.publishing.Unlock()
	if tn.erasing != never {
		return
	}
	e := &event{tenant: tn, key: key, published: a.now()}
	var options []bus.PublishOption
	var platform *tenant
	a.locked(func() { platform = a.platform })
	if a.IntN(2) == 0 && platform != tn {
		platform.publishing.Lock()
		defer platform.publishing.Unlock()
		if platform.erasing == never {
			e.platform, options = platform, append(options, bus.ShareWith(platform.name))
		}
	}
	a.locked(func() {
		e.number, a.events = len(a.events), append(a.events, e)
		for _, to := range a.targets {
			if to.serves(e) {
				a.deliveries = append(a.deliveries, &delivery{event: e, to: to, first: due})
			}
		}
	})
	if key != "" {
		options = append(options, bus.OrderingKey(key))
	}
	id, err := a.bus().Publish(a.t.Context(), tn.name, rig.Note{N: e.number}, options...)
	a.check(err)
	a.locked(func() { e.id = id })
}

// A bulkCall is a step in the history of each delivery that it covers.
type bulkCall struct {
	step
	bus.Recovery
	count int
}

func (c bulkCall) covers(d *delivery) bool {
	if c.to < d.published || c.from > d.erased() || c.Tenant != "" && c.Tenant != d.owner().name {
		return false
	}
	if d.to.tenant == nil {
		return c.Subscriber == d.to.name
	}
	return c.Subscriber == "" && (c.EndpointID == "" || c.EndpointID == d.to.id)
}

// recover makes a bulk call in one of the forms that cover a target.
func (a *actor) recover(v verb, to *target, tn *tenant) {
	if leftOut(v) {
		return
	}
	forms := []bus.Recovery{{Subscriber: to.name}, {Subscriber: to.name, Tenant: tn.name}}
	if to.tenant != nil {
		forms = []bus.Recovery{{Tenant: to.tenant.name, EndpointID: to.id}, {Tenant: to.tenant.name}, {AllTenants: true}}
	}
	form := 0
	if v != backfill && a.IntN(2) == 0 {
		form = a.IntN(len(forms))
	}
	c := bulkCall{Recovery: forms[form]}
	var err error
	c.step, err = a.timed(v, func(ctx context.Context, b *rig.Rig) (err error) {
		switch {
		case v == backfill:
			c.count, err = b.Backfill(ctx, c.Recovery)
		case v == flush:
			c.count, err = b.Flush(ctx, c.Recovery)
		case form > 0:
			c.count, err = b.ReplayByFailureTime(ctx, c.Recovery)
		case to.tenant == nil:
			c.count, err = b.ReplaySubscriber(ctx, to.name, time.Time{}, time.Time{})
		default:
			c.count, err = b.ReplayFailed(ctx, c.Tenant, c.EndpointID, time.Time{}, time.Time{})
		}
		return err
	})
	c.note += fmt.Sprintf(", form %d for %s: %d", form, to.name, c.count)
	a.mu.Lock()
	defer a.mu.Unlock()
	a.bulkCalls = append(a.bulkCalls, c)
	if c.EndpointID == "" || c.to < to.tenant.erasing || !errors.Is(err, bus.ErrNotFound) {
		a.check(err)
	}
}

func (a *actor) setStatus(to *target, status bus.EndpointStatus) {
	switch b := a.bus(); {
	case to.tenant != nil:
		_, err := b.UpdateEndpoint(a.t.Context(), to.tenant.name, to.id, func(ep *bus.Endpoint) { ep.Status = status })
		a.check(err)
	case status == bus.EndpointPaused:
		a.check(b.PauseSubscriber(a.t.Context(), to.name))
	default:
		a.check(b.ResumeSubscriber(a.t.Context(), to.name))
	}
}

func (a *actor) resume(to *target) {
	a.locked(func() { to.opened = min(to.opened, a.now()) })
	a.setStatus(to, bus.EndpointActive)
}

func (a *actor) whileStopped(buses []*rig.Rig, act func()) {
	for _, b := range buses {
		b.Stop()
	}
	act()
	for _, b := range buses {
		b.Start()
	}
}

// erase stops a tenant's publishing, as the manual asks, but not the other calls.
func (a *actor) erase(tn *tenant) {
	if leftOut(erase) {
		return
	}
	// A leader keeps the most in its memory while an attempt is open.
	select {
	case h := <-a.held:
		time.AfterFunc(3*longestHold, h.unblock)
	case <-time.After(longestHold):
	}
	a.play(2)
	tn.publishing.Lock()
	a.locked(func() { tn.erasing = a.now() })
	tn.publishing.Unlock()
	st, err := a.timed(erase, func(ctx context.Context, b *rig.Rig) error { return b.EraseTenant(ctx, tn.name) })
	a.check(err)
	a.locked(func() { tn.erased = st.to })

	page, err := a.bus().Events(a.t.Context(), bus.EventQuery{Tenant: tn.name, IncludeInternal: true})
	a.check(err)
	endpoints, err := a.bus().Endpoints(a.t.Context(), tn.name)
	a.check(err)
	if len(page.Events)+len(endpoints) > 0 {
		a.t.Errorf("just after its erasure, %s has the events %+v and %d endpoints", tn.name, page.Events, len(endpoints))
	}
}

// eraseAndRevive has an erased tenant publish again at once, with the same keys.
func (a *actor) eraseAndRevive() {
	old := pick(a.Rand, a.tenants)
	if a.erase(old); old.erased == never {
		return
	}
	tn := &tenant{name: old.name, erasing: never, erased: never}
	a.addTarget(tn)
	a.locked(func() {
		if a.tenants = append(a.tenants, tn); a.platform == old {
			a.platform = tn
		}
	})
	for _, key := range slices.Backward(orderingKeys) {
		a.publish(tn, key)
	}
}
