package dispatch

import (
	"errors"

	"github.com/hookbus/hookbus/bus/internal/filter"
	"github.com/hookbus/hookbus/bus/internal/view"
	"github.com/hookbus/hookbus/internal/store/record"
)

var (
	errNoEvent   = errors.New("the store does not have the event")
	errNotShared = errors.New("the event is another tenant's, and is not shared with the endpoint's")
)

// VersionFunc returns the version in which an endpoint gets an event, or "" if there are none.
type VersionFunc func(*record.Endpoint, *record.Event) string

// Shape gives a request its event, which may be missing, as the endpoint's tenant may see it, and the
// payload to send. If the relay has left the endpoint's filter undecided, Shape reports whether that
// lets the event through.
func (req *Request) Shape(event *view.Event, undecided bool, version VersionFunc) (wanted bool, err error) {
	if event == nil {
		return false, errNoEvent
	} else if event.Erased() {
		return false, record.ErrErased
	}
	req.Event, req.Untimed = &event.Event, req.Untimed || event.Target != 0
	if ep := req.Endpoint; ep.Kind() != record.Subscriber && ep.Tenant != event.Tenant {
		seen, visible := event.SeenBy(ep.Tenant)
		if !visible {
			return false, errNotShared
		}
		req.Event = &seen
	}
	req.Version = version(req.Endpoint, req.Event)
	if undecided && len(req.Endpoint.Filter) > 0 {
		if wanted, err = event.Passes(req.Version, filter.Compile(req.Endpoint.Filter)); !wanted {
			return false, err
		}
	}
	req.Payload, err = event.In(req.Version)
	return true, err
}
