package console

import (
	"context"
	"errors"
	"slices"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/internal/store/record"
)

var deliveryPage = newTemplate[deliveryView]("delivery")

type delivery struct {
	bus.Delivery
	Recipient recipient
	// Unattended says that it is for a subscriber that no process runs.
	Unattended bool
}

// rank is lower for a delivery that needs a look sooner.
func (d delivery) rank() int {
	if d.Cancelled {
		return 2
	}
	return slices.Index([]bus.DeliveryStatus{bus.DeliveryFailed, bus.DeliveryPending, bus.DeliverySucceeded}, d.Status)
}

func (d delivery) target() target {
	return target{Tenant: d.Tenant, EndpointID: d.EndpointID, Subscriber: d.Subscriber, EventID: d.EventID, DeliveryID: d.ID}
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
	signed := r.Principal.Can(web.ConsoleAct)
	body := func(a bus.Attempt) string { return web.SentBody(r.Context(), p.bus, d.Delivery, a, signed) }
	return deliveryPage.Page(d.Type, deliveryView{d, signed, body}), err
}

func (p pages) submitSend(r *web.Request) (web.Response, error) {
	d, err := p.delivery(r.Context(), r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	// The button may be on a page from before the delivery ended.
	to, unless := web.Redirect("events/"+d.EventID), r.PostForm["unless"]
	done := web.Done{To: to, Notice: "You made the delivery due now."}
	switch {
	case slices.Contains(unless, string(d.Status)):
		return needless(to, "The delivery had already "+string(d.Status)), nil
	case slices.Contains(unless, "cancelled") && d.Cancelled:
		return nil, web.Errorf(web.Conflict, "nothing was sent, because the delivery was cancelled after you opened this page. If you still want it sent, ask again")
	case d.Recipient.Endpoint.Hold.Reason != "":
		done.Tone, done.Notice = "warn", "You made the delivery due, but nothing is sent during a hold."
	case d.Recipient.Status == record.Paused:
		done.Tone, done.Notice = "warn", "You made the delivery due, but nothing is sent during a pause."
	case d.Unattended:
		done.Tone, done.Notice = "warn", "You made the delivery due, but it is handled only while a process runs the subscriber."
	case d.Recipient.Endpoint.Pull:
		done.Notice = "You made the delivery due, so that the endpoint's owner can pull it."
	}
	return done, p.do(r, sendNow, d.target(), func(ctx context.Context) error { return p.bus.SendNow(ctx, d.Tenant, d.ID) })
}

func (p pages) submitCancel(r *web.Request) (web.Response, error) {
	d, err := p.delivery(r.Context(), r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	to := web.Redirect("events/" + d.EventID)
	if d.Cancelled {
		return needless(to, "The delivery had already been cancelled"), nil
	}
	err = p.do(r, cancelDelivery, d.target(), func(ctx context.Context) error { return p.bus.CancelDelivery(ctx, d.Tenant, d.ID) })
	return web.Done{To: to, Tone: "idle", Notice: "You stopped further attempts. If one was under way and succeeds, so does the delivery."}, err
}

// delivery finds one of any tenant's.
func (p pages) delivery(ctx context.Context, id string) (delivery, error) {
	key, _ := record.ParseKey(id) // A malformed id has no event.
	tenants, err := p.tenantsOf(ctx, key.EventID)
	var d bus.Delivery
	for _, tenant := range tenants {
		if d, err = p.bus.Delivery(ctx, tenant, id); !errors.Is(err, bus.ErrNotFound) {
			break
		}
	}
	if err != nil {
		return delivery{}, err
	}
	return p.describe(ctx, d)
}

func (p pages) describe(ctx context.Context, d bus.Delivery) (delivery, error) {
	to, err := p.recipient(ctx, d.EndpointID, d.Subscriber)
	described := delivery{Delivery: d, Recipient: to}
	if err != nil || d.Subscriber == "" {
		return described, err
	}
	processes, err := p.store.Claimants(ctx)
	described.Unattended = processes[record.SubscriberID(d.Subscriber)] == 0
	return described, err
}
