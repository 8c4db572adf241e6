package relay

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/internal/store/queue"
)

// asideFor is how long work that the store has refused is left alone.
const asideFor = 10 * time.Second

// aside is the work that the store has refused. It outlasts the term that found it.
type aside struct {
	units schedule.Aside
	// cause is for Health. It is empty if nothing is set aside.
	cause string
	since time.Time
}

// salvage follows a commit that the store has refused. It commits the plan in ever
// smaller parts, and sets aside the units that are refused even alone. It ends the term,
// since the scheduler believes the whole plan.
func (t *term) salvage(ctx context.Context, plan schedule.Plan, refusal error) error {
	units := plan.Units()
	if len(units) == 0 {
		return refusal
	}
	if err := t.commitParts(ctx, plan, units); err != nil {
		return err
	}
	return queue.ErrDeposed
}

func (t *term) commitParts(ctx context.Context, plan schedule.Plan, units []schedule.Unit) error {
	if units = slices.DeleteFunc(slices.Clone(units), t.aside.units.Has); len(units) == 0 {
		return nil
	}
	wanted := make(map[schedule.Unit]bool, len(units))
	for _, u := range units {
		wanted[u] = true
	}
	plan = plan.Only(func(u schedule.Unit) bool { return wanted[u] })
	err := t.commit(ctx, plan, nil)
	if !errors.Is(err, queue.ErrRefused) {
		return err
	}
	if len(units) == 1 {
		t.setAside(ctx, units[0], err)
		return nil
	}
	half := len(units) / 2
	if err := t.commitParts(ctx, plan, units[:half]); err != nil {
		return err
	}
	return t.commitParts(ctx, plan, units[half:])
}

func (r *Relay) setAside(ctx context.Context, u schedule.Unit, refusal error) {
	r.Logger.ErrorContext(ctx, "the store refuses some work, which is set aside and will be tried again",
		"tenant", u.Tenant, "event", u.EventID, "orderingKey", u.OrderingKey, "error", refusal)
	r.aside.units.Add(u)
	if r.aside.cause == "" {
		r.aside.cause, r.aside.since = fmt.Sprintf("work of the tenant %q is set aside: %v", u.Tenant, refusal), time.Now()
	}
}

// untilRetry returns how long it is until the work is tried again.
func (a *aside) untilRetry() time.Duration {
	if a.cause == "" {
		return schedule.Forever
	}
	return asideFor - time.Since(a.since)
}

// reviewAside has the work tried again if it is time, in a new term.
func (r *Relay) reviewAside() {
	if r.aside.untilRetry() <= 0 {
		r.aside, r.stoodAt = aside{}, time.Time{}
		r.setTerm(nil)
	}
}
