package dispatch

import (
	"errors"

	"github.com/hookbus/hookbus/bus/internal/filter"
	"github.com/hookbus/hookbus/bus/internal/view"
	"github.com/hookbus/hookbus/internal/store/record"
)

var errNoEvent = errors.New("the store does not have the event")

// VersionFunc returns the version in which an endpoint gets an event, or "" if there are none.
type VersionFunc func(*record.Endpoint, *record.Event) string

// Shape gives a request its event, which may be missing, and the payload to send. If the relay has
// left the endpoint's filter undecided, Shape reports whether that lets the event through.
func (req *Request) Shape(event *view.Event, undecided bool, version VersionFunc) (wanted bool, err error) {
	if event == nil {
		return false, errNoEvent
	}
	req.Event, req.Untimed = &event.Event, req.Untimed || event.Target != 0
	req.Version = version(req.Endpoint, req.Event)
	if undecided && len(req.Endpoint.Filter) > 0 {
		if wanted, err = event.Passes(req.Version, filter.Compile(req.Endpoint.Filter)); !wanted {
			return false, err
		}
	}
	req.Payload, err = event.In(req.Version)
	return true, err
}
