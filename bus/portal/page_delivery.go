package portal

import (
	"bytes"
	"slices"
	"strings"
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
func (v deliveryView) EndpointName() string { return web.EndpointName(v.Endpoint) }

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

// NoToken reports whether the attempt ended for want of an OAuth 2 token. The log has its request all the same.
func (row attemptRow) NoToken() bool { return noToken(row.Attempt) }

func noToken(a bus.Attempt) bool { return strings.HasPrefix(a.Error, "cannot get an OAuth 2 token") }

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

func (p portal) showDelivery(r *web.Request) (web.Response, error) {
	d, ep, sent, err := p.deliveryInFull(r)
	if err != nil {
		return nil, err
	}
	v := newDeliveryView(d, ep)
	v.Shape = sent
	p.addRequests(r, &v)
	return deliveryPage.Page(d.Type, v), nil
}

func (p portal) submitRetry(r *web.Request) (web.Response, error) {
	d, err := p.delivery(r)
	if err != nil {
		return nil, err
	}
	// "Send now" may be on a page from before the delivery ended.
	to, unless := web.Redirect("deliveries/"+d.ID), r.PostForm["unless"]
	switch {
	case slices.Contains(unless, string(d.Status)):
		return web.Done{To: to, Tone: "idle", Notice: "This delivery had " + string(d.Status) + " meanwhile, so it was not sent again."}, nil
	case slices.Contains(unless, "cancelled") && d.Cancelled:
		return nil, web.Errorf(web.Conflict, "nothing was sent, because the delivery was cancelled after you opened this page. If you still want it sent, ask again")
	}
	return web.Done{To: to, Tone: "idle", Notice: "You asked for this delivery to be sent now."}, p.bus.SendNow(r.Context(), d.Tenant, d.ID)
}

func (p portal) submitCancel(r *web.Request) (web.Response, error) {
	const notice = "You asked to cancel this delivery. If an attempt had begun, that may still succeed."
	return web.Done{To: web.Redirect("deliveries/" + r.PathValue("id")), Tone: "idle", Notice: notice}, p.cancel(r)
}
