package bus

import (
	"cmp"
	"context"
	"fmt"

	"github.com/hookbus/hookbus/bus/internal/filter"
	"github.com/hookbus/hookbus/bus/internal/view"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
)

// Backfill sends one endpoint or subscriber the stored events of the period that it would
// get if they were published now, and has no delivery of. They keep their ids. So adding
// an endpoint and then backfilling it leaves no gap and no repeat.
//
// Events that share an ordering key go in order, and before any newer ones that are still
// waiting. To keep all newer ones waiting, pause the endpoint until Backfill returns.
func (b *Bus) Backfill(ctx context.Context, r Recovery) (int, error) {
	switch {
	case r.EndpointID == "" && r.Subscriber == "":
		return 0, invalidf("a backfill needs an endpoint or a subscriber")
	case r.Subscriber != "" && r.Tenant != "":
		return 0, invalidf("a subscriber is backfilled for all tenants, so name none")
	}
	s := sieve{bus: b}
	n, err := b.recover(ctx, "backfill", r, func(ctx context.Context, job store.Job) (err error) {
		s.endpoint, err = b.store.Endpoint(ctx, job.Endpoint)
		if err = cmp.Or(err, s.endpoint.Unreadable); err != nil {
			return err
		}
		return b.commander.Backfill(ctx, job, s.audience())
	})
	if n > 0 || err != nil || r.NothingFound == nil {
		return n, err
	}
	reason, err := s.whyNothing(ctx, r)
	if err == nil {
		r.NothingFound(reason)
	}
	return 0, prefixed("backfill", err)
}

// refusal is [view.Refuses] for a stored event, which may be from before its type became internal.
func (b *Bus) refusal(ep *record.Endpoint, r *record.Request) view.Refusal {
	r.Local = r.Local || b.catalog.IsInternal(r.Type)
	return view.Refuses(ep, r)
}

// sieve chooses the events of one backfill.
type sieve struct {
	bus      *Bus
	endpoint record.Endpoint
	// nearest is the latest of the events that came nearest to being sent, and refusal what stopped it.
	nearest record.Event
	refusal view.Refusal
}

func (s *sieve) audience() store.Audience {
	audience := store.Audience{Wants: func(r *record.Request) bool {
		refusal := s.bus.refusal(&s.endpoint, r)
		s.note(refusal, record.Event{ID: r.EventID, Tenant: r.Tenant, Platform: r.Platform, Agent: r.Agent, Type: r.Type})
		return refusal == 0
	}}
	if len(s.endpoint.Filter) > 0 {
		matcher := filter.Compile(s.endpoint.Filter)
		audience.Passes = func(e record.Event) bool {
			if passes, err := s.bus.versions.See(e).Passes(s.endpoint.Version, matcher); passes || err != nil {
				return true // After an error its delivery is undecided, and waits with the reason.
			}
			s.note(view.ByFilter, e)
			return false
		}
	}
	return audience
}

// note leaves out the internal events, of which a tenant must not learn.
func (s *sieve) note(refusal view.Refusal, e record.Event) {
	if refusal != 0 && refusal != view.ByScope && (s.refusal == 0 || refusal < s.refusal || refusal == s.refusal && e.ID > s.nearest.ID) {
		s.nearest, _ = e.SeenBy(cmp.Or(s.endpoint.Tenant, e.Tenant))
		s.refusal = refusal
	}
}

func (s *sieve) whyNothing(ctx context.Context, r Recovery) (string, error) {
	if s.refusal != 0 {
		matcher := filter.Compile(s.endpoint.Filter)
		matcher.Discreet = true // The pages store the reason, where no erasure would find a quotation.
		return fmt.Sprintf("it does not take the period's events that it has no delivery of, such as %s: %s",
			s.nearest.ID, s.bus.judge(&s.endpoint, s.bus.versions.See(s.nearest), matcher).Reason), nil
	}
	ids, err := s.bus.store.Log().EventIDs(ctx, history.EventQuery{
		Tenant: r.Tenant, Shared: true, Internal: r.Subscriber != "", Since: record.TimeOf(r.Since), Until: record.TimeOf(r.Until), Limit: 1,
	})
	if len(ids) == 0 {
		return "no event that was published in the period is stored", err
	}
	return "it has missed none of the period's events (a delivery that has failed takes a replay, and an erased event cannot be sent)", nil
}
