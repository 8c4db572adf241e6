package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
)

var eventsPage = newTemplate[eventsView]("events")

// maxSifted is how many events one page looks through for those of a type.
const maxSifted = 10_000

type eventsView struct {
	Scheduled bool
	Query     url.Values
	Types     []string
	Events    []eventRow
	// Named is the endpoint whose id was searched for, if there is one.
	Named []endpoint
	// Horizon, if set, is where a search stopped before it had filled the page.
	Horizon time.Time
	Paging  paging
}

// Pattern returns one that matches some of the types, as an example, or "".
func (v eventsView) Pattern() string {
	for _, name := range v.Types {
		if family, _, dotted := strings.Cut(name, "."); dotted && !events.Reserved(name) {
			return family + ".*"
		}
	}
	return ""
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
		types := append(p.bus.Catalog().Types(), events.MessageRejected{}.EventType())
		v := eventsView{Scheduled: scheduled, Query: r.URL.Query(), Types: types}
		err := p.search(r, &v)
		return withProblem(eventsPage.Page(title, v), err)
	}
}

// search fills in what the request finds.
func (p pages) search(r *web.Request, v *eventsView) error {
	in, err := readPeriod(r.URL.Query())
	if err != nil {
		return err
	}
	query := bus.EventQuery{
		Tenant: r.Param("tenant"), IncludeInternal: true, Scheduled: v.Scheduled,
		Search: r.Param("q"), Since: in.Since, Until: in.Until, Cursor: r.Param("cursor"),
	}
	if query.AllTenants = query.Tenant == ""; !v.Scheduled {
		query.Type = r.Param("type")
	} else if p.namesTypes(query.Search) {
		return web.Refusef("q", "scheduled events cannot be searched by type, so give a subject, an id or a key")
	}
	if v.Named, err = p.named(r.Context(), query.Search); err != nil {
		return err
	}
	horizon, err := p.horizon(r.Context(), query)
	if err != nil {
		return err
	}
	bounded := horizon.UTC().After(query.Since)
	if bounded {
		query.Since = horizon.UTC()
	}
	typed := query
	if typed.Search = v.Query.Get("q"); !query.AllTenants {
		typed.Tenant = v.Query.Get("tenant")
	}
	found, err := web.FindEvents(r.Context(), p.bus, typed, query)
	if err != nil {
		return err
	}
	if bounded && found.NextCursor == "" {
		// The cursor is the lowest id that an event of that time can have.
		v.Horizon, found.NextCursor = horizon.UTC(), record.EventIDAt(horizon)+strings.Repeat("0", 16)
	}
	for _, e := range found.Events {
		v.Events = append(v.Events, rowOf(e))
	}
	v.Paging = pagingOf(r, found.NextCursor)
	return nil
}

func (p pages) namesTypes(text string) bool {
	return text != "" && p.bus.Catalog().CheckPattern(text) == nil
}

// named returns the endpoint whose id a text is, if there is one.
func (p pages) named(ctx context.Context, text string) ([]endpoint, error) {
	ep, err := p.endpoint(ctx, text)
	if errors.Is(err, bus.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	backlogs, err := p.bus.Backlogs(ctx, ep.Tenant, ep.EndpointID)
	if err != nil {
		return nil, err
	}
	return p.endpoints(ctx, backlogs)
}

// horizon returns how far back one page of a query looks, or zero for all the way. No index
// has the events of all tenants by type, so a rare type would have the store read them all.
func (p pages) horizon(ctx context.Context, q bus.EventQuery) (record.Time, error) {
	if byType := q.Type != "" && q.Search == "" || p.namesTypes(q.Search); !q.AllTenants || !byType {
		return 0, nil
	}
	until := min(p.store.Now(), cmp.Or(record.TimeOf(q.Until), record.Never))
	if record.IsEventID(q.Cursor) {
		until = min(until, record.PublishedAt(q.Cursor))
	}
	horizon, err := p.store.Log().Horizon(ctx, until, maxSifted)
	if err != nil {
		return 0, fmt.Errorf("read the events: %w", err)
	}
	return horizon, nil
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
