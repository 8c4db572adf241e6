package portal

import (
	"fmt"
	"strings"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

var eventsPage = newTemplate[eventsView]("events")

type eventsView struct {
	pager
	Search string
	// IsEndpoint says that the search is for one's id.
	IsEndpoint bool
	Rows       []eventRow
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
		if problem = problemOf(logFields, err); problem == nil {
			return nil, err
		}
	}
	// An endpoint's id finds only the events about it. Those that were sent to it are in the log.
	_, notEndpoint := p.bus.Endpoint(r.Context(), query.Tenant, query.Search)
	if notEndpoint == nil && len(found.Events) == 0 {
		return web.Redirect("deliveries?endpointId=" + query.Search), nil
	}
	v := eventsView{pager: newPager(r, found.NextCursor), Search: query.Search, IsEndpoint: notEndpoint == nil}
	for _, e := range found.Events {
		v.Rows = append(v.Rows, newEventRow(e))
	}
	page := eventsPage.Page("Events", v)
	page.Problem = problem
	return page, nil
}
