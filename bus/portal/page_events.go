package portal

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

var (
	eventsPage = newTemplate[eventsView]("events")
	eventPage  = newTemplate[eventView]("event")
)

type eventsView struct {
	pager
	Search string
	Rows   []eventRow
}

type eventRow struct {
	bus.Event
	// Outcomes counts the deliveries by how they stand.
	Outcomes []badge
}

func newEventRow(e bus.Event) eventRow {
	counts := make(map[badge]int)
	for _, d := range e.Deliveries {
		counts[deliveryBadge(d)]++
	}
	row := eventRow{Event: e}
	for _, b := range worstFirst {
		if n := counts[b]; n > 0 {
			if len(e.Deliveries) > 1 {
				b.Label = fmt.Sprint(n, " ", strings.ToLower(b.Label))
			}
			row.Outcomes = append(row.Outcomes, b)
		}
	}
	return row
}

func (p portal) showEvents(r *web.Request) (web.Response, error) {
	query := bus.EventQuery{Tenant: r.Principal.Tenant, Search: r.Param("search"), Cursor: r.Param("cursor")}
	found, err := p.events(r, query)
	var problem *web.Error
	if err != nil {
		if problem = problemOf(err); problem == nil {
			return nil, err
		}
	}
	v := eventsView{pager: newPager(r, found.NextCursor), Search: query.Search}
	for _, e := range found.Events {
		v.Rows = append(v.Rows, newEventRow(e))
	}
	page := eventsPage.Page("Events", v)
	page.Problem = problem
	return page, nil
}

type eventView struct {
	bus.Event
	// Sent has the deliveries, those that need attention first.
	Sent     []deliveryView
	Shape    shape
	Versions []link
}

// Pending reports whether an attempt is still to come.
func (v eventView) Pending() bool {
	return slices.ContainsFunc(v.Deliveries, func(d bus.Delivery) bool { return d.Status == bus.DeliveryPending })
}

func (p portal) showEvent(r *web.Request) (web.Response, error) {
	e, err := p.event(r)
	if err != nil {
		return nil, err
	}
	endpoints, err := p.bus.Endpoints(r.Context(), e.Tenant)
	if err != nil {
		return nil, err
	}
	byID := make(map[string]bus.Endpoint, len(endpoints))
	for _, ep := range endpoints {
		byID[ep.ID] = ep
	}
	version, err := p.versionParam(r, e.Version)
	if err != nil {
		return nil, err
	}
	v := eventView{Event: e}
	if v.Shape, err = p.eventShape(r, e, cmp.Or(version, p.familiarVersion(e, endpoints))); err != nil {
		return nil, err
	}
	v.Versions = versionLinks(r, p.versions.beside(e.Version), v.Shape.Version)
	for _, d := range e.Deliveries {
		v.Sent = append(v.Sent, newDeliveryView(d, byID[d.EndpointID]))
	}
	slices.SortStableFunc(v.Sent, func(a, b deliveryView) int {
		return slices.Index(worstFirst, a.Badge) - slices.Index(worstFirst, b.Badge)
	})
	return eventPage.Page(e.Type, v), nil
}

// familiarVersion returns the one that all of a tenant's endpoints get an event in, or else the event's own.
func (o offer) familiarVersion(e bus.Event, endpoints []bus.Endpoint) string {
	if e.Test || len(endpoints) == 0 || !slices.Contains(o.versions.names, endpoints[0].Version) ||
		slices.ContainsFunc(endpoints, func(ep bus.Endpoint) bool { return ep.Version != endpoints[0].Version }) {
		return e.Version
	}
	return endpoints[0].Version
}
