package portal

import (
	"bytes"
	"net/url"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

// maxRepeatedBody is the size of the largest body that a page shows more than once.
const maxRepeatedBody = 4 << 10

var deliveryPage = newTemplate[deliveryView]("delivery")

type deliveryView struct {
	bus.Delivery
	Badge badge
	// Endpoint is zero if it was deleted.
	Endpoint bus.Endpoint
	// History is the attempts, newest first.
	History []attemptRow
	// Shape is the payload as the endpoint gets it. Only the delivery's own page has it.
	Shape shape
}

// Due reports whether the next attempt is under way, or about to be.
func (v deliveryView) Due() bool { return time.Until(v.NextAttemptAt) < time.Second }

// EndpointName is empty if the endpoint was deleted.
func (v deliveryView) EndpointName() string { return endpointName(v.Endpoint) }

// Open reports whether anything can be sent to the endpoint, now or after a pause.
func (v deliveryView) Open() bool {
	return v.Endpoint.ID != "" && v.Endpoint.Status != bus.EndpointDisabled
}

type attemptRow struct {
	bus.Attempt
	// Index is the attempt's place in the log, which a replay does not reset.
	Index int
	Badge badge
	// Replay marks the first attempt after the delivery was sent again by request.
	Replay bool
	// Sent is as much of the request as the principal may see.
	Sent sentView
}

type sentView struct {
	URL     string
	Headers map[string]string
	Body    string
	// SameBody stands in for a large Body that the next attempt has too.
	SameBody bool
}

// Trouble is the attempt's error, unless the badge already says as much.
func (row attemptRow) Trouble() string {
	if row.Error == "the endpoint answered "+row.Badge.Label {
		return ""
	}
	return row.Error
}

func newDeliveryView(d bus.Delivery, ep bus.Endpoint) deliveryView {
	v := deliveryView{Delivery: d, Badge: deliveryBadge(d), Endpoint: ep}
	for i, a := range slices.Backward(d.Attempts) {
		v.History = append(v.History, attemptRow{Attempt: a, Index: i, Badge: attemptBadge(a), Replay: i > 0 && a.Number == 1})
	}
	return v
}

// addRequests adds what each attempt sent.
func (p portal) addRequests(r *web.Request, v *deliveryView) {
	trusted := r.Principal.Can(ScopeSecrets)
	for i, row := range v.History {
		sent := sentView{URL: sentURL(row.Attempt, r.Principal), Headers: web.SentHeaders(v.Delivery, row.Attempt, trusted)}
		if sent.SameBody = i > 0 && len(row.Body) > maxRepeatedBody && bytes.Equal(row.Body, v.History[i-1].Body); !sent.SameBody {
			sent.Body = web.SentBody(r.Context(), p.bus, v.Delivery, row.Attempt, trusted)
		}
		v.History[i].Sent = sent
	}
}

func (p portal) showDelivery(r *web.Request) (web.Response, error) { return p.deliveryPage(r) }

func (p portal) deliveryPage(r *web.Request) (*web.Page, error) {
	d, ep, sent, err := p.deliveryInFull(r)
	if err != nil {
		return nil, err
	}
	v := newDeliveryView(d, ep)
	v.Shape = sent
	p.addRequests(r, &v)
	return deliveryPage.Page(d.Type, v), nil
}

// onDelivery handles one of the forms on a delivery's page.
func (p portal) onDelivery(submit submitter) web.Handler {
	return onForm(submit, func(r *web.Request, _ url.Values) (*web.Page, error) { return p.deliveryPage(r) })
}

func (p portal) submitRetry(r *web.Request, form url.Values) (web.Redirect, error) {
	d, err := p.delivery(r)
	// "Retry now" may be on a page from before the delivery succeeded.
	if err == nil && form.Get("unless") != string(d.Status) {
		err = p.bus.SendNow(r.Context(), d.Tenant, d.ID)
	}
	return web.Redirect("deliveries/" + d.ID), err
}

func (p portal) submitCancel(r *web.Request, _ url.Values) (web.Redirect, error) {
	return web.Redirect("deliveries/" + r.PathValue("id")), p.cancel(r)
}
