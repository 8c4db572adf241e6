package schedule

import (
	"cmp"
	"container/list"
	"maps"
	"math"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/hookbus/hookbus/bus/internal/filter"
	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/bus/internal/view"
	"github.com/hookbus/hookbus/internal/store/record"
)

// Forever is a wait without end.
const Forever time.Duration = math.MaxInt64

// Endpoints is the present set of endpoints, which are never modified.
type Endpoints interface {
	// Version changes whenever an endpoint does.
	Version() int64
	// Endpoint returns an endpoint, or nil if it was deleted.
	Endpoint(record.EndpointID) *record.Endpoint
	// AppendAudience appends the endpoints in whose scope a request's event falls.
	AppendAudience([]*record.Endpoint, *record.Request) []*record.Endpoint
}

// Config is what a Scheduler needs.
type Config struct {
	Endpoints Endpoints
	// Versions says which filters can be applied to an event as it is stored. Nil has none.
	Versions *view.Versions
	// Capacity bounds the load of all leases that are out: see [weight].
	Capacity int
	// Timeout returns how long an attempt at an endpoint may take.
	Timeout func(*record.Endpoint) time.Duration
	// Aside is the work that this term leaves alone.
	Aside Aside
	// Previous is this process's last Scheduler, if any. Its rate limits carry on.
	Previous *Scheduler
	// Tallies, if set, are written with the rounds. Their owner tells them what has been committed.
	Tallies *Tallies
}

// Clock is one instant, by two clocks.
type Clock struct {
	// Now is the database's time, in which entries are due. It can step either way.
	Now record.Time
	// Elapsed is monotonic, and measures rates and the length of leases.
	Elapsed time.Duration
}

// Scheduler is what the leader knows during one term. Its size follows the number of
// flows and of leases, never that of waiting entries.
type Scheduler struct {
	config Config
	clock  Clock
	// version is that of the endpoints as the scheduler has them.
	version      int64
	lastLease    int64
	lastPosition int64

	endpoints map[record.EndpointID]*endpoint
	groups    map[groupKey]*group
	// ready holds the groups with a flow that has work due, in the order of their turns.
	ready list.List
	// timers holds the flows whose work is due later.
	timers timers
	// lastTenant is the last whose requests were served.
	lastTenant string
	punctual   punctual

	leases map[int64]*entry
	// heads are the leased entries that have an ordering key.
	heads map[record.Sequence]*entry
	load  int
	// lapseAt is no later than the end of the first lease to run out.
	lapseAt time.Duration
	// silent holds the endpoints with a lease that ran out, and no outcome since.
	silent  map[*endpoint]bool
	arrears arrears
}

// endpoint is the leader's view of an endpoint.
type endpoint struct {
	id   record.EndpointID
	kind record.Kind
	// subscriber is a subscriber's name, which like the kind outlasts its deletion.
	subscriber string
	// current is nil if it was deleted.
	current *record.Endpoint
	filter  *filter.Matcher
	flows   map[string]*flow

	leased int
	window window
	// limiter keeps it to its own rate, and throttle its failing flows to [failingRate].
	limiter, throttle *rate.Limiter
	// failures counts the attempts that have failed, or were declined, in a row.
	failures int
	streak   record.Streak
	episode  record.Episode
	// heldUntil is when a verdict should have been carried out.
	heldUntil time.Duration
}

func (ep *endpoint) become(current *record.Endpoint) {
	if ep.current, ep.filter, ep.heldUntil = current, nil, 0; current != nil {
		ep.kind, ep.subscriber = current.Kind(), current.Subscriber
	}
}

// closed reports whether the endpoint's deliveries fail without an attempt.
func (ep *endpoint) closed() bool { return ep.current == nil || ep.current.Status == record.Disabled }

// active is false for a status that this code does not know, which so holds deliveries.
func (ep *endpoint) active() bool { return ep.current != nil && ep.current.Status == record.Active }

type flow struct {
	record.Flow
	endpoint *endpoint
	group    *group

	leased, load int
	window       window
	// failing says that its latest attempt failed, or was declined.
	failing bool
	// neglected says that its latest lease to end was not started in time, by the bus's fault.
	neglected bool
	// offered says that it is a pull endpoint's, and has had an offer since its last pull.
	offered bool
	// size is that of the entry that was last to be leased, or to be refused a lease.
	size int64
	// dueAt is no later than the due time of the first waiting entry.
	dueAt record.Time
	// tiedAside lengthens its reads, to get past entries that are set aside and due at one time.
	tiedAside int
	// A flow has a turn in its group if it has work due, or else a place in the timers
	// if it has any work. timer is one more than that place.
	turn  *list.Element
	timer int
}

// groupKey has a tenant or a subscriber. The flows in which a subscriber is failing are a
// group of their own, so that however many they are, the others get every second turn.
type groupKey struct {
	tenant     string
	subscriber record.EndpointID
	failing    bool
	// pulled sets a tenant's pull endpoints apart from its others.
	pulled bool
}

type group struct {
	key                 groupKey
	flows, leased, load int
	// ready holds its flows that have work due, in the order of their turns.
	ready list.List
	turn  *list.Element
}

// entry is a row of the queue while it is leased, or while a round works on it.
type entry struct {
	record.Entry
	flow *flow
	// lapseAt is when its lease runs out, by the monotonic clock.
	lapseAt time.Duration
	// grantedAt is when its lease was granted, or else when the term began.
	grantedAt record.Time
	// surplus says that its lease may have to wait in a dispatcher for its endpoint's others.
	surplus bool
	// load is its lease's part of the capacity.
	load int
	// alone says that no other entry is in its sequence.
	alone bool
	// stored says that the row is in the store, dirty that this round must write it,
	// and ended that this round must delete it.
	stored, dirty, ended bool
}

// New returns the Scheduler for a term that begins at the given instant.
func New(config Config, term record.Term, clock Clock) *Scheduler {
	config.Versions = cmp.Or(config.Versions, new(view.Versions))
	s := &Scheduler{
		config: config, clock: clock, version: config.Endpoints.Version(),
		lastLease: term.Number, lastPosition: term.LastPosition, lapseAt: Forever,
		endpoints: make(map[record.EndpointID]*endpoint), groups: make(map[groupKey]*group),
		leases: make(map[int64]*entry), heads: make(map[record.Sequence]*entry),
		silent: make(map[*endpoint]bool),
	}
	s.config.Tallies = cmp.Or(config.Tallies, new(Tallies))
	if s.config.Previous = nil; config.Previous != nil {
		for id, old := range config.Previous.endpoints {
			if old.limiter != nil {
				s.endpoint(id).limiter = old.limiter
			}
		}
	}
	for _, f := range term.Failing {
		s.endpoint(f.Endpoint).streak = f
	}
	for _, e := range term.Episodes {
		s.endpoint(e.Endpoint).episode = e
	}
	for _, e := range term.Leased {
		s.hold(&entry{Entry: e, flow: s.flow(e.Flow()), stored: true})
	}
	for _, b := range term.Backlog {
		s.expect(s.flow(b.Flow), b.DueAt)
	}
	s.inheritArrears(term.Review)
	return s
}

func (s *Scheduler) endpoint(id record.EndpointID) *endpoint {
	ep := s.endpoints[id]
	if ep == nil {
		ep = &endpoint{id: id, flows: make(map[string]*flow), window: newWindow(endpointWindow)}
		ep.kind = (&record.Endpoint{ID: id}).Kind() // It may have been deleted.
		ep.become(s.config.Endpoints.Endpoint(id))
		s.endpoints[id] = ep
	}
	return ep
}

func (s *Scheduler) flow(name record.Flow) *flow {
	ep := s.endpoint(name.Endpoint)
	if f := ep.flows[name.Tenant]; f != nil {
		return f
	}
	var key groupKey
	if ep.kind == record.Subscriber {
		key.subscriber = ep.id
	} else if ep.current != nil {
		key.tenant, key.pulled = ep.current.Tenant, ep.kind == record.Pulled
	}
	f := &flow{Flow: name, endpoint: ep, window: newWindow(flowWindow), dueAt: record.Never}
	s.joinGroup(f, key)
	ep.flows[name.Tenant] = f
	return f
}

func (s *Scheduler) joinGroup(f *flow, key groupKey) {
	g := s.groups[key]
	if g == nil {
		g = &group{key: key}
		s.groups[key] = g
	}
	f.group = g
	g.flows, g.leased, g.load = g.flows+1, g.leased+f.leased, g.load+f.load
}

func (s *Scheduler) leaveGroup(f *flow) {
	s.dropTurn(f)
	g := f.group
	if g.flows, g.leased, g.load = g.flows-1, g.leased-f.leased, g.load-f.load; g.flows == 0 {
		delete(s.groups, g.key)
	}
}

// setFailing notes how a flow's latest attempt went.
func (s *Scheduler) setFailing(f *flow, failing bool) {
	if f.failing != failing && f.endpoint.kind == record.Subscriber {
		s.leaveGroup(f)
		s.joinGroup(f, groupKey{subscriber: f.Endpoint, failing: failing})
		s.place(f)
	}
	f.failing = failing
}

// forget drops a flow that has no entries. That of an HTTP endpoint stays for as long as
// the endpoint, to keep its window, but a subscriber may have any number of tenants.
func (s *Scheduler) forget(f *flow) {
	ep := f.endpoint
	if f.leased > 0 || f.dueAt != record.Never || ep.flows[f.Tenant] != f || ep.current != nil && ep.kind != record.Subscriber {
		return
	}
	delete(ep.flows, f.Tenant)
	s.leaveGroup(f)
}

// refresh takes in the changes to the endpoints.
func (s *Scheduler) refresh() {
	version := s.config.Endpoints.Version()
	if version == s.version {
		return
	}
	s.version = version
	var changed []*endpoint
	for id, ep := range s.endpoints {
		if current := s.config.Endpoints.Endpoint(id); current != ep.current {
			ep.become(current)
			changed = append(changed, ep)
		} else if current == nil && len(ep.flows) == 0 {
			delete(s.endpoints, id)
		}
	}
	slices.SortFunc(changed, func(a, b *endpoint) int { return cmp.Compare(a.id, b.id) })
	for _, ep := range changed {
		s.forfeit(ep)
		for _, tenant := range slices.Sorted(maps.Keys(ep.flows)) {
			s.place(ep.flows[tenant])
			s.forget(ep.flows[tenant])
		}
	}
}

// hold counts a leased entry against every limit, until endLease.
func (s *Scheduler) hold(e *entry) {
	e.lapseAt = s.clock.Elapsed + min(e.LeasedUntil.Sub(s.clock.Now), e.flow.endpoint.longestLease())
	s.lapseAt = min(s.lapseAt, e.lapseAt)
	s.leases[e.Lease] = e
	e.grantedAt, e.surplus = s.clock.Now, e.flow.endpoint.leased >= lease.DefaultConcurrency
	if e.OrderingKey != "" {
		s.heads[e.Sequence()] = e
	}
	// No dispatcher holds what has been pulled, as the entries of a deleted endpoint may have been.
	if ep := e.flow.endpoint; ep.kind != record.Pulled && ep.current != nil {
		e.load = weight(e.Size)
	}
	s.charge(e.flow, 1, e.load)
}

func (s *Scheduler) endLease(e *entry) {
	delete(s.leases, e.Lease)
	delete(s.heads, e.Sequence())
	e.Lease, e.LeasedUntil, e.BeganAt = 0, 0, 0
	s.charge(e.flow, -1, -e.load)
	e.load = 0
	s.place(e.flow)
}

func (s *Scheduler) charge(f *flow, leases, load int) {
	f.leased += leases
	f.endpoint.leased += leases
	f.load += load
	f.group.leased += leases
	f.group.load += load
	s.load += load
}
