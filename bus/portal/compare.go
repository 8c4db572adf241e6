package portal

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

// candidates is how many of the latest events are looked through for one to compare.
const candidates = 25

// comparison is one event in two versions. Without an ID, it is its type's example.
type comparison struct {
	bus.Event
	Now, Then side
}

// Same reports whether nothing would change for this event.
func (c comparison) Same() bool {
	return c.Now.Payload != nil && bytes.Equal(c.Now.Payload, c.Then.Payload)
}

type side struct {
	shape
	Lines []line
}

// compare shows an event as an endpoint gets it now, and as it would in the target. Given a zero
// event, it picks one of the types.
func (p portal) compare(r *web.Request, ep bus.Endpoint, target string, e bus.Event, types []string) (_ *comparison, err error) {
	if e.ID == "" {
		if e, err = p.typicalEvent(r, ep, types); err != nil {
			return nil, err
		}
	}
	in := func(version string) (shape, error) {
		if e.ID == "" {
			return p.exampleShape(r, e.Type, version), nil
		}
		return p.eventShape(r, e, version)
	}
	now, nowErr := in(ep.Version)
	then, thenErr := in(target)
	c := comparison{e, side{shape: now}, side{shape: then}}
	c.Now.Lines, c.Then.Lines = diff(now.Payload, then.Payload)
	return &c, cmp.Or(nowErr, thenErr)
}

// search returns the latest event that a text finds, with a preference for some types. A blank
// text gives the zero event.
func (p portal) search(r *web.Request, text string, types []string) (bus.Event, error) {
	if text == "" {
		return bus.Event{}, nil
	}
	page, err := p.events(r, bus.EventQuery{Tenant: r.Principal.Tenant, Search: text, Limit: candidates})
	if err != nil {
		return bus.Event{}, err
	} else if len(page.Events) == 0 {
		return bus.Event{}, web.Refusef("search", "no event has the ID, subject or idempotency key %.80q", text)
	}
	return page.Events[max(0, slices.IndexFunc(page.Events, func(e bus.Event) bool { return slices.Contains(types, e.Type) }))], nil
}

// typicalEvent returns a real event of one of the types: one that an endpoint was sent, or else
// one that concerns its agent. Failing that, the result has only a type.
func (p portal) typicalEvent(r *web.Request, ep bus.Endpoint, types []string) (bus.Event, error) {
	for _, eventType := range types {
		page, err := p.bus.Deliveries(r.Context(), bus.DeliveryQuery{Tenant: ep.Tenant, EndpointID: ep.ID, Type: eventType, Limit: candidates})
		if err != nil {
			return bus.Event{}, err
		}
		for _, d := range page.Deliveries {
			if !d.Test {
				return bus.Event{ID: d.EventID, Tenant: d.Tenant, Type: d.Type, Subject: d.Subject, PublishedAt: d.PublishedAt}, nil
			}
		}
	}
	for _, eventType := range types {
		page, err := p.events(r, bus.EventQuery{Tenant: ep.Tenant, Type: eventType, Limit: candidates})
		if err != nil {
			return bus.Event{}, err
		}
		for _, e := range page.Events {
			if !e.Test && (ep.Agent == "" || ep.Agent == e.Agent) {
				return e, nil
			}
		}
	}
	return bus.Event{Type: types[0]}, nil
}
