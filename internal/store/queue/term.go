package queue

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
)

// These bound what one poll returns.
const (
	maxRequests = 1024
	maxReports  = 64
	maxCommands = 8
	maxTenants  = 128
)

// Term is one relay's right to change the queue. After an error other than [backend.ErrRefused],
// it is of no further use.
type Term struct {
	Found record.Term

	queue  *Queue
	poller backend.Poller
	// round numbers the last commit.
	round int64
	// lastTenant is where the next poll goes on through the tenants.
	lastTenant string
}

// Poll is the work that waits for the leading relay.
type Poll struct {
	// Work leaves out no request that must be served before one that it has.
	backend.Work
	// MoreRequests and MoreReports say that another poll would find others.
	MoreRequests, MoreReports bool
	// MoreTenants says that it would do so even if none of these were served.
	MoreTenants bool
	// AwaitsScheduled says that some requests are left out until a scheduled event is published.
	AwaitsScheduled bool
}

// Poll looks for work.
func (t *Term) Poll(ctx context.Context) (Poll, error) {
	q := t.queue
	limits := backend.Limits{
		Requests: maxRequests, Reports: maxReports, Commands: maxCommands, CommandsAfter: q.oldestCommand(),
		DueAfter: *cmp.Or(q.passed.Load(), new(record.Place)), DueUntil: q.Now().Add(ClockSlack),
	}
	work, err := t.poller.Poll(ctx, limits)
	p := Poll{Work: work, MoreRequests: len(work.Requests) == maxRequests, MoreReports: len(work.Reports) == maxReports}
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
	more, err := t.queue.Backend.RequestsByTenant(ctx, t.lastTenant, maxTenants, maxRequests)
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
	db := t.queue.Backend
	if len(reads.Due) > 0 {
		if rows.Due, err = db.Due(ctx, reads.Due); err != nil {
			return record.Rows{}, fmt.Errorf("read what is due: %w", err)
		}
	}
	if len(reads.Heads) > 0 {
		if rows.Heads, err = db.Heads(ctx, reads.Heads); err != nil {
			return record.Rows{}, fmt.Errorf("read what is next for ordering keys: %w", err)
		}
	}
	if len(reads.Entries) > 0 {
		if rows.Entries, err = db.Entries(ctx, reads.Entries); err != nil {
			return record.Rows{}, fmt.Errorf("read entries: %w", err)
		}
	}
	if len(reads.Payloads) > 0 {
		events, err := db.Events(ctx, reads.Payloads)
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

// Commit applies c whole, or not at all.
func (t *Term) Commit(ctx context.Context, c *backend.Commit) error {
	c.Term, c.Round = t.Found.Number, t.round+1
	if err := t.queue.blankLate(ctx, c.Logged); err != nil {
		return err
	}
	if err := t.queue.Backend.Commit(ctx, c); err != nil {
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
