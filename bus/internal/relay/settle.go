package relay

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
)

// disableAfter is how long an endpoint may do nothing but fail.
const disableAfter = 5 * 24 * time.Hour

// settle applies outcomes to the entries that are still out under their leases.
func (r *round) settle(ctx context.Context, outcomes []store.Outcome) error {
	for i := range outcomes {
		o := &outcomes[i]
		e := r.leases[o.Lease]
		if e == nil {
			r.strays = append(r.strays, o)
			continue
		}
		r.release(e)
		r.touch(e)
		e.lane.adapt(o)
		delete(r.silent, e.lane)
		if o.Status == "" {
			continue
		}
		r.count(e, o)
		if err := r.judge(ctx, e, o); err != nil {
			return err
		}
		if err := r.conclude(e, o); err != nil {
			return err
		}
	}
	return nil
}

// conclude logs an attempt and decides what becomes of its entry.
func (r *round) conclude(e *entry, o *store.Outcome) error {
	e.Attempts++
	if e.FirstAttemptAt == 0 {
		e.FirstAttemptAt = o.Attempt.At
	}
	switch {
	case e.Replays > 0:
		e.Replays--
		r.restart(e)
		r.log(e, store.Pending, "", o.Attempt)
	case o.Status == store.Pending:
		e.DueAt = o.RetryAt
		r.log(e, store.Pending, "", o.Attempt)
	default:
		r.end(e, o.Status, o.Reason, o.Attempt)
		// An endpoint that is gone is announced once, not for each delivery.
		if o.Status == store.Failed && !o.Gone && !events.Reserved(e.Type) {
			return r.announceFailure(e, o.Reason)
		}
	}
	return nil
}

// restart makes an entry due now, with all of its attempts ahead of it.
func (r *round) restart(e *entry) {
	e.DueAt, e.Attempts, e.FirstAttemptAt = r.now, 0, 0
	r.touch(e)
}

// end takes an entry out of the queue and frees its ordering key.
func (r *round) end(e *entry, status store.Status, reason string, a store.Attempt) {
	r.log(e, status, reason, a)
	e.dropped = true
	r.touch(e)
	if e.OrderingKey != "" {
		r.advance(e)
	}
}

func (r *round) log(e *entry, status store.Status, reason string, a store.Attempt) {
	if e.Logged {
		r.out.Archived = append(r.out.Archived, e.Key)
	}
	e.Logged = true
	r.out.Logged = append(r.out.Logged,
		store.Result{Key: e.Key, Tenant: e.Tenant, Type: e.Type, Status: status, Reason: reason, Attempt: a})
}

// lapse takes back the leases that have run out. Nobody knows whether their
// attempts were made, so they cost none.
func (r *round) lapse() {
	// Their outcomes may be in reports that this round had no room to read.
	if r.now < r.lapseAt || len(r.out.Read) == maxReports {
		return
	}
	lapsed := 0
	r.lapseAt = store.Never
	for _, e := range r.leases {
		if r.now < e.LeasedUntil {
			r.lapseAt = min(r.lapseAt, e.LeasedUntil)
			continue
		}
		r.release(e)
		r.touch(e)
		e.lane.shrink()
		r.silent[e.lane] = struct{}{}
		lapsed++
	}
	if lapsed > 0 {
		r.Logger.Warn("leases ran out without an outcome; their deliveries are due again", "count", lapsed)
	}
}

// stalledTopics lists the topics of the silent endpoints that should be getting work.
func (r *round) stalledTopics() string {
	var topics []string
	for l := range r.silent {
		if ep := r.directory.Endpoint(l.id); ep == nil || ep.Status != store.Active {
			delete(r.silent, l)
		} else {
			topics = append(topics, lease.Topic(r.Store.ID(), l.id))
		}
	}
	slices.Sort(topics)
	return strings.Join(slices.Compact(topics), " ")
}

// judge keeps an endpoint's record, and disables it if that is bad enough.
func (r *round) judge(ctx context.Context, e *entry, o *store.Outcome) error {
	l := e.lane
	if o.Status == store.Succeeded {
		l.streak = 0
		r.setFailing(l, 0)
		return nil
	}
	l.streak++
	ep := r.directory.Endpoint(l.id)
	if ep == nil || o.Attempt.At < ep.TrustedSince {
		return nil
	}
	if l.failingSince < ep.TrustedSince {
		r.setFailing(l, o.Attempt.At)
	}
	// Disabling is announced, and the failure of an announcement raises no other.
	switch {
	case l.id.IsSubscriber() || ep.Status == store.Disabled || events.Reserved(e.Type):
		return nil
	case o.Gone:
		return r.disable(ctx, ep, "it answered 410 Gone")
	case o.Attempt.At.Sub(l.failingSince) >= disableAfter:
		return r.disable(ctx, ep, "every attempt has failed for five days")
	}
	return nil
}

func (r *round) setFailing(l *lane, since store.Time) {
	if l.failingSince == since {
		return
	}
	l.failingSince = since
	if r.failing == nil {
		r.failing = make(map[*lane]struct{})
	}
	r.failing[l] = struct{}{}
}

var errAmended = errors.New("the endpoint was changed after it failed")

// disable disables an endpoint and says so, in one commit ahead of the round's.
func (r *round) disable(ctx context.Context, ep *store.Endpoint, reason string) error {
	_, err := r.Store.UpdateEndpoint(ctx, ep.ID, func(latest *store.Endpoint) ([]store.Event, error) {
		if latest.Status == store.Disabled || latest.TrustedSince != ep.TrustedSince {
			return nil, errAmended
		}
		latest.Status, latest.DisabledReason = store.Disabled, reason
		event, err := r.ownEvent(ep.Tenant, events.EndpointDisabled{EndpointID: ep.ID.String(), Reason: reason})
		return []store.Event{event}, err
	})
	switch {
	case err == nil:
		r.Logger.WarnContext(ctx, "disabled an endpoint", "tenant", ep.Tenant, "endpoint", ep.ID.String(), "reason", reason)
	case !errors.Is(err, errAmended) && !errors.Is(err, store.ErrNotFound):
		return fmt.Errorf("disable an endpoint: %w", err)
	}
	return r.directory.Sync(ctx, 0)
}

func (r *round) announceFailure(e *entry, reason string) error {
	failure := events.DeliveryFailed{DeliveryID: e.ID(), EventID: e.EventID, Type: e.Type, Attempts: int(e.Attempts), Reason: reason}
	if !e.Endpoint.IsSubscriber() {
		failure.EndpointID = e.Endpoint.String()
	} else if ep := r.directory.Endpoint(e.Endpoint); ep != nil {
		failure.Subscriber = ep.Subscriber
	}
	event, err := r.ownEvent(e.Tenant, failure)
	// The application's subscribers are none of a tenant's business.
	event.Local = e.Endpoint.IsSubscriber()
	r.out.Events = append(r.out.Events, event)
	return err
}

func (r *round) ownEvent(tenant string, e events.Event) (store.Event, error) {
	encoded, err := r.Catalog.Encode(e)
	event := store.Event{Tenant: tenant, Type: encoded.Type, Payload: encoded.Data}
	r.Store.Stamp(&event)
	return event, err
}
