package schedule

import (
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store/record"
)

// maxRows is about how many rows a round examines in the backlog, and again in the
// intake. It bounds the length of a round, and so the wait for the next.
const maxRows = 2048

// Inbox is what has come in since the last round.
type Inbox struct {
	Clock
	// Requests are in order, and leave out none that must be served before one of them.
	Requests []record.Request
	Outcomes []record.Outcome
	Starts   []record.Start
	// MoreOutcomes says that others are waiting to be read, so no lease may be given up.
	MoreOutcomes bool
	// CanSend says that a lease could reach a dispatcher.
	CanSend bool
}

// Plan is what a round has decided. Its leases may be sent once its changes are committed.
type Plan struct {
	record.Changes
	// LastPosition is the highest that has been given out.
	LastPosition int64
	Grants       []Grant
	// Failures and Notices are to be announced, in the same commit as the changes.
	Failures []Failure
	Notices  []Notice
	// Losses are all deliveries that have ended as failed.
	Losses []Loss
	// Offers name the pull endpoints that have come to have something to take.
	Offers []record.EndpointID
	// Verdicts name the endpoints to disable.
	Verdicts []Verdict

	// Deferred are outcomes for work that is set aside, to be given to the next term.
	Deferred []record.Outcome
	// Strays are outcomes whose lease has ended. That, or a later term has begun, which
	// only a commit can tell.
	Strays []record.Outcome
	// Lapsed counts the leases that ran out.
	Lapsed int
	// Stalled names the subscribers whose leases run out unanswered, and has a zero if
	// those of any HTTP endpoint do.
	Stalled []record.EndpointID
	// BehindSince is the [record.Review]'s.
	BehindSince record.Time
	// Wait is how long it is until the next round has work, if nothing comes in.
	Wait time.Duration
}

// Grant is a lease on its way to the broker.
type Grant struct {
	lease.Lease
	// Exclusive says that a second copy in flight would break a promise: the order
	// of a key, or an endpoint's concurrency.
	Exclusive bool
	unit      Unit
}

// Round is one batch of decisions in the making:
//
//	r := s.Begin(inbox)
//	for !r.Done() {
//		r.Continue(read(r.Reads()))
//	}
//	plan := r.Plan()
type Round struct {
	s     *Scheduler
	inbox Inbox
	plan  Plan
	reads record.Reads
	// next is the step that takes the answer to reads.
	next func(record.Rows)

	// entries holds each entry that the round has worked on, and dirty those to write.
	entries map[record.Key]*entry
	dirty   []*entry

	// stride is how many more stored entries it may take up.
	stride    int
	turns     []turn
	fanOuts   []fanOut
	sequences sequences
	// judged are the endpoints whose streak has changed.
	judged []*endpoint
	// more says that work was left which could be served at once.
	more bool
}

// Begin starts a round. The one before it must be done, and its plan committed.
func (s *Scheduler) Begin(inbox Inbox) *Round {
	r := s.newRound(inbox)
	r.settle()
	r.noteStarts()
	r.lapse()
	r.chooseRequests()
	r.lengthenStride()
	r.chooseTurns()
	r.await(r.serve)
	return r
}

func (s *Scheduler) newRound(inbox Inbox) *Round {
	// A term is ended by any longer step back than is worth waiting out.
	s.clock = Clock{Now: max(inbox.Now, s.clock.Now), Elapsed: inbox.Elapsed}
	s.refresh()
	s.fireTimers()
	return &Round{
		s: s, inbox: inbox, stride: s.stride(),
		entries: make(map[record.Key]*entry, len(inbox.Outcomes)+len(inbox.Requests)),
	}
}

func (r *Round) serve(rows record.Rows) {
	r.serveBacklog(rows.Due)
	r.serveRequests(rows)
	r.chooseHeads()
	r.await(r.finish)
}

func (r *Round) finish(rows record.Rows) {
	r.advanceSequences(rows.Heads)
	r.collect()
	r.offer()
	r.plan.Wait = min(r.planTallies(), r.planReview(), r.wait())
}

// await has the round go on with next, once its reads are answered.
func (r *Round) await(next func(record.Rows)) {
	if r.next = next; r.reads.Empty() {
		r.Continue(record.Rows{})
	}
}

// Done reports whether the plan is ready.
func (r *Round) Done() bool { return r.next == nil }

// Reads returns what the round needs to know in order to go on.
func (r *Round) Reads() record.Reads { return r.reads }

// Continue takes the answer to [Round.Reads].
func (r *Round) Continue(rows record.Rows) {
	next := r.next
	r.next, r.reads = nil, record.Reads{}
	next(rows)
}

// Plan returns the decisions of a round that is done.
func (r *Round) Plan() Plan { return r.plan }

// load returns the entry for a row of the store, as the round has left it so far.
func (r *Round) load(row record.Entry) *entry {
	e := r.entries[row.Key]
	if e == nil {
		if e = r.s.leases[row.Lease]; e == nil {
			e = &entry{Entry: row, flow: r.s.flow(row.Flow()), stored: true}
		}
		r.entries[row.Key] = e
	}
	return e
}

// touch has an entry written.
func (r *Round) touch(e *entry) {
	if !e.dirty {
		e.dirty = true
		r.entries[e.Key] = e
		r.dirty = append(r.dirty, e)
	}
}

// room returns how many more leases a flow may be given in this round.
func (r *Round) room(f *flow) int {
	if needsBroker := f.endpoint.kind != record.Pulled; needsBroker && !r.inbox.CanSend || !f.endpoint.active() || r.s.clock.Elapsed < f.endpoint.heldUntil {
		return 0
	}
	return r.s.room(f)
}

// fits reports whether an entry of the given size may be leased next in a flow.
func (r *Round) fits(f *flow, size int64) bool {
	f.size = size
	return r.room(f) > 0
}

// makeDue gives an entry its first due time. One that can go at once is leased as it is
// written, which saves reading and writing it again.
func (r *Round) makeDue(e *entry) {
	f, now := e.flow, r.s.clock.Now
	e.DueAt = now
	r.touch(e)
	if f.dueAt > now && f.endpoint.kind != record.Pulled && (!e.stored || r.stride > 0) && r.fits(f, e.Size) {
		r.grant(e)
	} else {
		r.s.expect(f, now)
	}
}

// lease leases an entry that its flow has room for.
func (r *Round) lease(e *entry, d time.Duration) {
	s := r.s
	s.lastLease++
	e.Lease, e.LeasedUntil, e.BeganAt = s.lastLease, s.clock.Now.Add(d), 0
	r.touch(e)
	s.hold(e)
	s.spend(e.flow)
}

// grant leases an entry to a dispatcher.
func (r *Round) grant(e *entry) {
	s, ep := r.s, e.flow.endpoint
	if e.stored {
		r.stride--
	}
	r.lease(e, lease.Duration(s.config.Timeout(ep.current)))
	l := lease.Lease{Key: e.Key, Number: e.Lease, Until: e.LeasedUntil, Attempt: e.Attempts + 1, FirstAttemptAt: e.FirstAttemptAt}
	if l.FirstAttemptAt == 0 && (e.Lapses > 0 || e.Undecided || e.Belated()) {
		l.FirstAttemptAt = s.clock.Now
	}
	r.plan.Grants = append(r.plan.Grants, Grant{Lease: l, Exclusive: e.OrderingKey != "" || ep.current.MaxConcurrency > 0, unit: entryUnit(&e.Entry)})
}

// collect puts what the round has changed into its plan.
func (r *Round) collect() {
	s, plan := r.s, &r.plan
	for _, e := range r.dirty {
		switch {
		case e.ended && e.stored:
			plan.Removed = append(plan.Removed, e.Entry)
		case e.ended:
		case e.stored:
			plan.Changed = append(plan.Changed, e.Entry)
		default:
			plan.Added = append(plan.Added, e.Entry)
		}
		e.stored, e.dirty = true, false
		s.forget(e.flow)
	}
	for _, t := range r.turns {
		s.forget(t.flow)
	}
	plan.LastPosition = s.lastPosition
	plan.Failing = r.failing()

	for ep := range s.silent {
		if !ep.active() {
			delete(s.silent, ep)
		} else if topic := lease.Listener(ep.id); !slices.Contains(plan.Stalled, topic) {
			plan.Stalled = append(plan.Stalled, topic)
		}
	}
	slices.Sort(plan.Stalled)
}

// wait returns how long it is until the scheduler has something to do by itself.
func (r *Round) wait() time.Duration {
	s := r.s
	if r.more {
		return 0
	}
	wait := Forever
	if len(s.leases) > 0 {
		wait = min(wait, s.lapseAt-s.clock.Elapsed)
	}
	if len(s.timers) > 0 {
		wait = min(wait, s.timers[0].dueAt.Sub(s.clock.Now))
	}
	for f := range s.readyFlows() {
		if f.endpoint.closed() || r.room(f) > 0 {
			return 0
		}
		if wait = min(wait, s.untilToken(f)); s.clock.Elapsed < f.endpoint.heldUntil {
			wait = min(wait, f.endpoint.heldUntil-s.clock.Elapsed)
		}
	}
	return max(wait, 0)
}
