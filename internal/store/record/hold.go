package record

import (
	"errors"
	"fmt"
	"net/url"
	"path"
	"slices"
	"strings"
)

// Held is how the status of an endpoint reads that would be active but for its [Hold]. It is
// never stored.
const Held EndpointStatus = "held"

// ErrHeld matches the errors of [Hold.Forbids].
var ErrHeld = errors.New("the endpoint is on hold")

// Hold is a pause that the tenant cannot end. The endpoint is stored as paused, unless it is
// disabled, so nothing that delivers needs to know of holds. The zero value is none.
type Hold struct {
	Reason string `json:"reason"`
	// URL is the endpoint's when the hold began.
	URL string `json:"url,omitempty"`
	// Resumes says that the tenant has not paused the endpoint too.
	Resumes bool `json:"resumes,omitempty"`
}

// Forbids returns the error for something that cannot be done during the hold.
func (h Hold) Forbids(what string) error {
	return fmt.Errorf("%s while %w: %s", what, ErrHeld, h.Reason)
}

// OnHold reports whether e has a hold.
func (e *Endpoint) OnHold() bool { return e.Hold != Hold{} }

// ShownStatus returns e's status as its tenant has chosen it, with [Held] in place of [Active]
// during a hold.
func (e *Endpoint) ShownStatus() EndpointStatus {
	if e.Status == Paused && e.Hold.Resumes {
		return Held
	}
	return e.Status
}

// SetStatus reverses [Endpoint.ShownStatus]. Active and Held both mean "as active as it can be".
func (e *Endpoint) SetStatus(status EndpointStatus) {
	switch wanted := status == Active || status == Held; {
	case !wanted:
		e.Status, e.Hold.Resumes = status, false
	case e.OnHold():
		e.Status, e.Hold.Resumes = Paused, true
	default:
		e.Status = Active
	}
}

// SetHold gives e a hold with the reason, or for "" lifts it. The tenant's own choice stays.
func (e *Endpoint) SetHold(reason string) {
	status := e.ShownStatus()
	switch {
	case reason == "":
		e.Hold = Hold{}
	case e.OnHold():
		e.Hold.Reason = reason
	default:
		e.Hold = Hold{Reason: reason, URL: e.URL}
	}
	e.SetStatus(status)
}

// HoldsURL reports whether e's hold covers a URL: the one that it had then, or has now. Only the
// host's name and the path count, in any spelling.
func (e *Endpoint) HoldsURL(other string) bool {
	return e.OnHold() && other != "" && slices.Contains([]string{addressOf(e.Hold.URL), addressOf(e.URL)}, addressOf(other))
}

func addressOf(text string) string {
	u, err := url.Parse(text)
	if err != nil {
		return text
	}
	return strings.ToLower(strings.TrimSuffix(u.Hostname(), ".") + path.Clean("/"+u.Path))
}
