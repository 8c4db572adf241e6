package portal

import (
	"cmp"
	"slices"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
)

// nearestAbsences is how many of the endpoints without a delivery are shown unfolded.
const nearestAbsences = 10

var eventPage = newTemplate[eventView]("event")

type eventView struct {
	bus.Event
	// Sent has the deliveries, those that need attention first.
	Sent     []deliveryView
	Shape    shape
	Versions []link
	// Absent has the endpoints without a delivery that came nearest to one, and Further the rest.
	Absent, Further []absence
	// Undecided says that the event is yet to be fanned out.
	Undecided bool
}

type absence struct {
	bus.Absence
	Name           string
	FilterWarnings []string
}

// Pending reports whether a delivery or an attempt is still to come.
func (v eventView) Pending() bool {
	return v.Undecided || slices.ContainsFunc(v.Deliveries, func(d bus.Delivery) bool { return d.Status == bus.DeliveryPending })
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
	if !e.Erased {
		v.Versions = versionLinks(r, p.versions.beside(e.Version), v.Shape.Version)
	}
	for _, d := range e.Deliveries {
		v.Sent = append(v.Sent, newDeliveryView(d, byID[d.EndpointID]))
	}
	slices.SortStableFunc(v.Sent, func(a, b deliveryView) int {
		return slices.Index(worstFirst, a.Badge) - slices.Index(worstFirst, b.Badge)
	})
	if !e.Test && !e.Scheduled && !e.Cancelled && !e.Erased {
		err = p.addAbsences(r, &v, byID)
	}
	return eventPage.Page(e.Type, v), err
}

// addAbsences says why each of the other endpoints has no delivery.
func (p portal) addAbsences(r *web.Request, v *eventView, endpoints map[string]bus.Endpoint) error {
	all, err := p.bus.Absences(r.Context(), v.Tenant, v.ID)
	absent := 0
	for _, a := range all {
		ep, known := endpoints[a.EndpointID] // A subscriber is not.
		if !known {
			continue
		}
		shown := absence{Absence: a, Name: web.EndpointName(ep)}
		switch absent++; {
		case a.Remedy == bus.RemedyWait:
			v.Undecided = true
		case absent > nearestAbsences:
			v.Further = append(v.Further, shown)
		default:
			shown.FilterWarnings = p.bus.FilterWarnings(ep)
			v.Absent = append(v.Absent, shown)
		}
	}
	// It may have been fanned out since its deliveries were read.
	v.Undecided = v.Undecided || len(v.Sent) == 0 && absent < len(endpoints)
	return err
}

// familiarVersion returns the one that all of a tenant's endpoints get an event in, or else the event's own.
func (o offer) familiarVersion(e bus.Event, endpoints []bus.Endpoint) string {
	if e.Test || len(endpoints) == 0 || !slices.Contains(o.versions.names, endpoints[0].Version) ||
		slices.ContainsFunc(endpoints, func(ep bus.Endpoint) bool { return ep.Version != endpoints[0].Version }) {
		return e.Version
	}
	return endpoints[0].Version
}
