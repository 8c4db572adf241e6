package portal

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

type deliveryJSON struct {
	ID            string             `json:"id"`
	EventID       string             `json:"eventId"`
	EndpointID    string             `json:"endpointId"`
	Type          string             `json:"type"`
	Account       *string            `json:"account"`
	Subject       *string            `json:"subject"`
	Test          bool               `json:"test"`
	Status        bus.DeliveryStatus `json:"status"`
	Cancelled     bool               `json:"cancelled"`
	Erased        bool               `json:"erased"`
	Reason        *string            `json:"reason"`
	PublishedAt   time.Time          `json:"publishedAt"`
	NextAttemptAt *time.Time         `json:"nextAttemptAt"`
	BlockedBy     string             `json:"blockedBy,omitempty"`
	Version       string             `json:"version,omitempty"`
	Payload       json.RawMessage    `json:"payload,omitempty"`
	Attempts      []attemptJSON      `json:"attempts"`
}

type attemptJSON struct {
	Number     int               `json:"number"`
	At         time.Time         `json:"at"`
	DurationMS int64             `json:"durationMs"`
	StatusCode *int              `json:"statusCode"`
	Error      *string           `json:"error"`
	Response   string            `json:"response"`
	Version    string            `json:"version,omitempty"`
	URL        *string           `json:"url"`
	Headers    map[string]string `json:"headers,omitempty"`
	Body       string            `json:"body,omitempty"`
}

// deliveryJSON leaves out the payload. It has what each attempt sent where the bus gives
// that, which is not in a list.
func (p portal) deliveryJSON(r *web.Request, d bus.Delivery) deliveryJSON {
	trusted := r.Principal.Can(ScopeSecrets)
	attempts := make([]attemptJSON, len(d.Attempts))
	for i, a := range d.Attempts {
		attempts[i] = attemptJSON{
			Number: a.Number, At: a.At, DurationMS: a.Duration.Milliseconds(),
			StatusCode: orNull(a.StatusCode), Error: orNull(a.Error), Response: string(a.Response),
			Version: a.Version, URL: orNull(sentURL(a, r.Principal)),
		}
		if d.Payload != nil {
			attempts[i].Headers, attempts[i].Body = web.SentHeaders(d, a, trusted), web.SentBody(r.Context(), p.bus, d, a, trusted)
		}
	}
	return deliveryJSON{
		ID: d.ID, EventID: d.EventID, EndpointID: d.EndpointID, Type: d.Type, Account: orNull(d.Account), Subject: orNull(d.Subject), Test: d.Test,
		Status: d.Status, Cancelled: d.Cancelled, Erased: d.Erased, Reason: orNull(d.Reason), PublishedAt: d.PublishedAt,
		NextAttemptAt: orNull(d.NextAttemptAt), BlockedBy: d.BlockedBy, Attempts: attempts,
	}
}

func (p portal) listDeliveries(r *web.Request) (web.Response, error) {
	query, err := logQuery(r, web.Time)
	if err := cmp.Or(r.CheckParams("search", "endpointId", "eventId", "type", "status", "since", "until", "limit", "cursor"), err); err != nil {
		return nil, err
	}
	page, err := p.deliveries(r, query)
	if err != nil {
		return nil, err
	}
	list := make([]deliveryJSON, len(page.Deliveries))
	for i, d := range page.Deliveries {
		list[i] = p.deliveryJSON(r, d)
	}
	return web.JSON(http.StatusOK, struct {
		Deliveries []deliveryJSON `json:"deliveries"`
		NextCursor *string        `json:"nextCursor"`
	}{list, orNull(page.NextCursor)}), nil
}

// logQuery reads the filters of the log, which the API and the page share.
func logQuery(r *web.Request, parseTime func(name, text string) (time.Time, error)) (bus.DeliveryQuery, error) {
	q := bus.DeliveryQuery{
		Tenant: r.Principal.Tenant, EndpointID: r.Param("endpointId"), EventID: r.Param("eventId"),
		Search: r.Param("search"), Type: r.Param("type"), Cursor: r.Param("cursor"),
	}
	var errs [4]error
	q.Status, errs[0] = web.Enum("status", r.Param("status"), bus.DeliveryPending, bus.DeliverySucceeded, bus.DeliveryFailed)
	q.Since, errs[1] = parseTime("since", r.Param("since"))
	q.Until, errs[2] = parseTime("until", r.Param("until"))
	q.Limit, errs[3] = web.Int("limit", r.Param("limit"))
	return q, cmp.Or(errs[:]...)
}

// deliveries returns a page of the log. An endpoint that the tenant does not have is
// not found, unless it was deleted and has left deliveries behind.
func (p portal) deliveries(r *web.Request, q bus.DeliveryQuery) (bus.DeliveryPage, error) {
	q.Type = p.spell(q.Type)
	typed := q
	if q.Search != "" {
		typed.Search = r.URL.Query().Get("search")
	}
	page, err := web.FindDeliveries(r.Context(), p.bus, typed, q)
	if err != nil || len(page.Deliveries) > 0 || q.EndpointID == "" {
		return page, err
	}
	ever, err := p.bus.Deliveries(r.Context(), bus.DeliveryQuery{Tenant: q.Tenant, EndpointID: q.EndpointID, Limit: 1})
	if err == nil && len(ever.Deliveries) == 0 {
		_, err = p.bus.Endpoint(r.Context(), q.Tenant, q.EndpointID)
	}
	return page, err
}

// delivery returns the delivery that the path names. A subscriber's gets the very
// answer that one which does not exist would.
func (p portal) delivery(r *web.Request) (bus.Delivery, error) {
	id := r.PathValue("id")
	d, err := p.bus.Delivery(r.Context(), r.Principal.Tenant, id)
	if errors.Is(err, bus.ErrNotFound) || err == nil && d.EndpointID == "" {
		return bus.Delivery{}, web.Errorf(web.NotFound, "delivery %.80q: not found", id)
	}
	return d, err
}

// deliveryInFull adds to [portal.delivery] the endpoint, which is zero if it was deleted, and
// the payload as that gets it.
func (p portal) deliveryInFull(r *web.Request) (d bus.Delivery, ep bus.Endpoint, sent shape, err error) {
	if d, err = p.delivery(r); err != nil {
		return d, ep, sent, err
	}
	if ep, err = p.bus.Endpoint(r.Context(), d.Tenant, d.EndpointID); err == nil || errors.Is(err, bus.ErrNotFound) {
		sent, err = p.deliveryShape(r, d, ep)
	}
	return d, ep, sent, err
}

func (p portal) getDelivery(r *web.Request) (web.Response, error) {
	d, _, sent, err := p.deliveryInFull(r)
	if err != nil {
		return nil, err
	}
	answer := p.deliveryJSON(r, d)
	answer.Version, answer.Payload = sent.Version, sent.Payload
	return web.JSON(http.StatusOK, answer), nil
}

func (p portal) retryDelivery(r *web.Request) (web.Response, error) {
	if err := r.ReadJSON(&struct{}{}); err != nil {
		return nil, err
	}
	d, err := p.delivery(r)
	if err != nil {
		return nil, err
	}
	return web.JSON(http.StatusAccepted, map[string]string{"id": d.ID}), p.bus.Replay(r.Context(), d.Tenant, d.ID)
}

func (p portal) cancelDelivery(r *web.Request) (web.Response, error) {
	if err := r.ReadJSON(&struct{}{}); err != nil {
		return nil, err
	}
	return web.JSON(http.StatusOK, map[string]string{"id": r.PathValue("id")}), p.cancel(r)
}

// cancel cancels the delivery that the path names.
func (p portal) cancel(r *web.Request) error {
	d, err := p.delivery(r)
	if err != nil {
		return err
	}
	if err = p.bus.CancelDelivery(r.Context(), d.Tenant, d.ID); errors.Is(err, bus.ErrNotPending) {
		return web.Errorf(web.Conflict, "the delivery has already ended, so it cannot be cancelled")
	}
	return err
}
