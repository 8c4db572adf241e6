package portal

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

var logPage = newTemplate[logView]("log")

var logFields = append(web.Fields{
	{Name: "search", Label: "the search"}, {Name: "search", Label: "the event ID", Member: "eventId"}, {Name: "endpointId", Label: "the endpoint"},
	{Name: "type", Label: "the event type"}, {Name: "status", Label: "the status"},
}, web.PeriodFields...)

type logView struct {
	pager
	Query      url.Values
	Filtered   bool
	Endpoints  []endpointOption
	Types      []string
	Activity   chartCard
	Deliveries []deliveryRow
}

// pager leads to the other pages of a list, if there are any.
type pager struct{ Newest, Older string }

func newPager(r *web.Request, nextCursor string) (links pager) {
	if r.Param("cursor") != "" {
		links.Newest = withParam(r, "cursor", "")
	}
	if nextCursor != "" {
		links.Older = withParam(r, "cursor", nextCursor)
	}
	return links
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
	query, err := logQuery(r, web.FieldTime)
	if _, _, refused := web.Period(r.URL.Query()); refused != nil {
		err = refused
	} else if err == nil {
		found, err = p.deliveries(r, query)
	}
	if err != nil {
		if problem = problemOf(logFields, err); problem == nil {
			return nil, err
		}
	}

	v := logView{Query: r.URL.Query(), Types: p.types.Types(), Activity: charted.card(r, query.EndpointID)}
	v.Filtered = problem != nil || query != bus.DeliveryQuery{Tenant: query.Tenant, Cursor: query.Cursor, Limit: query.Limit}
	names := make(map[string]string, len(endpoints))
	for _, ep := range endpoints {
		names[ep.ID] = web.EndpointName(ep)
		v.Endpoints = append(v.Endpoints, endpointOption{ep.ID, names[ep.ID]})
	}
	if query.EndpointID != "" && names[query.EndpointID] == "" {
		v.Endpoints = append(v.Endpoints, endpointOption{query.EndpointID, deletedEndpoint})
	}
	if query.Type != "" && !slices.Contains(v.Types, query.Type) {
		v.Types = append(v.Types, query.Type)
	}
	v.Deliveries, v.pager = deliveryRows(found.Deliveries, names), newPager(r, found.NextCursor)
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
		rows[i] = deliveryRow{Delivery: d, Badge: deliveryBadge(d), Endpoint: names[d.EndpointID], Answer: "No attempt"}
		if names != nil && rows[i].Endpoint == "" {
			rows[i].Endpoint = deletedEndpoint
		}
		if n := len(d.Attempts); n > 0 {
			rows[i].Answer = attemptBadge(d.Attempts[n-1]).Label
		}
	}
	return rows
}

// How a delivery can stand.
var (
	failedBadge    = badge{"Failed", "bad"}
	retryingBadge  = badge{"Retrying", "warn"}
	pendingBadge   = badge{"Pending", "idle"}
	cancelledBadge = badge{"Cancelled", "idle"}
	succeededBadge = badge{"Succeeded", "good"}

	worstFirst = []badge{failedBadge, retryingBadge, pendingBadge, cancelledBadge, succeededBadge}
)

func deliveryBadge(d bus.Delivery) badge {
	switch {
	case d.Status == bus.DeliverySucceeded:
		return succeededBadge
	case d.Cancelled:
		return cancelledBadge
	case d.Status == bus.DeliveryFailed:
		return failedBadge
	case len(d.Attempts) > 0:
		return retryingBadge
	}
	return pendingBadge
}

func attemptBadge(a bus.Attempt) badge {
	b := badge{strings.TrimSpace(fmt.Sprintf("%d %s", a.StatusCode, http.StatusText(a.StatusCode))), "good"}
	switch {
	case a.StatusCode != 0:
	case a.Error == "": // Only a pulled delivery succeeds without a status.
		b.Label = "Acknowledged"
	case noToken(a):
		b.Label = "No token"
	case a.URL == "":
		b.Label = "Failed"
	default:
		b.Label = "No answer"
	}
	if a.Error != "" {
		b.Tone = "bad"
	}
	return b
}
