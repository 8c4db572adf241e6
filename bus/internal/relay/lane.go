package relay

import (
	"time"

	"golang.org/x/time/rate"

	"github.com/hookbus/hookbus/bus/internal/filter"
	"github.com/hookbus/hookbus/internal/store"
)

const (
	initialWindow = 8
	maxWindow     = 2048

	// The window grows while leases start promptly, and shrinks when they lie
	// about, long before they would be too old to start.
	promptStart = 250 * time.Millisecond
	slowStart   = time.Second

	// After this many failures in a row, an endpoint gets failingRate attempts a
	// second, so that a backlog behind a dead one cannot take the machine.
	failingStreak = 256
	failingRate   = 100
)

// lane is the leader's view of one endpoint.
type lane struct {
	id    store.EndpointID
	group *group

	leased int
	load   int
	// window is how many leases may be out. Like TCP's, it doubles with each
	// round trip while it is the limit, and halves for each answer that is missed.
	window int
	// pressed says that due work has had to wait for the window.
	pressed bool
	limiter *rate.Limiter
	// servedAt is when the lane last got a lease.
	servedAt store.Time

	// next is no later than the due time of the first waiting entry.
	next store.Time
	// mark is the last that this term has set.
	mark store.Mark

	// filter is the endpoint's, as it was at filterRevision.
	filter         *filter.Matcher
	filterRevision int64

	streak       int
	failingSince store.Time
}

// group is the lanes of one tenant, or the lane of one subscriber.
type group struct{ load int }

// weight is a lease's part of the capacity. Counting by size as well as by number
// bounds the memory that payloads take in the dispatchers.
func weight(size int64) int { return 1 + int(size>>13) }

// room returns how many more leases a lane may have at now.
func (t *term) room(l *lane, ep *store.Endpoint, now store.Time) int {
	n := min(l.windowRoom(ep), t.share(l, ep))
	if limiter := l.limiterFor(ep); limiter != nil && n > 0 {
		n = min(n, int(limiter.TokensAt(now.UTC())))
	}
	return max(n, 0)
}

// readyAt returns when a lane's first waiting entry can be leased, or Never if
// that has to wait for an outcome.
func (t *term) readyAt(l *lane, ep *store.Endpoint, now store.Time) store.Time {
	if l.windowRoom(ep) <= 0 || t.share(l, ep) <= 0 {
		return store.Never
	}
	if limiter := l.limiterFor(ep); limiter != nil {
		if lack := 1 - limiter.TokensAt(now.UTC()); lack > 0 {
			return max(l.next, now.Add(time.Duration(lack/float64(limiter.Limit())*float64(time.Second)))+1)
		}
	}
	return l.next
}

func (l *lane) windowRoom(ep *store.Endpoint) int {
	if ep.MaxConcurrency > 0 {
		return min(l.window, ep.MaxConcurrency) - l.leased
	}
	return l.window - l.leased
}

// share is the rule that keeps tenants, and a tenant's endpoints, from crowding
// one another out: a lane may take more only while what it and its group hold is
// less than what is still free. Whoever holds most is stopped first, and something
// is always left for a newcomer. (Switches share their buffers in the same way.)
func (t *term) share(l *lane, ep *store.Endpoint) int {
	free := t.Capacity - t.load
	// Each lease adds to two of these loads and takes from what is free.
	n := (free - t.groupOf(l, ep.Tenant).load - l.load + 2) / 3
	// An idle lane that has been answering never waits for its group's others.
	if n <= 0 && l.leased == 0 && l.streak == 0 && free > t.Capacity/8 {
		return 1
	}
	return n
}

// limiterFor returns the lane's limiter, set to the present rate, or nil.
func (l *lane) limiterFor(ep *store.Endpoint) *rate.Limiter {
	perSecond := ep.RateLimit
	if l.streak >= failingStreak && (perSecond == 0 || perSecond > failingRate) {
		perSecond = failingRate
	}
	switch {
	case perSecond == 0:
		l.limiter = nil
	case l.limiter == nil || l.limiter.Limit() != rate.Limit(perSecond):
		// A burst of 20 ms is what it takes to reach the rate in rounds.
		l.limiter = rate.NewLimiter(rate.Limit(perSecond), max(1, perSecond/50))
	}
	return l.limiter
}

// adapt moves the window by an outcome.
func (l *lane) adapt(o *store.Outcome) {
	switch {
	case o.Unanswered:
		l.shrink()
	case o.Status == "" || o.Waited > slowStart:
		if l.window > initialWindow {
			l.window--
		}
	case l.window < initialWindow:
		l.window++
	case o.Status == store.Succeeded && l.pressed && o.Waited < promptStart:
		l.window = min(l.window+1, maxWindow)
	}
}

func (l *lane) shrink() { l.window = max(1, l.window/2) }
