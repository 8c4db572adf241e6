package schedule

import (
	"time"

	"golang.org/x/time/rate"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	// A flow's window starts at flowWindow. An endpoint's never falls below
	// endpointWindow, which is what one dispatcher runs at once.
	flowWindow     = 8
	endpointWindow = lease.DefaultConcurrency
	maxWindow      = 2048

	// A window grows while leases start promptly, and shrinks when they lie about, long
	// before they would be too old to start.
	promptStart = 250 * time.Millisecond
	slowStart   = time.Second

	// After this many failures in a row, an endpoint's failing flows get failingRate attempts
	// a second, so that a backlog behind a dead one cannot take the machine.
	manyFailures = 256
	failingRate  = 100
)

// room returns how many more leases a flow may have, by every limit.
func (s *Scheduler) room(f *flow) int {
	room := s.endpointRoom(f)
	switch ep := f.endpoint; ep.kind {
	case record.Webhook:
		room = min(room, f.window.size-f.leased, s.share(f))
	case record.Subscriber:
		// A busy tenant leaves a little of the subscriber's window to the others.
		room = min(room, f.window.size-f.leased, s.share(f), ep.window.size-ep.leased-f.leased/8)
	case record.Pulled:
		// As in [Scheduler.share], something is always left for the tenant's others.
		room = min(room, (maxPulled-f.group.leased-f.leased+1)/2)
	}
	return max(0, room)
}

// endpointRoom returns how many more leases a flow's endpoint may have, in that flow or any
// other of its group.
func (s *Scheduler) endpointRoom(f *flow) int {
	ep, limit := f.endpoint, f.endpoint.window.size
	if ep.kind == record.Pulled {
		limit = maxPulled // Its owner sets the pace.
	}
	if ep.current != nil && ep.current.MaxConcurrency > 0 {
		limit = min(limit, ep.current.MaxConcurrency)
	}
	n := limit - ep.leased
	if f.group.key.failing {
		// Their attempts may hang, and must leave one dispatcher room for the other tenants'.
		most := min(limit, endpointWindow)
		n = min(n, most-most/4-f.group.leased)
	}
	for _, limiter := range f.limiters() {
		if limiter != nil {
			n = min(n, int(limiter.TokensAt(s.instant())))
		}
	}
	return n
}

// spend notes that a flow has been given a lease.
func (s *Scheduler) spend(f *flow) {
	f.window.used, f.endpoint.window.used = f.leased, f.endpoint.leased
	for _, limiter := range f.limiters() {
		if limiter != nil {
			limiter.AllowN(s.instant(), 1)
		}
	}
}

// weight is a lease's part of the capacity. Counting by size as well as by number
// bounds the memory that payloads take in the dispatchers.
func weight(size int64) int { return 1 + int(size>>13) }

// share is the rule that keeps groups, and the flows of a group, from crowding one
// another out: a flow may take more only while what it and its group hold is less than
// what is still free. Whoever holds most is stopped first, and something is always left
// for a newcomer. (Switches share their buffers in the same way.)
func (s *Scheduler) share(f *flow) int {
	if s.exempt(f) {
		return 1
	}
	return s.strictShare(f)
}

// strictShare counts leases as heavy as the flow's next, so that large payloads leave room
// for small ones. None counts as so heavy that it could not go even alone.
func (s *Scheduler) strictShare(f *flow) int {
	return s.spareLoad(f) / min(weight(f.size), 1+s.config.Capacity/16)
}

func (s *Scheduler) spareLoad(f *flow) int {
	// Each lease adds to two of these loads and takes from what is free.
	return (s.config.Capacity - s.load - f.group.load - f.load + 2) / 3
}

// exempt reports whether a flow gets one lease past its share. An idle one that has not
// been failing never waits for its group's others.
func (s *Scheduler) exempt(f *flow) bool {
	free := s.config.Capacity - s.load
	return f.leased == 0 && !f.failing && free > s.config.Capacity/8 && s.strictShare(f) <= 0
}

// refund gives back to an endpoint's own rate a lease that has led to no request.
func (s *Scheduler) refund(f *flow) {
	if own := f.limiters()[0]; own != nil {
		own.ReserveN(s.instant(), -1)
	}
}

// instant is the monotonic time, in the form that a limiter takes.
func (s *Scheduler) instant() time.Time { return time.Unix(0, int64(s.clock.Elapsed)) }

// limiters returns those that apply to a flow now. The others are nil.
func (f *flow) limiters() (all [2]*rate.Limiter) {
	ep := f.endpoint
	if ep.current != nil && ep.current.RateLimit > 0 {
		all[0] = ep.atRate(&ep.limiter, ep.current.RateLimit)
	}
	if f.failing && ep.failures >= manyFailures {
		all[1] = ep.atRate(&ep.throttle, failingRate)
	}
	return all
}

// atRate returns a limiter, which it first replaces if that has another rate.
func (ep *endpoint) atRate(limiter **rate.Limiter, perSecond int) *rate.Limiter {
	if *limiter == nil || (*limiter).Limit() != rate.Limit(perSecond) {
		burst := max(1, perSecond/50) // It takes 20 ms' worth to reach the rate in rounds.
		if ep.kind == record.Pulled {
			burst = perSecond
		}
		*limiter = rate.NewLimiter(rate.Limit(perSecond), burst)
	}
	return *limiter
}

// untilToken returns how long a rate holds a flow back, or Forever if none does.
func (s *Scheduler) untilToken(f *flow) time.Duration {
	wait := Forever
	for _, limiter := range f.limiters() {
		if limiter == nil {
			continue
		}
		if lack := 1 - limiter.TokensAt(s.instant()); lack > 0 {
			wait = min(wait, time.Duration(lack/float64(limiter.Limit())*float64(time.Second))+time.Microsecond)
		}
	}
	return wait
}

// window is how many leases may be out. Like TCP's, it doubles with each round trip for
// as long as it is in use, and halves for each answer that is missed.
type window struct {
	size int
	// used is how many were out after the latest grant.
	used int
}

func newWindow(size int) window { return window{size: size} }

func (w *window) halve(least int) { w.size = max(w.size/2, least) }

// pace moves a window, which started at initial, by how soon an attempt began.
func (w *window) pace(o *record.Outcome, initial int) {
	switch done := o.Status == record.Succeeded || o.Unwanted; {
	case o.Status == "" && !done || o.Waited > slowStart:
		if w.size > initial {
			w.size--
		}
	case w.size < initial, done && o.Waited < promptStart && w.size < min(2*w.used, maxWindow):
		w.size++
	}
}

// adaptWindows moves a flow's window and its endpoint's by an outcome. A time-out counts
// against the flow alone, since at a subscriber it may be the tenant's fault.
func adaptWindows(f *flow, o *record.Outcome) {
	if o.Unanswered {
		f.window.halve(1)
		return
	}
	f.window.pace(o, flowWindow)
	f.endpoint.window.pace(o, endpointWindow)
}
