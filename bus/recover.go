package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

// Recovery says which deliveries [Bus.Flush], [Bus.Backfill] and [Bus.ReplayByFailureTime]
// work on. It names one of these:
//
//	Tenant and EndpointID    that endpoint
//	Tenant                   each of its endpoints that is not disabled
//	AllTenants               each endpoint that is not disabled
//	Subscriber               that subscriber; with Tenant, only for that tenant
//
// Backfill takes only one endpoint, or a subscriber without Tenant.
//
// All three work a batch at a time, and return how many deliveries they have changed, even
// with an error. Calling one again goes on where it stopped. Flush and ReplayByFailureTime
// then also take the deliveries that have failed again since. If a delivery's row is locked,
// they go on without it, or after three without the rest of its endpoint's, and then return an error.
type Recovery struct {
	Tenant     string
	EndpointID string
	AllTenants bool
	Subscriber string
	// Since and Until bound a period, from which Until is excluded. A zero time is no bound.
	Since, Until time.Time

	// DryRun changes nothing, and only counts.
	DryRun bool
	// Progress, if set, is called after each batch with the count so far.
	Progress func(count int)
	// NothingFound, if set, is told why a backfill has found nothing to send. The reason is like
	// that of an [Absence], but quotes no payload.
	NothingFound func(reason string)
}

// Flush makes the deliveries that wait for a retry due now. Each gets an extra attempt,
// and if that fails, the retry is still made at its time. A paused endpoint's go when it is
// active again. The period is that in which their events were published.
func (b *Bus) Flush(ctx context.Context, r Recovery) (int, error) {
	return b.recover(ctx, "flush", r, b.commander.Flush)
}

// ReplayByFailureTime sends again, oldest first, the deliveries that failed for good in the
// period, whenever their events were published. It leaves out those that were cancelled or erased.
func (b *Bus) ReplayByFailureTime(ctx context.Context, r Recovery) (int, error) {
	return b.recover(ctx, "replay", r, func(ctx context.Context, job store.Job) error {
		failedIn := job.Period
		job.Period = always
		return b.commander.ReplayFailed(ctx, job, failedIn)
	})
}

var always = record.Period{Until: record.Never}

// maxSkips is how many of an endpoint's deliveries may be refused before the rest are left too.
const maxSkips = 2

// recover runs a job for each endpoint that r names.
func (b *Bus) recover(ctx context.Context, name string, r Recovery, run func(context.Context, store.Job) error) (total int, err error) {
	if err := r.check(); err != nil {
		return 0, err
	}
	endpoints, err := b.recoveryTargets(ctx, r)
	if err != nil {
		return 0, err
	}
	job := store.Job{Tenant: r.Tenant, DryRun: r.DryRun}
	job.Since, job.Until = record.TimeOf(r.Since), cmp.Or(record.TimeOf(r.Until), record.Never)
	job.Count = func(n int) {
		if total += n; r.Progress != nil {
			r.Progress(total)
		}
	}
	var skipped error
	for _, job.Endpoint = range endpoints {
		skips := 0
		job.Skip = func(err error) error {
			if skipped, skips = cmp.Or(skipped, err), skips+1; skips > maxSkips {
				return err
			}
			return nil
		}
		if err := run(ctx, job); err != nil && !errors.Is(err, store.ErrUnchanged) {
			return total, fmt.Errorf("%s: %w", name, err)
		}
	}
	return total, prefixed(name, skipped)
}

func (r Recovery) check() error {
	switch {
	case r.AllTenants && r.Tenant+r.EndpointID != "":
		return invalidf("AllTenants is set, and so is a tenant or an endpoint")
	case r.EndpointID != "" && r.Subscriber != "":
		return invalidf("name an endpoint or a subscriber, not both")
	case r.Tenant != "" || !r.AllTenants && r.Subscriber == "":
		if err := checkTenant(r.Tenant); err != nil {
			return err
		}
	}
	return checkPeriod(r.Since, r.Until)
}

func (b *Bus) recoveryTargets(ctx context.Context, r Recovery) ([]record.EndpointID, error) {
	var stored record.Endpoint
	var err error
	switch {
	case r.Subscriber != "":
		if stored, err = b.store.Endpoint(ctx, record.SubscriberID(r.Subscriber)); err != nil {
			err = fmt.Errorf("subscriber %.80q: %w", r.Subscriber, err)
		}
	case r.EndpointID != "":
		stored, err = b.endpoint(ctx, r.Tenant, r.EndpointID)
	default:
		return b.store.OpenEndpoints(ctx, r.Tenant)
	}
	return []record.EndpointID{stored.ID}, cmp.Or(err, checkOpen(stored))
}
