package relay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/internal/store/backend"
)

const (
	// Work that the store has refused is left alone for a time that doubles, within these
	// bounds, for as long as something is refused again.
	minAside = 500 * time.Millisecond
	maxAside = 10 * time.Second
	// It is also left alone for long enough that salvage takes a tenth of the time at most.
	salvageRarity = 10

	// A commit waits for a locked row for lockPatience, which outlasts another's commit. After
	// trouble it hardly waits, so that one forgotten transaction holds the others up only once.
	lockPatience   = 500 * time.Millisecond
	lockImpatience = time.Millisecond
)

// aside is the work that the store has refused. It outlasts the term that found it.
type aside struct {
	units schedule.Aside
	// messages holds the numbers of reports, and the ids of commands.
	messages map[string]bool
	// cause is for Health. It is empty if nothing is set aside.
	cause string
	// refusedAt is when the store last refused a commit, and the work is left alone until retryAt.
	refusedAt, retryAt time.Time
	wait               time.Duration
}

func (a *aside) lately() bool { return time.Since(a.refusedAt) < a.wait+maxAside }

// patience returns how long the next commit may wait for a locked row.
func (r *Relay) patience() time.Duration {
	if r.aside.lately() || r.health.failing() {
		return lockImpatience
	}
	return lockPatience
}

// salvage follows a commit that the store has refused. It commits the plan in ever
// smaller parts, and sets aside the units that are refused even alone. It ends the term,
// since the scheduler believes the whole plan.
func (t *term) salvage(ctx context.Context, plan schedule.Plan, reports []report, refusal error) error {
	started, units := time.Now(), plan.Units()
	if len(units)+len(reports) == 0 {
		return refusal
	}
	t.noteRefusal()
	defer func() { t.aside.retryAt = time.Now().Add(max(t.aside.wait, salvageRarity*time.Since(started))) }()
	if whole, err := t.commitParts(ctx, plan, units); !whole {
		return cmp.Or(err, backend.ErrDeposed) // The next term needs the reports.
	}
	t.deferred = append(t.deferred, plan.Deferred...)
	for i, rep := range reports {
		err := t.commit(ctx, plan.Only(func(schedule.Unit) bool { return false }), reports[i:i+1])
		if errors.Is(err, backend.ErrRefused) {
			t.setMessageAside(ctx, rep.name(), err)
		} else if err != nil {
			return err
		}
	}
	return backend.ErrDeposed
}

// commitParts reports whether it has committed all of the units.
func (t *term) commitParts(ctx context.Context, plan schedule.Plan, units []schedule.Unit) (whole bool, _ error) {
	if slices.ContainsFunc(units, t.aside.units.Has) {
		_, err := t.commitParts(ctx, plan, slices.DeleteFunc(slices.Clone(units), t.aside.units.Has))
		return false, err
	}
	if len(units) == 0 {
		return true, nil
	}
	wanted := make(map[schedule.Unit]bool, len(units))
	for _, u := range units {
		wanted[u] = true
	}
	plan = plan.Only(func(u schedule.Unit) bool { return wanted[u] })
	err := t.commit(ctx, plan, nil)
	if !errors.Is(err, backend.ErrRefused) {
		return err == nil, err
	}
	if u := units[0]; len(units) == 1 {
		t.aside.units.Add(u)
		what := fmt.Sprintf("work of the tenant %q", u.Tenant)
		if u.Tenant == "" {
			what = "the record of which endpoints are failing"
		}
		t.explainAside(ctx, what, err, "tenant", u.Tenant, "event", u.EventID, "orderingKey", u.OrderingKey)
		return false, nil
	}
	half := len(units) / 2
	first, err := t.commitParts(ctx, plan, units[:half])
	if err != nil {
		return false, err
	}
	second, err := t.commitParts(ctx, plan, units[half:])
	return first && second, err
}

func (r *Relay) noteRefusal() {
	a := &r.aside
	if !a.lately() {
		a.wait = minAside
	}
	a.refusedAt = time.Now()
	a.retryAt = a.refusedAt.Add(a.wait)
}

func (r *Relay) setMessageAside(ctx context.Context, name string, refusal error) {
	if r.aside.messages == nil {
		r.aside.messages = make(map[string]bool)
	}
	r.aside.messages[name] = true
	r.explainAside(ctx, name, refusal, "message", name)
}

func (r *Relay) explainAside(ctx context.Context, what string, refusal error, attrs ...any) {
	if r.aside.cause == "" {
		refusal = r.queue.Explain(ctx, refusal)
		r.aside.cause = fmt.Sprintf("%s is set aside: %v", what, refusal)
	}
	r.Logger.ErrorContext(ctx, "the store refuses some work, which is set aside and will be tried again", append(attrs, "error", refusal)...)
}

// untilRetry returns how long it is until the work is tried again.
func (a *aside) untilRetry() time.Duration {
	if a.cause == "" {
		return schedule.Forever
	}
	return time.Until(a.retryAt)
}

// reviewAside has the work tried again if it is time, in a new term.
func (r *Relay) reviewAside() {
	if a := &r.aside; a.untilRetry() <= 0 {
		*a, r.stoodAt = aside{refusedAt: time.Now(), wait: min(2*a.wait, maxAside)}, time.Time{}
		r.setTerm(nil)
	}
}
