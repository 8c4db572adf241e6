package relay

import (
	"sync"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	// anything stands for the writes that have no name, and is never matched.
	anything = "*"
	// maxUnmatched is how many writes the leader tells apart.
	maxUnmatched = 256
	// eagerPolls is how many polls follow at once on one that has missed an announced write. Its
	// commit is as a rule under way, and no timer is shorter than a millisecond.
	eagerPolls = 2
)

// expectations match the writes that processes announce with those that the leader finds. One
// that is announced and not found has yet to commit, and one that is found unannounced may have
// others behind it. Either is a reason to poll, which fades with time.
type expectations struct {
	mu        sync.Mutex
	unmatched map[string]expectation
}

type expectation struct {
	since time.Time
	// found tells one that waits for its announcement from one that waits to be found.
	found      bool
	eagerPolls int
}

func (e *expectations) announced(name string) { e.match(name, expectation{eagerPolls: eagerPolls}) }

func (e *expectations) found(requests []record.Request, reports []report) {
	for i := range requests {
		e.match(requests[i].EventID, expectation{found: true})
	}
	for _, r := range reports {
		e.match(r.Name(), expectation{found: true})
	}
}

func (e *expectations) match(name string, x expectation) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.unmatched == nil {
		e.unmatched = make(map[string]expectation)
	}
	x.since = time.Now()
	switch other, ok := e.unmatched[name]; {
	case ok && other.found != x.found:
		delete(e.unmatched, name)
	case name == "" || name == anything || len(e.unmatched) >= maxUnmatched:
		e.unmatched[anything] = expectation{since: x.since}
	default:
		e.unmatched[name] = x
	}
}

// nextPoll returns how long the leader may wait after the poll that it has just made.
func (e *expectations) nextPoll() time.Duration {
	e.mu.Lock()
	defer e.mu.Unlock()
	wait, now := maxPoll, time.Now()
	for name, x := range e.unmatched {
		switch d := now.Sub(x.since) / pollBackoff; {
		case d >= maxPoll:
			delete(e.unmatched, name)
		case x.eagerPolls > 0:
			x.eagerPolls--
			e.unmatched[name], wait = x, 0
		default:
			wait = min(wait, max(d, minPoll))
		}
	}
	return wait
}
