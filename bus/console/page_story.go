package console

import (
	"cmp"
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

var (
	eventPage    = newTemplate[eventView]("event")
	deliveryPage = newTemplate[deliveryView]("delivery")
)

// fanOutTime is how long before and after an event's time its page looks out for deliveries.
const fanOutTime = time.Minute

type eventView struct {
	Event      bus.Event
	Deliveries []delivery
	// Live says that the story is not over.
	Live bool
}

// Partial reports whether the event may have more deliveries than are shown.
func (v eventView) Partial() bool { return len(v.Deliveries) == history.MaxDeliveries }

// delivery is one with its endpoint, which is zero for a subscriber or if it was deleted.
type delivery struct {
	bus.Delivery
	Endpoint endpoint
	// Recipient is the status of its endpoint or subscriber.
	Recipient record.EndpointStatus
	// Unattended says that it is pending for a subscriber that no process runs.
	Unattended bool
}

// Sendable reports whether there is anyone to send the delivery to.
func (d delivery) Sendable() bool {
	return d.Recipient == record.Active || d.Recipient == record.Paused
}

// attempt is one with its place in the log, which a replay does not reset.
type attempt struct {
	bus.Attempt
	Place  int
	Latest bool
}

// History returns the attempts, newest first.
func (d delivery) History() (all []attempt) {
	for i, a := range slices.Backward(d.Attempts) {
		all = append(all, attempt{a, i + 1, len(all) == 0})
	}
	return all
}

func (p pages) showEvent(r *web.Request) (web.Response, error) {
	ctx, id := r.Context(), r.PathValue("id")
	tenant, err := p.tenantOf(ctx, id)
	if err != nil {
		return nil, err
	}
	e, err := p.bus.Event(ctx, tenant, id)
	if err != nil {
		return nil, err
	}
	v := eventView{Event: e, Live: len(e.Deliveries) == 0 && !e.Cancelled && time.Since(e.PublishedAt).Abs() < fanOutTime}
	for _, d := range e.Deliveries {
		described, err := p.describe(ctx, d)
		if err != nil {
			return nil, err
		}
		v.Deliveries, v.Live = append(v.Deliveries, described), v.Live || d.Status == bus.DeliveryPending
	}
	return noticed(r, eventPage.Page(e.Type, v)), nil
}

func (p pages) submitCancelEvent(r *web.Request) (web.Response, error) {
	id := r.PathValue("id")
	tenant, err := p.tenantOf(r.Context(), id)
	if err != nil {
		return nil, err
	}
	err = p.do(r, cancelEvent, target{Tenant: tenant, EventID: id}, func(ctx context.Context) error {
		inTime, err := p.bus.CancelEvent(ctx, tenant, bus.EventRef{ID: id})
		if err == nil && !inTime {
			return web.Errorf(web.Conflict, "it is too late to cancel this event, which has been published; cancel its pending deliveries instead")
		}
		return err
	})
	return web.Redirect("events/" + id + "?done=" + string(cancelEvent)), err
}

type deliveryView struct {
	delivery
	// signed shows the signatures, with which one could send the request again.
	signed bool
	body   func(bus.Attempt) string
}

func (v deliveryView) Headers(a attempt) map[string]string {
	return web.SentHeaders(v.Delivery, a.Attempt, v.signed)
}

func (v deliveryView) Body(a attempt) string { return v.body(a.Attempt) }

func (p pages) showDelivery(r *web.Request) (web.Response, error) {
	d, err := p.delivery(r.Context(), r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	described, err := p.describe(r.Context(), d)
	signed := r.Principal.Can(web.ConsoleAct)
	body := func(a bus.Attempt) string { return web.SentBody(r.Context(), p.bus, d, a, signed) }
	return deliveryPage.Page(d.Type, deliveryView{described, signed, body}), err
}

func (p pages) onDelivery(k kind, change func(ctx context.Context, tenant, id string) error) web.Handler {
	return func(r *web.Request) (web.Response, error) {
		d, err := p.delivery(r.Context(), r.PathValue("id"))
		if err != nil {
			return nil, err
		}
		// "Send now" may be on a page from before the delivery succeeded.
		form, err := r.ReadForm()
		if err != nil || form.Get("unless") == string(d.Status) {
			return web.Redirect("events/" + d.EventID), err
		}
		t := target{Tenant: d.Tenant, EndpointID: d.EndpointID, Subscriber: d.Subscriber, EventID: d.EventID, DeliveryID: d.ID}
		err = p.do(r, k, t, func(ctx context.Context) error { return change(ctx, d.Tenant, d.ID) })
		return web.Redirect("events/" + d.EventID + "?done=" + string(k)), err
	}
}

func (p pages) describe(ctx context.Context, d bus.Delivery) (delivery, error) {
	if d.Subscriber != "" {
		return p.describeForSubscriber(ctx, d)
	}
	ep, err := p.endpoint(ctx, d.EndpointID)
	if errors.Is(err, bus.ErrNotFound) {
		return delivery{Delivery: d, Recipient: record.Deleted}, nil
	}
	return delivery{Delivery: d, Endpoint: ep, Recipient: ep.Status}, err
}

func (p pages) describeForSubscriber(ctx context.Context, d bus.Delivery) (delivery, error) {
	stored, err := p.store.Endpoint(ctx, record.SubscriberID(d.Subscriber))
	described := delivery{Delivery: d, Recipient: cmp.Or(stored.AfterCatchUp, stored.Status)}
	if err != nil || d.Status != bus.DeliveryPending {
		return described, err
	}
	processes, err := p.store.Claimants(ctx)
	described.Unattended = processes[stored.ID] == 0
	return described, err
}

// delivery finds one of any tenant's.
func (p pages) delivery(ctx context.Context, id string) (bus.Delivery, error) {
	key, _ := record.ParseKey(id) // A malformed id has no event.
	tenant, err := p.tenantOf(ctx, key.EventID)
	if err != nil {
		return bus.Delivery{}, err
	}
	return p.bus.Delivery(ctx, tenant, id)
}

func (p pages) tenantOf(ctx context.Context, eventID string) (tenant string, err error) {
	if err = bus.ErrNotFound; record.IsEventID(eventID) {
		tenant, err = p.store.Log().Tenant(ctx, eventID)
	}
	if err != nil {
		return "", fmt.Errorf("event %.80q: %w", eventID, err)
	}
	return tenant, nil
}
