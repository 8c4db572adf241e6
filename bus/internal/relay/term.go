package relay

import (
	"time"

	"github.com/hookbus/hookbus/internal/store"
)

// term is what the leader knows. Its size follows the number of endpoints and of
// leases, never that of waiting deliveries.
type term struct {
	*Relay
	number  int64
	counter int64

	leases map[int64]*entry
	// lapseAt is no later than the end of the first lease to run out.
	lapseAt store.Time
	load    int

	lanes  map[store.EndpointID]*lane
	groups map[string]*group
	// backlog holds the lanes that may have waiting entries.
	backlog map[*lane]struct{}
	// silent holds the lanes with a lease that ran out, and no outcome since.
	silent map[*lane]struct{}

	// tallies are the attempts counted since talliedAt.
	tallies   map[tallyKey]store.Tally
	talliedAt store.Time

	// The row of the relay, as last committed.
	committedAt store.Time
	offered     bool
	stalled     string

	// behind says that the last round left requests in the intake.
	behind bool
	// stirredAt is the last sign that other processes may be about to write.
	stirredAt time.Time
}

func newTerm(r *Relay, found store.Term) *term {
	t := &term{
		Relay:     r,
		number:    found.Number,
		counter:   found.Counter,
		leases:    make(map[int64]*entry),
		lapseAt:   store.Never,
		lanes:     make(map[store.EndpointID]*lane),
		groups:    make(map[string]*group),
		backlog:   make(map[*lane]struct{}),
		silent:    make(map[*lane]struct{}),
		tallies:   make(map[tallyKey]store.Tally),
		stirredAt: time.Now(),
	}
	for _, id := range found.Backlog {
		t.expect(t.lane(id), 1)
	}
	for _, e := range found.Leased {
		t.hold(&entry{Entry: e, lane: t.lane(e.Endpoint), stored: true})
	}
	for _, f := range found.Failing {
		t.lane(f.Endpoint).failingSince = f.Since
	}
	return t
}

// entry is a row of the queue while it is leased, or while a round changes it.
type entry struct {
	store.Entry
	lane *lane
	// stored says that the row is in the store, dirty that this round must write
	// it, and dropped that it must delete it.
	stored, dirty, dropped bool
}

// next returns a number that no position or lease has had.
func (t *term) next() int64 {
	t.counter++
	return t.counter
}

func (t *term) lane(id store.EndpointID) *lane {
	l := t.lanes[id]
	if l == nil {
		l = &lane{id: id, window: initialWindow, next: store.Never}
		t.lanes[id] = l
	}
	return l
}

// groupOf returns the group whose share of the capacity a lane draws on.
func (t *term) groupOf(l *lane, tenant string) *group {
	if l.group != nil {
		return l.group
	}
	if l.id.IsSubscriber() {
		l.group = new(group)
	} else if l.group = t.groups[tenant]; l.group == nil {
		l.group = new(group)
		t.groups[tenant] = l.group
	}
	return l.group
}

// expect notes that a lane has a waiting entry due at the given time.
func (t *term) expect(l *lane, due store.Time) {
	l.next = min(l.next, due)
	t.backlog[l] = struct{}{}
}

// hold counts a leased entry against every limit, until release.
func (t *term) hold(e *entry) {
	t.leases[e.Lease] = e
	t.lapseAt = min(t.lapseAt, e.LeasedUntil)
	t.groupOf(e.lane, e.Tenant)
	t.charge(e.lane, 1, weight(e.Size))
}

func (t *term) release(e *entry) {
	delete(t.leases, e.Lease)
	e.Lease, e.LeasedUntil = 0, 0
	t.charge(e.lane, -1, -weight(e.Size))
}

func (t *term) charge(l *lane, leases, load int) {
	l.leased += leases
	l.load += load
	l.group.load += load
	t.load += load
}
