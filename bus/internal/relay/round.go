package relay

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus/internal/filter"
	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store"
)

// These bound the length of a round, and so the wait for the next.
const (
	maxIntake  = 1024
	maxReports = 64
	// maxRows ends fanning out early when events have many endpoints each.
	maxRows = 2048
)

// round is one pass of the leader's: what it has decided and not yet committed.
type round struct {
	*term
	out       store.Round
	now       store.Time
	directory *store.Directory
	// granting says whether this round may grant leases.
	granting bool

	dirty    []*entry
	advanced map[store.Line]struct{}
	failing  map[*lane]struct{}
	granted  []grant
	payloads map[string][]byte

	// The payload that filters were last matched against, and its event's id.
	document   *filter.Document
	documentOf string

	// strays are the outcomes of leases that this term does not hold. Those have
	// run out, or else are a later term's, which only a commit can tell.
	strays []*store.Outcome
	// more says that the round left work that could be done at once.
	more bool
}

// runRound settles outcomes and serves the store's work, and then the offer if there
// is one. After an error the term is of no further use.
func (t *term) runRound(ctx context.Context, outcomes []store.Outcome, offer *store.Offer) (pause, error) {
	started := time.Now()
	poll, err := t.Store.Poll(ctx, maxIntake)
	if err != nil {
		return pause{}, fmt.Errorf("look for work: %w", err)
	}
	r := &round{term: t, directory: t.Store.Directory(), granting: t.leasing()}
	if err := r.directory.Sync(ctx, poll.Revision); err != nil {
		return pause{}, err
	}
	if poll.Reports {
		if outcomes, err = r.readReports(ctx, outcomes); err != nil {
			return pause{}, fmt.Errorf("read other processes' outcomes: %w", err)
		}
	}

	r.now = t.Store.Now()
	r.out.Logged = make([]store.Result, 0, len(outcomes))
	r.granted = make([]grant, 0, max(len(outcomes), len(poll.Intake)))
	if err := r.settle(ctx, outcomes); err != nil {
		return pause{}, err
	}
	r.lapse()
	if err := r.serveBacklog(ctx); err != nil {
		return pause{}, fmt.Errorf("read what is due: %w", err)
	}
	if err := r.serveIntake(ctx, poll.Intake); err != nil {
		return pause{}, err
	}
	if offer != nil {
		if err := r.serveOffer(ctx, offer); err != nil {
			return pause{}, err
		}
	}
	if err := r.commit(ctx); err != nil {
		return pause{}, err
	}
	t.sender.send(r.directory.Revision(), r.now, r.granted)

	foreign := func(in store.Intake) bool { return !t.Store.JustAppended(in.EventID) }
	if poll.Reports || slices.ContainsFunc(poll.Intake, foreign) {
		t.stirredAt = time.Now()
	}
	rest := t.restAfter(started, max(len(poll.Intake)+len(r.out.FannedOut), len(outcomes), len(r.granted)))
	if r.more {
		return pause{}, nil
	}
	return pause{rest: rest, within: r.untilNext()}, nil
}

func (r *round) readReports(ctx context.Context, outcomes []store.Outcome) ([]store.Outcome, error) {
	reports, err := r.Store.Reports(ctx, maxReports)
	for _, report := range reports {
		if report.Err != nil {
			r.Logger.ErrorContext(ctx, "dropped an unreadable report; its deliveries will be sent again", "error", report.Err)
		}
		outcomes = append(outcomes, report.Outcomes...)
		r.out.Read = append(r.out.Read, report.Seq)
	}
	r.more = r.more || len(reports) == maxReports
	return outcomes, err
}

// touch marks an entry to be written.
func (r *round) touch(e *entry) {
	e.Fresh = false
	if !e.dirty {
		e.dirty = true
		r.dirty = append(r.dirty, e)
	}
}

// advance lets the first entry of e's line go, if it is waiting its turn.
func (r *round) advance(e *entry) {
	if r.advanced == nil {
		r.advanced = make(map[store.Line]struct{})
	}
	r.advanced[store.Line{Endpoint: e.Endpoint, Tenant: e.Tenant, OrderingKey: e.OrderingKey}] = struct{}{}
}

// grant leases an entry that the lane has room for. A fresh one must be the first
// that waits, for its lease is only the lane's mark moving past it.
func (r *round) grant(e *entry, ep *store.Endpoint) {
	e.LeasedUntil = r.now.Add(lease.Duration(r.Timeout(ep)))
	if l := e.lane; e.Fresh {
		e.Lease = e.Position
		l.mark = store.Mark{Endpoint: l.id, DueAt: e.DueAt, Position: e.Position, LeasedUntil: max(l.mark.LeasedUntil, e.LeasedUntil)}
	} else {
		e.Lease = r.next()
		r.touch(e)
	}
	r.hold(e)
	e.lane.servedAt = r.now
	if limiter := e.lane.limiter; limiter != nil {
		limiter.AllowN(r.now.UTC(), 1)
	}
	r.granted = append(r.granted, grant{
		Lease: lease.Lease{
			Key: e.Key, Number: e.Lease, Until: e.LeasedUntil, Attempt: e.Attempts + 1, FirstAttemptAt: e.FirstAttemptAt,
		},
		exclusive: e.OrderingKey != "" || ep.MaxConcurrency > 0,
	})
}

// commit writes the round, unless it changed nothing and the term needs no renewal.
func (r *round) commit(ctx context.Context) error {
	r.collect()
	r.collectTallies()
	out := &r.out
	out.Term, out.Now, out.Counter = r.number, r.now, r.counter
	out.ExpiresAt, out.Stalled = r.termEnd(r.Store.Now()), r.stalledTopics()
	offered := !r.leasing()

	rows := len(out.Served) + len(out.Read) + len(r.dirty) + len(out.Marks) + len(out.Tallies) + len(out.FannedOut) + len(out.Events)
	if rows+len(r.strays) == 0 && out.Stalled == r.stalled && offered == r.offered && r.now < r.renewAt() {
		return nil
	}
	if err := r.Store.Commit(ctx, out); err != nil {
		return fmt.Errorf("commit a round: %w", err)
	}
	r.committedAt, r.stalled, r.offered = r.now, out.Stalled, offered
	r.upkeep.wrote(rows)
	for _, o := range r.strays {
		if o.Status != "" {
			r.Logger.WarnContext(ctx, "ignored an outcome whose lease had ended", "lease", o.Lease)
		}
	}
	r.more = r.more || len(out.Events) > 0
	return nil
}

// collect sorts the round's changes into the store's lists, and tells each lane
// of the entries that now wait in it.
func (r *round) collect() {
	out := &r.out
	for _, e := range r.dirty {
		switch {
		case e.dropped: // Its result in the log deletes it.
		case e.stored:
			out.Changed = append(out.Changed, &e.Entry)
		default:
			out.Added = append(out.Added, &e.Entry)
		}
		if !e.dropped && e.Lease == 0 && e.DueAt != 0 {
			r.expect(e.lane, e.DueAt)
		}
		e.stored, e.dirty = true, false
	}
	out.Advanced = slices.Collect(maps.Keys(r.advanced))
	for _, line := range out.Advanced {
		r.expect(r.lane(line.Endpoint), r.now)
	}
	for l := range r.failing {
		out.Failing = append(out.Failing, store.Failing{Endpoint: l.id, Since: l.failingSince})
	}
}

func (t *term) renewAt() store.Time {
	if t.Store.Private() && t.committedAt != 0 {
		return store.Never
	}
	return t.committedAt.Add(renewInterval)
}

// untilNext returns how long the leader can sleep if nothing wakes it.
func (r *round) untilNext() time.Duration {
	now := r.Store.Now()
	next := r.renewAt()
	if len(r.leases) > 0 {
		next = min(next, r.lapseAt)
	}
	for l := range r.backlog {
		switch ep := r.directory.Endpoint(l.id); {
		case closed(ep):
			next = now
		case ep.Status == store.Active && r.granting:
			next = min(next, r.readyAt(l, ep, now))
		}
	}
	wait := next.Sub(now)
	if !r.Store.Private() {
		wait = min(wait,
			pollInterval(time.Since(r.stirredAt), minPoll),
			pollInterval(time.Since(r.Store.LastTx()), minPollAfterTx))
	}
	return wait
}
