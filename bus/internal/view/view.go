// Package view says who gets an event, and in which shape. The fan-out, a backfill and the
// dispatcher all ask here.
package view

import (
	"slices"
	"sync"

	"github.com/hookbus/hookbus/bus/internal/filter"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
)

// Refusal is what keeps an event from an endpoint, or zero. The lower it is, the nearer the event came.
type Refusal int

// The refusals.
const (
	// ByFilter is that of an event for which [Event.Passes] is false.
	ByFilter Refusal = iota + 1
	ByType
	ByAgent
	// ByScope is that of an event which is internal, or another tenant's and not shared with the endpoint's.
	ByScope
)

// Refuses returns what keeps an event from an endpoint, but for its filter.
func Refuses(ep *record.Endpoint, r *record.Request) Refusal {
	switch scoped, shared := ep.Kind() != record.Subscriber, Shares(ep, r); {
	case scoped && (r.Local || ep.Tenant != r.Tenant && !shared):
		return ByScope
	case scoped && ep.Agent != "" && (ep.Agent != r.Agent || shared): // Two tenants' agents may have one id.
		return ByAgent
	case !WantsType(ep, r.Type):
		return ByType
	}
	return 0
}

// Shares reports whether an endpoint is one of an event's platform.
func Shares(ep *record.Endpoint, r *record.Request) bool {
	return r.Platform != "" && ep.Tenant == r.Platform
}

// Wants reports whether an endpoint gets an event, if its filter agrees: see [Event.Passes].
func Wants(ep *record.Endpoint, r *record.Request) bool { return Refuses(ep, r) == 0 }

// WantsType reports whether one of an endpoint's patterns matches a type.
func WantsType(ep *record.Endpoint, eventType string) bool {
	return slices.ContainsFunc(ep.Events, func(pattern string) bool { return events.Match(pattern, eventType) })
}

// Event is a stored event as each version sees it. It makes each shape once, and is safe for
// concurrent use. Its methods take a version as an endpoint stores it.
type Event struct {
	record.Event
	versions *Versions

	mu     sync.Mutex
	shapes map[int]*shape
}

// shape is a payload in one of its type's shapes.
type shape struct {
	// ready is closed when payload and err are set.
	ready   chan struct{}
	payload []byte
	err     error
	// document is guarded by the event's mutex.
	document *filter.Document
}

// See returns the view of an event that has its payload.
func (v *Versions) See(e record.Event) *Event { return &Event{Event: e, versions: v} }

// AsStored reports whether a version is known to have the event in the shape in which it is
// stored. Then no other method calls the application, or fails.
func (e *Event) AsStored(version string) bool {
	from, to, err := e.versions.route(&e.Event, version)
	return err == nil && from == to
}

// In returns the payload in a version. It must not be modified.
func (e *Event) In(version string) ([]byte, error) {
	from, to, err := e.versions.route(&e.Event, version)
	if err != nil {
		return nil, err
	} else if from == to {
		return e.Payload, nil
	}
	s := e.shape(from, to)
	return s.payload, s.err
}

// Passes reports whether a filter lets the event through, in a version.
func (e *Event) Passes(version string, matcher *filter.Matcher) (bool, error) {
	return read(e, version, matcher.Match)
}

// Miss says why [Event.Passes] is false, and is otherwise empty.
func (e *Event) Miss(version string, matcher *filter.Matcher) (string, error) {
	return read(e, version, matcher.Miss)
}

// read asks a question of the payload in a version.
func read[T any](e *Event, version string, ask func(*filter.Document) T) (answer T, _ error) {
	from, to, err := e.versions.route(&e.Event, version)
	if err != nil {
		return answer, err
	}
	s := e.shape(from, to)
	if s.err != nil {
		return answer, s.err
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if s.document == nil {
		s.document = filter.Parse(s.payload)
	}
	return ask(s.document), nil
}

// shape makes one from its neighbour on the way to the stored one.
func (e *Event) shape(stored, wanted int) *shape {
	e.mu.Lock()
	s, begun := e.shapes[wanted]
	if !begun {
		if s = (&shape{ready: make(chan struct{})}); e.shapes == nil {
			e.shapes = make(map[int]*shape)
		}
		e.shapes[wanted] = s
	}
	e.mu.Unlock()
	if begun {
		<-s.ready
		return s
	}

	defer close(s.ready)
	if wanted == stored {
		s.payload = e.Payload
		return s
	}
	neighbour := wanted + 1
	if stored < wanted {
		neighbour = wanted - 1
	}
	source := e.shape(stored, neighbour)
	if s.err = source.err; s.err == nil {
		s.payload, s.err = e.versions.convert(e.Type, source.payload, neighbour, wanted)
	}
	return s
}
