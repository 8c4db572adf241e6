package console

import (
	"net/url"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

var eventsPage = newTemplate[eventsView]("events")

type eventsView struct {
	Query  url.Values
	Types  []string
	Events []eventRow
	Paging paging
}

// eventRow is an event with the number of its deliveries that stand each way.
type eventRow struct {
	bus.Event
	Count struct{ Succeeded, Pending, Failed, Cancelled int }
}

func (p pages) showEvents(r *web.Request) (web.Response, error) {
	found, err := p.search(r)
	v := eventsView{Query: r.URL.Query(), Types: p.bus.Catalog().Types(), Paging: pagingOf(r, found.NextCursor)}
	for _, e := range found.Events {
		v.Events = append(v.Events, rowOf(e))
	}
	page := eventsPage.Page("Events", v)
	if err != nil {
		// A slip in the form is shown above it.
		if page.Problem = web.Explain(err); page.Problem.Code == web.Internal {
			return nil, err
		}
	}
	return page, nil
}

func (p pages) search(r *web.Request) (bus.EventPage, error) {
	in, err := readPeriod(r.URL.Query())
	if err != nil {
		return bus.EventPage{}, err
	}
	tenant := r.Param("tenant")
	return p.bus.Events(r.Context(), bus.EventQuery{
		Tenant: tenant, AllTenants: tenant == "", Subscribers: true,
		Search: r.Param("q"), Type: r.Param("type"), Since: in.Since, Until: in.Until, Cursor: r.Param("cursor"),
	})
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
