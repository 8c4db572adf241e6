package portal

import (
	"encoding/json"
	"errors"
	"slices"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/events"
)

// version returns the name that a text spells, or "" for a blank one. Current is allowed even
// if this process lacks it.
func (o offer) version(text, current string) (string, error) {
	if text = web.Trim(text); text != "" && len(o.versions.beside(current)) == 0 {
		return "", web.Invalidf("version is %.80q, and there are no versions", text)
	}
	return o.versions.choose("version", text, current)
}

// versionParam is [offer.version] for the query. An application without versions may have a
// parameter of its own by that name.
func (o offer) versionParam(r *web.Request, current string) (string, error) {
	if len(o.versions.names) == 0 {
		return "", nil
	}
	if err := r.CheckParams("version"); err != nil {
		return "", err
	}
	return o.version(r.Param("version"), current)
}

// catalog returns the event types in the version that the query names, or else in the newest.
func (o offer) catalog(r *web.Request) (*events.Catalog, error) {
	version, err := o.versionParam(r, "")
	if err != nil {
		return nil, err
	}
	return o.types.In(version)
}

// versionLinks lead to the same page in each of some versions. One is no choice, and gets none.
func versionLinks(r *web.Request, names []string, current string) (links []link) {
	if len(names) < 2 {
		return nil
	}
	for _, name := range names {
		links = append(links, link{name, withParam(r, "version", name), name == current})
	}
	return links
}

// pin is how an endpoint's version stands among those that this process has.
type pin struct {
	Unknown bool
	// Newest is empty unless the endpoint is on an older version.
	Newest string
}

func (o offer) pinOf(ep bus.Endpoint) pin {
	switch {
	case ep.Version == o.types.Version():
		return pin{}
	case slices.Contains(o.versions.names, ep.Version):
		return pin{Newest: o.types.Version()}
	}
	return pin{Unknown: true}
}

// shape is a payload in one version, which is empty if the application has none.
type shape struct {
	Version string
	// Payload is nil if it cannot be had in that version at present.
	Payload json.RawMessage
	// Erased says that it cannot be had in any.
	Erased bool
}

// eventShape returns an event's payload in a version, or for "" as it was published.
func (p portal) eventShape(r *web.Request, e bus.Event, version string) (shape, error) {
	if version == "" || version == e.Version && e.Payload != nil || e.Erased {
		return shape{e.Version, e.Payload, e.Erased}, nil
	}
	payload, err := p.bus.PayloadIn(r.Context(), e.Tenant, e.ID, version)
	if errors.Is(err, bus.ErrNotConvertible) || errors.Is(err, events.ErrUnknownVersion) {
		return p.missingShape(r, version, err), nil
	}
	return shape{Version: version, Payload: payload}, err
}

// deliveryShape returns what a delivery last sent if it has ended, and else what it will send.
// The endpoint is zero if it was deleted.
func (p portal) deliveryShape(r *web.Request, d bus.Delivery, ep bus.Endpoint) (shape, error) {
	version := ep.Version
	if n := len(d.Attempts); n > 0 && d.Status != bus.DeliveryPending {
		version = d.Attempts[n-1].Version
	}
	if version == "" && p.types.Version() == "" || d.Erased {
		return shape{Payload: d.Payload, Erased: d.Erased}, nil
	}
	e, err := p.bus.Event(r.Context(), d.Tenant, d.EventID)
	if err != nil {
		return shape{}, err
	}
	if d.Test {
		version = e.Version // It was asked for in that one.
	}
	return p.eventShape(r, e, version)
}

// exampleShape returns a type's example in a version.
func (p portal) exampleShape(r *web.Request, eventType, version string) shape {
	types, err := p.types.In(version)
	if err != nil {
		return p.missingShape(r, version, err)
	}
	info, err := types.Describe(eventType)
	if err != nil {
		return p.missingShape(r, version, err)
	}
	return shape{Version: version, Payload: info.Example}
}

// missingShape logs a cause, which comes from the application's code and is not for a tenant's eyes.
func (p portal) missingShape(r *web.Request, version string, cause error) shape {
	if version != "" {
		p.logger.WarnContext(r.Context(), "could not show a payload in a version", "version", version, "tenant", r.Principal.Tenant, "error", cause)
	}
	return shape{Version: version}
}
