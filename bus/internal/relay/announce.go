package relay

import (
	"context"

	"github.com/hookbus/hookbus/bus/internal/schedule"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
)

// disable carries out verdicts, each with its announcement in a commit of its own. One
// that fails is reached again at the endpoint's next failure, and holds up nothing.
func (r *Relay) disable(ctx context.Context, verdicts []schedule.Verdict) {
	for _, v := range verdicts {
		ep, disabled := v.Endpoint, false
		event, err := r.ownEvent(ep.Tenant, events.EndpointDisabled{EndpointID: ep.ID.String(), Reason: v.Reason})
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

// failureEvent returns the announcement of a delivery that was given up.
func (r *Relay) failureEvent(f schedule.Failure) (record.Event, error) {
	failure := events.DeliveryFailed{DeliveryID: f.ID(), EventID: f.EventID, Type: f.Type, Attempts: int(f.Attempts), Reason: f.Reason}
	if !f.Endpoint.IsSubscriber() {
		failure.EndpointID = f.Endpoint.String()
	} else if ep := r.Directory.Endpoint(f.Endpoint); ep != nil {
		failure.Subscriber = ep.Subscriber
	}
	event, err := r.ownEvent(f.Tenant, failure)
	// The application's subscribers are none of a tenant's business.
	event.Local = event.Local || f.Endpoint.IsSubscriber()
	return event, err
}

func (r *Relay) ownEvent(tenant string, e events.Event) (record.Event, error) {
	encoded, err := r.Catalog.Encode(e)
	event := record.Event{Tenant: tenant, Type: encoded.Type, Payload: encoded.Data, Local: r.Catalog.IsInternal(encoded.Type)}
	r.Store.Stamp(&event)
	return event, err
}
