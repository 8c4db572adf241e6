package relay

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"strings"

	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
)

// disable carries out verdicts. They need rows that anybody may have locked, so the round
// waits only briefly for them. One that fails, or comes while others wait, is reached again at
// the endpoint's next failure.
func (r *Relay) disable(ctx context.Context, verdicts []schedule.Verdict) {
	if len(verdicts) == 0 || len(r.disabling) > 0 {
		return
	}
	r.disabling <- struct{}{}
	done := make(chan struct{})
	r.background.Go(func() {
		defer close(done)
		defer reset(r.disabling)
		defer r.survive(ctx, "disabling an endpoint", new(error))
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), schedule.VerdictWithin)
		defer cancel()
		r.carryOut(ctx, verdicts)
	})
	sleep(ctx, lockPatience, done)
}

// carryOut disables each endpoint, with its announcement, in a commit of its own.
func (r *Relay) carryOut(ctx context.Context, verdicts []schedule.Verdict) {
	for _, v := range verdicts {
		ep, disabled := v.Endpoint, false
		event, err := r.ownEvent(ep.Tenant, ep.ID.String(), events.EndpointDisabled{EndpointID: ep.ID.String(), Reason: v.Reason})
		if err == nil {
			disabled, err = r.Store.Disable(ctx, *ep, v.Reason, event)
		}
		if err != nil {
			r.Logger.ErrorContext(ctx, "could not disable an endpoint", "tenant", ep.Tenant, "endpoint", ep.ID.String(), "error", err)
		} else if disabled {
			r.Logger.WarnContext(ctx, "disabled an endpoint", "tenant", ep.Tenant, "endpoint", ep.ID.String(), "reason", v.Reason)
		}
	}
}

// announcements returns the events that are to be committed with a plan.
func (r *Relay) announcements(ctx context.Context, plan schedule.Plan) ([]record.Event, error) {
	all, err := r.failureEvents(ctx, plan.Failures)
	if err != nil {
		return nil, err
	}
	for _, n := range plan.Notices {
		event, err := r.noticeEvent(n)
		if err != nil {
			return nil, err
		}
		all = append(all, event)
	}
	return all, nil
}

func (r *Relay) noticeEvent(n schedule.Notice) (record.Event, error) {
	id, since := n.Endpoint.String(), n.Since.UTC()
	var e events.Event = events.EndpointRecovered{EndpointID: id, FailingSince: since}
	if n.Outcome.Status != record.Succeeded {
		e = events.EndpointFailing{EndpointID: id, FailingSince: since, Reason: failingReason(n.Outcome)}
	}
	event, err := r.ownEvent(n.Tenant, id, e)
	event.OrderingKey = "hookbus." + id
	return event, err
}

// failingReason leaves out the attempt's error, whose text may come from anywhere and would go on by mail.
func failingReason(o record.Outcome) string {
	switch code := int(o.Attempt.StatusCode); {
	case code != 0:
		return strings.TrimSpace(fmt.Sprintf("it answered %d %s", code, http.StatusText(code)))
	case o.Unanswered:
		return "it could not be reached, or did not answer in time"
	}
	return "its log has the error"
}

// failureEvents returns the announcements of deliveries that were given up. Each has the
// subject of the event that failed, or else its id, so that one search finds both. A platform's
// has the id, since it outlasts the erasure of the tenant whose subject that is.
func (r *Relay) failureEvents(ctx context.Context, failures []schedule.Failure) ([]record.Event, error) {
	ids := make([]string, len(failures))
	for i, f := range failures {
		ids[i] = f.EventID
	}
	described, err := r.Store.Log().Outlines(ctx, ids)
	if err != nil && ctx.Err() == nil {
		r.Logger.WarnContext(ctx, "could not read the subjects of failed deliveries; they are announced under their events' ids", "error", err)
	}
	all := make([]record.Event, len(failures))
	for i, f := range failures {
		subject := f.EventID
		if e := described[f.EventID]; e.Tenant == f.Tenant {
			subject = cmp.Or(e.Subject, subject)
		}
		if all[i], err = r.failureEvent(f, subject); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (r *Relay) failureEvent(f schedule.Failure, subject string) (record.Event, error) {
	failure := events.DeliveryFailed{DeliveryID: f.ID(), EventID: f.EventID, Type: f.Type, Attempts: int(f.Attempts), Reason: f.Reason}
	if !f.Endpoint.IsSubscriber() {
		failure.EndpointID = f.Endpoint.String()
	} else if ep := r.Directory.Endpoint(f.Endpoint); ep != nil {
		failure.Subscriber = ep.Subscriber
	}
	event, err := r.ownEvent(f.Tenant, subject, failure)
	// The application's subscribers are none of a tenant's business.
	event.Local = event.Local || f.Endpoint.IsSubscriber()
	return event, err
}

func (r *Relay) ownEvent(tenant, subject string, e events.Event) (record.Event, error) {
	encoded, err := r.Catalog.Encode(e)
	event := record.Event{Tenant: tenant, Type: encoded.Type, Subject: subject, Payload: encoded.Data, Local: r.Catalog.IsInternal(encoded.Type)}
	r.Store.Stamp(&event)
	return event, err
}
