package relay

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
)

// positionsAhead is how many positions a renewal reserves.
const positionsAhead = 1 << 20

// term is a relay while it leads.
type term struct {
	*Relay
	store         *queue.Term
	stopListening func()
	// now is the time of the latest round.
	now record.Time
	// deferred are the outcomes of work that is set aside.
	deferred []record.Outcome
	// broadcast tells whether the broker hands each message to several dispatchers.
	broadcast broadcastCheck

	// renewal is the relay's row as it was committed at renewedAt.
	renewal   backend.Renewal
	renewedAt time.Time
	// couldSend is what canSend returned then.
	couldSend bool
}

func (r *Relay) clock() schedule.Clock {
	return schedule.Clock{Now: r.Store.Now(), Elapsed: time.Since(r.started)}
}

// round reads, decides, commits and sends. After an error the term is of no further use.
func (t *term) round(ctx context.Context) (pause, error) {
	started := time.Now()
	if err := t.reportReceipts(ctx); err != nil {
		return pause{}, err
	}
	poll, err := t.poll(ctx)
	if err != nil {
		return pause{}, err
	}

	own, reports := t.takeOutcomes(withoutReceipt), t.decodeReports(ctx, poll.Reports)
	defer func() {
		// They are for the next term. If a commit did go through, they no longer match a lease.
		if len(own) > 0 {
			t.Record(own...)
		}
	}()
	inbox := schedule.Inbox{Clock: t.clock(), Requests: poll.Requests, CanSend: t.canSend(), Outcomes: own, MoreOutcomes: poll.MoreReports}
	for _, r := range reports {
		inbox.Outcomes, inbox.Starts = append(inbox.Outcomes, r.Outcomes...), append(inbox.Starts, r.Starts...)
	}
	if t.now.Sub(inbox.Now) > queue.ClockSlack {
		return pause{}, fmt.Errorf("%w: the database's clock has gone back", backend.ErrDeposed)
	}
	t.now = max(t.now, inbox.Now)

	plan, err := decide(ctx, t.store, t.scheduler.Begin(inbox))
	if err != nil {
		return pause{}, err
	}
	t.disable(ctx, plan.Verdicts)
	t.checkBroadcast(ctx, plan.Strays)
	if err = t.commit(ctx, plan, reports); errors.Is(err, backend.ErrRefused) {
		return pause{}, t.salvage(ctx, plan, reports, err)
	} else if err != nil {
		return pause{}, err
	}
	own = nil
	t.followUp(ctx, plan)

	for _, c := range poll.Commands {
		if t.aside.messages[commandName(c)] {
			continue
		}
		if err := t.obey(ctx, c); err != nil {
			return pause{}, err
		}
		plan.Wait = 0
		t.expectations.announced(anything)
	}
	if plan.Wait = min(plan.Wait, t.broadcast.untilDue()); poll.AwaitsScheduled {
		signal(t.duePublisher.wake)
		plan.Wait = min(plan.Wait, duePoll)
	}
	if poll.MoreReports && len(reports) > 0 || poll.MoreTenants || poll.MoreRequests && len(plan.Served) > 0 || len(plan.Failures)+len(plan.Notices) > 0 {
		plan.Wait = 0
	}
	if name, wrote := t.writes.take(t.Store); wrote {
		t.expectations.announced(name)
	}
	t.expectations.found(plan.Served, reports)
	return t.pauseAfter(started, plan, len(inbox.Outcomes)), nil
}

// poll looks for work, and brings the endpoints up to date with it.
func (t *term) poll(ctx context.Context) (queue.Poll, error) {
	poll, err := t.store.Poll(ctx)
	if err != nil {
		return poll, fmt.Errorf("look for work: %w", err)
	}
	if err := t.Directory.SyncTo(ctx, poll.Revision); err != nil {
		return poll, err
	}
	if err := t.Register(ctx); err != nil {
		return poll, err
	}
	return poll, t.Directory.Sync(ctx)
}

// decide answers a round's reads until it has a plan.
func decide(ctx context.Context, store *queue.Term, round *schedule.Round) (schedule.Plan, error) {
	for !round.Done() {
		rows, err := store.Read(ctx, round.Reads())
		if err != nil {
			return schedule.Plan{}, err
		}
		round.Continue(rows)
	}
	return round.Plan(), nil
}

// commit writes a plan, deletes the reports that went into it, and then sends its leases.
func (t *term) commit(ctx context.Context, plan schedule.Plan, reports []report) error {
	c := &backend.Commit{Changes: plan.Changes, Now: t.now, Patience: t.patience()}
	for _, r := range reports {
		c.Reports = append(c.Reports, r.seq)
	}
	var err error
	if c.Events, err = t.announcements(ctx, plan); err != nil {
		return err
	}
	canSend := t.canSend()
	c.Renewal = t.renewalFor(plan, canSend)
	rows := c.Len() + len(c.Reports)
	if rows+len(plan.Strays) == 0 && c.Renewal == nil && c.Answer == nil {
		return nil
	}

	if err := t.store.Commit(ctx, c); err != nil {
		if len(c.Tallies) > 0 && !errors.Is(err, backend.ErrDeposed) && !errors.Is(err, backend.ErrRefused) {
			t.tallies.Take() // They may have been written.
		}
		return fmt.Errorf("commit a round: %w", err)
	}
	t.tallies.Committed(&c.Changes)
	t.Lost(ctx, plan.Losses)
	for _, r := range reports {
		if len(r.Tallies) > 0 {
			t.tallies.Add(r.Tallies...)
			signal(t.wake)
		}
	}
	if c.Renewal != nil {
		t.renewal, t.renewedAt, t.couldSend = *c.Renewal, time.Now(), canSend
	}
	t.sender.send(t.Directory.Revision(), t.now, plan.Grants)
	t.upkeep.wrote(rows)
	return nil
}

// renewalFor returns the relay's new row, or nil if the old one will do.
func (t *term) renewalFor(plan schedule.Plan, canSend bool) *backend.Renewal {
	topics := make([]string, len(plan.Stalled))
	for i, id := range plan.Stalled {
		topics[i] = lease.Topic(t.Store.State().ID, id)
	}
	if t.broadcast.proven() {
		topics = append(topics, lease.Broadcast)
	}
	renewal := t.renewal
	renewal.Stalled, renewal.Refused, renewal.Review.BehindSince = strings.Join(topics, " "), t.aside.cause, plan.BehindSince
	if plan.LastPosition > renewal.LastPosition {
		renewal.LastPosition = plan.LastPosition + positionsAhead
	}
	if renewal == t.renewal && canSend == t.couldSend && t.untilRenewal() > 0 {
		return nil
	}
	renewal.ExpiresAt, renewal.Review.At = t.termEnd(canSend), t.now
	return new(renewal)
}

// followUp does what is left of a plan once it is committed.
func (t *term) followUp(ctx context.Context, plan schedule.Plan) {
	t.deferred = append(t.deferred, plan.Deferred...)
	if t.offerer.add(plan.Offers); len(plan.Offers) > 0 {
		t.expectations.announced(anything) // The pulls may be in a process that does not run, and so sends no nudge.
	}
	if plan.Lapsed > 0 {
		t.Logger.WarnContext(ctx, "leases ran out without an outcome; their deliveries are due again", "count", plan.Lapsed)
	}
	for _, o := range plan.Strays {
		if o.Status != "" {
			t.Logger.WarnContext(ctx, "ignored an outcome whose lease had ended", "lease", o.Lease)
		}
	}
}
