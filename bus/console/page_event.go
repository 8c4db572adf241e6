package console

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
)

var eventPage = newTemplate[eventView]("event")

const (
	// dueSoon is how long before a scheduled event's time its page looks out for deliveries.
	dueSoon = time.Minute
	// absenceSize is how many endpoints are told to lack a delivery, and how many subscribers.
	absenceSize = 20
)

type eventView struct {
	Event      bus.Event
	Deliveries []delivery
	// Endpoints and Subscribers are those that have no delivery.
	Endpoints, Subscribers absences
	// Asked is the id of the endpoint to tell of first.
	Asked string
	// Waiting says that the event is published, and yet to be fanned out.
	Waiting bool
	// Erasure is zero unless one has erased the event.
	Erasure record.Erasure
}

// Partial reports whether the event may have more deliveries than are shown.
func (v eventView) Partial() bool { return len(v.Deliveries) >= history.MaxDeliveries }

// Live reports whether something is about to happen.
func (v eventView) Live() bool {
	return v.Waiting || v.Event.Scheduled && time.Until(v.Event.PublishedAt) < dueSoon ||
		slices.ContainsFunc(v.Deliveries, func(d delivery) bool { return d.Status == bus.DeliveryPending })
}

// absences has the first few of them, and counts the rest.
type absences struct {
	Shown       []absence
	Total, More int
}

type absence struct {
	bus.Absence
	Recipient recipient
	Warnings  []string
	// Platform is the endpoint's tenant, if that is not the event's.
	Platform string
}

func (p pages) showEvent(r *web.Request) (web.Response, error) {
	ctx, id := r.Context(), r.PathValue("id")
	v := eventView{Asked: r.Param("endpoint")}
	var absent []bus.Absence
	var err error
	if v.Event, absent, err = p.wholeEvent(ctx, id); err != nil {
		return nil, err
	}
	if id := v.Event.ErasureID; id != "" {
		if v.Erasure, err = p.store.Erasure(ctx, id); err != nil && !errors.Is(err, bus.ErrNotFound) {
			return nil, fmt.Errorf("read the event's erasure: %w", err)
		}
	}
	for _, d := range v.Event.Deliveries {
		described, err := p.describe(ctx, d)
		if err != nil {
			return nil, err
		}
		v.Deliveries = append(v.Deliveries, described)
		absent = slices.DeleteFunc(absent, func(a bus.Absence) bool { return a.EndpointID == d.EndpointID && a.Subscriber == d.Subscriber })
	}
	slices.SortStableFunc(v.Deliveries, func(a, b delivery) int { return a.rank() - b.rank() })
	if !v.Event.Scheduled && !v.Event.Cancelled && !v.Event.Erased {
		if err := p.addAbsences(ctx, &v, absent); err != nil {
			return nil, err
		}
	}
	return eventPage.Page(v.Event.Type, v), nil
}

// wholeEvent returns an event as its own tenant's, with the deliveries and absences of its platform too.
func (p pages) wholeEvent(ctx context.Context, id string) (whole bus.Event, absent []bus.Absence, _ error) {
	tenants, err := p.tenantsOf(ctx, id)
	for i, tenant := range tenants {
		// In this order, a delivery that is made meanwhile is not missing from both.
		some, err := p.bus.Absences(ctx, tenant, id)
		if err != nil {
			return whole, nil, err
		}
		side, err := p.bus.Event(ctx, tenant, id)
		if err != nil {
			return whole, nil, err
		}
		if absent = append(absent, some...); i == 0 {
			whole = side
		} else {
			whole.Deliveries = append(whole.Deliveries, side.Deliveries...)
		}
	}
	return whole, absent, err
}

func (p pages) addAbsences(ctx context.Context, v *eventView, absent []bus.Absence) error {
	if v.Waiting = slices.ContainsFunc(absent, func(a bus.Absence) bool { return a.Remedy == bus.RemedyWait }); v.Waiting {
		return nil
	}
	if i := slices.IndexFunc(absent, func(a bus.Absence) bool { return a.EndpointID == v.Asked }); i > 0 && v.Asked != "" {
		absent = slices.Concat(absent[i:i+1], absent[:i], absent[i+1:])
	}
	for _, a := range absent {
		list := &v.Endpoints
		if a.Subscriber != "" {
			list = &v.Subscribers
		}
		if list.Total++; list.Total > absenceSize {
			list.More++
			continue
		}
		to, err := p.recipient(ctx, a.EndpointID, a.Subscriber)
		if err != nil {
			return err
		}
		shown := absence{Absence: a, Recipient: to}
		if to.Endpoint.Tenant == v.Event.SharedWith {
			shown.Platform = v.Event.SharedWith
		}
		if a.Remedy == bus.RemedyEdit {
			shown.Warnings = p.filterWarnings(to.Endpoint)
		}
		list.Shown = append(list.Shown, shown)
	}
	return nil
}

func (p pages) submitCancelEvent(r *web.Request) (web.Response, error) {
	id := r.PathValue("id")
	tenants, err := p.tenantsOf(r.Context(), id)
	if err != nil {
		return nil, err
	}
	tenant := tenants[0]
	err = p.do(r, cancelEvent, target{Tenant: tenant, EventID: id}, func(ctx context.Context) error {
		inTime, err := p.bus.CancelEvent(ctx, tenant, bus.EventRef{ID: id})
		if err == nil && !inTime {
			return web.Errorf(web.Conflict, "it is too late to cancel this event, which has been published; cancel its pending deliveries instead")
		}
		return err
	})
	return web.Done{To: web.Redirect("events/" + id), Notice: "The event was cancelled in time."}, err
}

// tenantsOf returns whose event it is, and then any platform that has it too.
func (p pages) tenantsOf(ctx context.Context, eventID string) (tenants []string, err error) {
	if err = bus.ErrNotFound; record.IsEventID(eventID) {
		tenants, err = p.store.Log().Tenants(ctx, eventID)
	}
	if err != nil {
		return nil, fmt.Errorf("event %.80q: %w", eventID, err)
	}
	return tenants, nil
}
