package portal

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

type eventJSON struct {
	ID             string          `json:"id"`
	Type           string          `json:"type"`
	Account        *string         `json:"account"`
	Subject        *string         `json:"subject"`
	AgentID        *string         `json:"agentId"`
	IdempotencyKey *string         `json:"idempotencyKey"`
	OrderingKey    *string         `json:"orderingKey"`
	Test           bool            `json:"test"`
	Scheduled      bool            `json:"scheduled"`
	Cancelled      bool            `json:"cancelled"`
	Erased         bool            `json:"erased"`
	OccurredAt     time.Time       `json:"occurredAt"`
	PublishedAt    time.Time       `json:"publishedAt"`
	Version        string          `json:"version,omitempty"`
	Payload        json.RawMessage `json:"payload,omitempty"`
	Deliveries     []deliveryJSON  `json:"deliveries"`
}

func (p portal) eventJSON(r *web.Request, e bus.Event) eventJSON {
	deliveries := make([]deliveryJSON, len(e.Deliveries))
	for i, d := range e.Deliveries {
		deliveries[i] = p.deliveryJSON(r, d)
	}
	return eventJSON{
		ID: e.ID, Type: e.Type, Account: orNull(e.Account), Subject: orNull(e.Subject), AgentID: orNull(e.Agent),
		IdempotencyKey: orNull(e.IdempotencyKey), OrderingKey: orNull(e.OrderingKey), Test: e.Test, Scheduled: e.Scheduled, Cancelled: e.Cancelled,
		Erased: e.Erased, OccurredAt: e.OccurredAt, PublishedAt: e.PublishedAt, Version: e.Version, Payload: e.Payload, Deliveries: deliveries,
	}
}

func (p portal) listEvents(r *web.Request) (web.Response, error) {
	q := bus.EventQuery{
		Tenant: r.Principal.Tenant, Search: r.Param("search"), Subject: r.Param("subject"),
		IdempotencyKey: r.Param("idempotencyKey"), Type: p.spell(r.Param("type")), Cursor: r.Param("cursor"),
	}
	var errs [3]error
	errs[0] = r.CheckParams("search", "subject", "idempotencyKey", "type", "since", "until", "limit", "cursor")
	q.Since, q.Until, errs[1] = periodJSON{r.Param("since"), r.Param("until")}.parse()
	q.Limit, errs[2] = web.Int("limit", r.Param("limit"))
	if err := cmp.Or(errs[:]...); err != nil {
		return nil, err
	}
	page, err := p.events(r, q)
	if err != nil {
		return nil, blame(err)
	}
	list := make([]eventJSON, len(page.Events))
	for i, e := range page.Events {
		list[i] = p.eventJSON(r, e)
	}
	return web.JSON(http.StatusOK, struct {
		Events     []eventJSON `json:"events"`
		NextCursor *string     `json:"nextCursor"`
	}{list, orNull(page.NextCursor)}), nil
}

// events returns a page of the events that a tenant may see.
func (p portal) events(r *web.Request, q bus.EventQuery) (bus.EventPage, error) {
	typed, params := q, r.URL.Query()
	for name, text := range map[string]*string{"search": &typed.Search, "subject": &typed.Subject, "idempotencyKey": &typed.IdempotencyKey} {
		if *text != "" {
			*text = params.Get(name)
		}
	}
	page, err := web.FindEvents(r.Context(), p.bus, typed, q)
	page.Events = slices.DeleteFunc(page.Events, p.private)
	return page, err
}

// private reports whether an event, given without its deliveries to subscribers, is the
// application's alone. One from before its type was made internal is, unless an endpoint got it.
func (p portal) private(e bus.Event) bool {
	return e.SubscribersOnly || p.bus.Catalog().IsInternal(e.Type) && len(e.Deliveries) == 0
}

// event returns the event that the path names, without its deliveries to subscribers. One
// that is not for the principal's eyes gets the very answer that an unknown id would.
func (p portal) event(r *web.Request) (bus.Event, error) {
	id := r.PathValue("id")
	e, err := p.bus.Event(r.Context(), r.Principal.Tenant, id)
	e.Deliveries = slices.DeleteFunc(e.Deliveries, func(d bus.Delivery) bool { return d.EndpointID == "" })
	// A customer must not see what has not happened.
	withheld := (e.Scheduled || e.Cancelled) && !r.Principal.Can(ScopePublish)
	if errors.Is(err, bus.ErrNotFound) || p.private(e) || withheld {
		return bus.Event{}, web.Errorf(web.NotFound, "event %.80q: not found", id)
	}
	return e, err
}

func (p portal) getEvent(r *web.Request) (web.Response, error) {
	e, err := p.event(r)
	if err != nil {
		return nil, err
	}
	version, err := p.versionParam(r, e.Version)
	if err != nil {
		return nil, err
	}
	asked, err := p.eventShape(r, e, version)
	if err != nil {
		return nil, err
	} else if asked.Payload == nil && !asked.Erased {
		return nil, web.Errorf(web.Conflict, "the event cannot be converted to the version %s at present", version)
	}
	e.Version, e.Payload = asked.Version, asked.Payload
	return web.JSON(http.StatusOK, p.eventJSON(r, e)), nil
}
