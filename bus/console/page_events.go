package console

import (
	"net/url"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

var eventsPage = newTemplate[eventsView]("events")

type eventsView struct {
	Scheduled bool
	Query     url.Values
	Types     []string
	Events    []eventRow
	Paging    paging
}

// eventRow is an event with the number of its deliveries that stand each way.
type eventRow struct {
	bus.Event
	Count struct{ Succeeded, Pending, Failed, Cancelled int }
}

// listEvents searches the events that wait for their time, or else all.
func (p pages) listEvents(scheduled bool) web.Handler {
	title := "Events"
	if scheduled {
		title = "Scheduled events"
	}
	return func(r *web.Request) (web.Response, error) {
		found, err := p.search(r, scheduled)
		v := eventsView{Scheduled: scheduled, Query: r.URL.Query(), Types: p.bus.Catalog().Types(), Paging: pagingOf(r, found.NextCursor)}
		for _, e := range found.Events {
			v.Events = append(v.Events, rowOf(e))
		}
		page := eventsPage.Page(title, v)
		if err != nil {
			// A slip in the form is shown above it.
			if page.Problem = web.Explain(err); page.Problem.Code == web.Internal {
				return nil, err
			}
		}
		return page, nil
	}
}

func (p pages) search(r *web.Request, scheduled bool) (bus.EventPage, error) {
	in, err := readPeriod(r.URL.Query())
	if err != nil {
		return bus.EventPage{}, err
	}
	query := bus.EventQuery{
		AllTenants: true, Subscribers: true, Scheduled: scheduled,
		Search: r.Param("q"), Type: r.Param("type"), Since: in.Since, Until: in.Until, Cursor: r.Param("cursor"),
	}
	if tenant := r.Param("tenant"); tenant != "" {
		query.AllTenants, query.Tenant = false, tenant
	}
	return p.bus.Events(r.Context(), query)
}

func rowOf(e bus.Event) eventRow {
	row := eventRow{Event: e}
	for _, d := range e.Deliveries {
		switch {
		case d.Status == bus.DeliverySucceeded:
			row.Count.Succeeded++
		case d.Status == bus.DeliveryPending:
			row.Count.Pending++
		case d.Cancelled:
			row.Count.Cancelled++
		default:
			row.Count.Failed++
		}
	}
	return row
}
