package dispatch

import (
	"github.com/hookbus/hookbus/bus/internal/filter"
)

// shape gives a request its payload. If the relay could not apply the endpoint's filter, shape
// does, and reports whether that lets the event through.
func (d *Dispatcher) shape(j job, req *Request) (wanted bool, err error) {
	req.Version = d.Version(req.Endpoint, req.Event)
	if j.undecided() && len(req.Endpoint.Filter) > 0 {
		if wanted, err = j.event.Passes(req.Version, filter.Compile(req.Endpoint.Filter)); !wanted {
			return false, err
		}
	}
	req.Payload, err = j.event.In(req.Version)
	return true, err
}

func (j *job) undecided() bool { return j.entry != nil && j.entry.Undecided }
