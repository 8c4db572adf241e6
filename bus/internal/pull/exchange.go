// Package pull carries one process's pulls and acknowledgements to the leader.
//
// All that wait at one time go in one command, so a process gives one at a time however busy it is.
// Once the leader has had nothing for an endpoint, it is not asked again until it has made an
// offer. Until then the endpoint's pulls hold no connection, and share one look at the offers.
//
// An endpoint is offered once after each pull, so one that nobody reads costs only its rows.
package pull

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	// offerPoll is how often a process looks for the offers of a leader in another.
	offerPoll = 15 * time.Millisecond
	// idleRest follows a command that has come to nothing, so that no caller can keep the leader busy in vain.
	idleRest = 5 * time.Millisecond
	// trustFor is how long the offers are relied on before the leader is asked all the same. The
	// database may have gone back.
	trustFor = store.OfferLife / 2
	// patience outlasts a change of leader.
	patience = 10 * time.Second

	// These bound one command, in which a tenant has half of the outcomes at most.
	maxPulls    = 256
	maxOutcomes = 2048
)

var errNoAnswer = fmt.Errorf("no relay has answered for %v (see Health): %w", patience, context.DeadlineExceeded)

// Exchange is safe for concurrent use. It runs a goroutine only while it has something to do.
type Exchange struct {
	store *store.Store
	wake  chan struct{}

	mu      sync.Mutex
	running bool
	lines   map[record.EndpointID]*line
	acks    []*ack
	hurried bool

	// The rest belongs to the goroutine.

	// lastOffer is the time of the latest that was read, at polledAt.
	lastOffer           record.Time
	polledAt, trustedAt time.Time
	restUntil           time.Time
}

// line is the pulls of one endpoint, oldest first.
type line struct {
	takers []*taker
	// empty says that the leader has had nothing for it, and has made no offer since.
	empty bool
}

type taker struct {
	record.Pull
	until time.Time
	// done is closed when loans and err are set.
	done  chan struct{}
	loans []record.Loan
	err   error
}

type ack struct {
	// tenant is empty for leases that are handed back.
	tenant   string
	outcomes []record.Outcome
	// done is closed when stale and err are set.
	done  chan struct{}
	stale []int
	err   error
}

// NewExchange returns an Exchange.
func NewExchange(s *store.Store) *Exchange {
	return &Exchange{store: s, wake: make(chan struct{}, 1), lines: make(map[record.EndpointID]*line)}
}

// Take returns some leases as soon as there are any, and otherwise none when the time has come.
func (x *Exchange) Take(ctx context.Context, p record.Pull, until time.Time) ([]record.Loan, error) {
	t := &taker{Pull: p, until: until, done: make(chan struct{})}
	x.change(func() {
		l := x.lines[p.Endpoint]
		if l == nil {
			l = new(line)
			x.lines[p.Endpoint] = l
		}
		// One that does not wait must not miss an offer that is still to be read.
		l.takers, l.empty = append(l.takers, t), l.empty && until.After(time.Now())
	})
	select {
	case <-t.done:
		return t.loans, t.err
	case <-ctx.Done():
	}
	x.change(func() {
		if l := x.lines[p.Endpoint]; l != nil {
			l.takers = slices.DeleteFunc(l.takers, func(other *taker) bool { return other == t })
		}
		x.handBack(t.loans)
	})
	return nil, ctx.Err()
}

// Settle has up to 1,000 of a tenant's outcomes applied, and returns the indexes of those whose leases had ended.
func (x *Exchange) Settle(ctx context.Context, tenant string, outcomes []record.Outcome) (stale []int, _ error) {
	if len(outcomes) == 0 {
		return nil, nil
	}
	a := &ack{tenant: tenant, outcomes: outcomes, done: make(chan struct{})}
	x.change(func() { x.acks = append(x.acks, a) })
	select {
	case <-a.done:
		return a.stale, a.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// HandBack frees leases without waiting for that. If it fails, they run out.
func (x *Exchange) HandBack(loans []record.Loan) { x.change(func() { x.handBack(loans) }) }

func (x *Exchange) handBack(loans []record.Loan) {
	if len(loans) == 0 {
		return
	}
	a := &ack{done: make(chan struct{})}
	for _, loan := range loans {
		a.outcomes = append(a.outcomes, record.Outcome{Lease: loan.Lease})
	}
	x.acks = append(x.acks, a)
}

// Hurry says whether pulls are to end without waiting, those under way too.
func (x *Exchange) Hurry(hurried bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.hurried = hurried
	x.signal()
}

// change runs f under the lock, and has the goroutine deal with the result.
func (x *Exchange) change(f func()) {
	x.mu.Lock()
	defer x.mu.Unlock()
	f()
	if x.signal(); !x.running {
		x.running = true
		go x.run()
	}
}

func (x *Exchange) signal() {
	select {
	case x.wake <- struct{}{}:
	default:
	}
}
