package portal

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

var (
	logPage      = newTemplate[logView]("log")
	deliveryPage = newTemplate[deliveryView]("delivery")
)

type logView struct {
	Query      url.Values
	Filtered   bool
	Endpoints  []endpointOption
	Types      []string
	Activity   chartCard
	Deliveries []deliveryRow
	// Newest and Older lead to other pages, if there are any.
	Newest, Older string
}

type endpointOption struct{ ID, Name string }

const deletedEndpoint = "A deleted endpoint"

func (p portal) showLog(r *web.Request) (web.Response, error) {
	endpoints, err := p.bus.Endpoints(r.Context(), r.Principal.Tenant)
	if err != nil {
		return nil, err
	}
	charted, err := p.totalActivity(r, periodNamed(r.Param("period")), r.Param("endpointId"))
	if err != nil {
		return nil, err
	}
	var found bus.DeliveryPage
	var problem *web.Error
	query, err := logQuery(r, fieldTime)
	if err == nil {
		found, err = p.deliveries(r, query)
	}
	if err != nil {
		if problem = problemOf(err); problem == nil {
			return nil, err
		}
	}

	v := logView{Query: r.URL.Query(), Types: p.types.Types(), Activity: charted.card(r, query.EndpointID)}
	v.Filtered = problem != nil || query != bus.DeliveryQuery{Tenant: query.Tenant, Cursor: query.Cursor, Limit: query.Limit}
	names := make(map[string]string, len(endpoints))
	for _, ep := range endpoints {
		names[ep.ID] = shortURL(ep)
		v.Endpoints = append(v.Endpoints, endpointOption{ep.ID, names[ep.ID]})
	}
	if query.EndpointID != "" && names[query.EndpointID] == "" {
		v.Endpoints = append(v.Endpoints, endpointOption{query.EndpointID, deletedEndpoint})
	}
	if query.Type != "" && !slices.Contains(v.Types, query.Type) {
		v.Types = append(v.Types, query.Type)
	}
	v.Deliveries = deliveryRows(found.Deliveries, names)
	if query.Cursor != "" {
		v.Newest = withParam(r, "cursor", "")
	}
	if found.NextCursor != "" {
		v.Older = withParam(r, "cursor", found.NextCursor)
	}
	page := logPage.Page("Deliveries", v)
	page.Problem = problem
	return page, nil
}

type deliveryRow struct {
	bus.Delivery
	Badge badge
	// Endpoint is empty in a list that is all of one endpoint.
	Endpoint string
	// Answer sums up the latest attempt.
	Answer string
}

// deliveryRows names each delivery's endpoint, unless names is nil.
func deliveryRows(deliveries []bus.Delivery, names map[string]string) []deliveryRow {
	rows := make([]deliveryRow, len(deliveries))
	for i, d := range deliveries {
		rows[i] = deliveryRow{Delivery: d, Badge: deliveryBadge(d), Endpoint: names[d.EndpointID], Answer: "Not sent"}
		if names != nil && rows[i].Endpoint == "" {
			rows[i].Endpoint = deletedEndpoint
		}
		if n := len(d.Attempts); n > 0 {
			rows[i].Answer = attemptBadge(d.Attempts[n-1]).Label
		}
	}
	return rows
}

func deliveryBadge(d bus.Delivery) badge {
	switch {
	case d.Status == bus.DeliverySucceeded:
		return badge{"Succeeded", "good"}
	case d.Status == bus.DeliveryFailed:
		return badge{"Failed", "bad"}
	case len(d.Attempts) > 0:
		return badge{"Retrying", "warn"}
	}
	return badge{"Pending", "idle"}
}

func attemptBadge(a bus.Attempt) badge {
	b := badge{strings.TrimSpace(fmt.Sprintf("%d %s", a.StatusCode, http.StatusText(a.StatusCode))), "good"}
	if a.StatusCode == 0 {
		b.Label = "No answer"
	}
	if a.Error != "" {
		b.Tone = "bad"
	}
	return b
}

type deliveryView struct {
	bus.Delivery
	Badge badge
	// Endpoint is zero if it was deleted.
	Endpoint bus.Endpoint
	// History is the attempts, newest first.
	History []attemptRow
}

// Due reports whether the next attempt is under way, or about to be.
func (v deliveryView) Due() bool { return time.Until(v.NextAttemptAt) < time.Second }

type attemptRow struct {
	bus.Attempt
	// Index is the attempt's place in the log, which a replay does not reset.
	Index int
	Badge badge
	// Replay marks the first attempt after the delivery was sent again by request.
	Replay bool
}

// Trouble is the attempt's error, unless the badge already says as much.
func (row attemptRow) Trouble() string {
	if row.Error == "the endpoint answered "+row.Badge.Label {
		return ""
	}
	return row.Error
}

func (p portal) showDelivery(r *web.Request) (web.Response, error) {
	d, err := p.delivery(r)
	if err != nil {
		return nil, err
	}
	v := deliveryView{Delivery: d, Badge: deliveryBadge(d)}
	if v.Endpoint, err = p.bus.Endpoint(r.Context(), d.Tenant, d.EndpointID); err != nil && !errors.Is(err, bus.ErrNotFound) {
		return nil, err
	}
	for i, a := range slices.Backward(d.Attempts) {
		v.History = append(v.History, attemptRow{a, i, attemptBadge(a), i > 0 && a.Number == 1})
	}
	return deliveryPage.Page(d.Type, v), nil
}

func (p portal) submitRetry(r *web.Request) (web.Response, error) {
	d, err := p.delivery(r)
	if err != nil {
		return nil, err
	}
	return web.Redirect("deliveries/" + d.ID), p.bus.SendNow(r.Context(), d.Tenant, d.ID)
}
