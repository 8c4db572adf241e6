package queue

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
)

// These bound what one poll returns.
const (
	maxRequests = 1024
	maxReports  = 64
	maxCommands = 8
	maxTenants  = 128
)

// Term is one relay's right to change the queue. After an error other than [ErrRefused],
// it is of no further use.
type Term struct {
	Found record.Term

	queue  *Queue
	poller Poller
	// round numbers the last commit.
	round int64
	// lastTenant is where the next poll goes on through the tenants.
	lastTenant string
}

// Poll is the work that waits for the leading relay.
type Poll struct {
	// Revision is that of the endpoints, and is at least as new as the requests.
	Revision int64
	// Requests are in order. They leave out none that must be served before one of them.
	Requests []record.Request
	Reports  []Report
	Commands []record.Command
	// MoreRequests and MoreReports say that another poll would find others.
	MoreRequests, MoreReports bool
	// MoreTenants says that it would do so even if none of these were served.
	MoreTenants bool
	// FirstDue is the time of the first scheduled event within the [Limits], or else their end.
	FirstDue record.Time
	// AwaitsRelease says that some requests are left out until a scheduled event is published.
	AwaitsRelease bool
}

// Poll looks for work.
func (t *Term) Poll(ctx context.Context) (Poll, error) {
	q := t.queue
	limits := Limits{
		Requests: maxRequests, Reports: maxReports, Commands: maxCommands, CommandsAfter: q.oldestCommand(),
		DueAfter: *cmp.Or(q.passed.Load(), new(history.Place)), DueUntil: q.Now().Add(ClockSlack),
	}
	p, err := t.poller.Poll(ctx, limits)
	p.MoreRequests, p.MoreReports = len(p.Requests) == maxRequests, len(p.Reports) == maxReports
	if err != nil || !p.MoreRequests && !p.mayOvertake() {
		return p, err
	}
	if p.MoreRequests {
		if err := t.addTenants(ctx, &p); err != nil {
			return Poll{}, err
		}
	}
	if err := q.putScheduledFirst(ctx, &p, limits.DueAfter); err != nil {
		return Poll{}, err
	}
	// The added requests may be for an endpoint that was added after the first read.
	err = q.DB.Row(ctx, `SELECT revision FROM hookbus_state`).Scan(&p.Revision)
	return p, err
}

// addTenants adds the oldest requests of each tenant in turn, so that none waits behind another's burst.
func (t *Term) addTenants(ctx context.Context, p *Poll) error {
	more, err := t.queue.Engine.RequestsByTenant(ctx, t.lastTenant, maxTenants, maxRequests)
	if err != nil {
		return err
	}
	tenants := 0
	for _, r := range more {
		if r.Tenant != t.lastTenant {
			t.lastTenant, tenants = r.Tenant, tenants+1
		}
	}
	if p.MoreTenants = tenants == maxTenants; !p.MoreTenants {
		t.lastTenant = ""
	}
	p.Requests = append(p.Requests, more...)
	slices.SortFunc(p.Requests, bySeq)
	p.Requests = slices.Compact(p.Requests)
	return nil
}

func bySeq(a, b record.Request) int { return cmp.Compare(a.Seq, b.Seq) }

// Read answers a round's reads.
func (t *Term) Read(ctx context.Context, reads record.Reads) (rows record.Rows, err error) {
	engine := t.queue.Engine
	if len(reads.Due) > 0 {
		if rows.Due, err = engine.Due(ctx, reads.Due); err != nil {
			return record.Rows{}, fmt.Errorf("read what is due: %w", err)
		}
	}
	if len(reads.Heads) > 0 {
		if rows.Heads, err = engine.Heads(ctx, reads.Heads); err != nil {
			return record.Rows{}, fmt.Errorf("read what is next for ordering keys: %w", err)
		}
	}
	if len(reads.Entries) > 0 {
		if rows.Entries, err = engine.Entries(ctx, reads.Entries); err != nil {
			return record.Rows{}, fmt.Errorf("read entries: %w", err)
		}
	}
	if len(reads.Payloads) > 0 {
		events, err := engine.Events(ctx, reads.Payloads)
		if err != nil {
			return record.Rows{}, fmt.Errorf("read payloads to filter: %w", err)
		}
		rows.Payloads = make(map[string]record.Event, len(events))
		for _, e := range events {
			rows.Payloads[e.ID] = e
		}
	}
	if len(reads.Deliveries) > 0 {
		if rows.Deliveries, err = t.queue.deliveries(ctx, reads.Deliveries); err != nil {
			return record.Rows{}, fmt.Errorf("read the log of a command's deliveries: %w", err)
		}
	}
	if len(reads.Requests) > 0 {
		if rows.Requests, err = t.queue.requests(ctx, reads.Requests); err != nil {
			return record.Rows{}, fmt.Errorf("read a command's requests: %w", err)
		}
	}
	return rows, nil
}

// Commit is all that a round writes.
type Commit struct {
	record.Changes
	Now record.Time
	// Reports are the numbers of the reports to delete.
	Reports []int64
	// Events are the bus's own, to be appended.
	Events []record.Event
	// Renewal, if set, replaces the relay's row.
	Renewal *Renewal
	// Patience is how long to wait for each lock on a row before failing with [ErrLocked]. The
	// wait for the term's own rows has no such limit, and nor has any if it is zero.
	Patience time.Duration

	// Term and Round are set by [Term.Commit]. The commit fails with [ErrDeposed] unless
	// the term is the latest, hookbus_rounds has the round before this one, and the
	// served requests and the reports are there. So it never lands on a database that has gone back.
	// For any other row that is not as the changes expect, it fails with [ErrChanged].
	Term, Round int64
}

// Renewal is what a leader tells the other processes.
type Renewal struct {
	ExpiresAt record.Time
	// LastPosition is no lower than any that is given out before the next renewal.
	LastPosition int64
	// Stalled lists, with a space between, the topics whose leases run out
	// unanswered: no dispatcher is getting them.
	Stalled string
	// Refused says why some work is set aside, if any is.
	Refused string
	// Review replaces the last one, unless it is zero.
	Review record.Review
}

// Commit applies c whole, or not at all.
func (t *Term) Commit(ctx context.Context, c *Commit) error {
	c.Term, c.Round = t.Found.Number, t.round+1
	if err := t.queue.blankLate(ctx, c.Logged); err != nil {
		return err
	}
	if err := t.queue.Engine.Commit(ctx, c); err != nil {
		return err
	}
	t.round++
	if c.Renewal != nil {
		t.queue.stalled.Store(c.Renewal.Stalled)
	}
	if c.Answer != nil {
		t.queue.answered(c.Answer.Command)
	}
	return nil
}
