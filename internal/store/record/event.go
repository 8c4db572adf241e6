package record

import "errors"

// ErrNotFound reports that no record has the given id.
var ErrNotFound = errors.New("not found")

// Event is a published event.
type Event struct {
	ID             string
	Tenant         string
	Agent          string
	Type           string
	Subject        string
	Payload        []byte
	OrderingKey    string
	IdempotencyKey string
	OccurredAt     Time
	// Source names the sender of an event that was received rather than published.
	Source string
	// Trace is the W3C traceparent of the call that published the event.
	Trace string
	// Local keeps the event from HTTP endpoints: only subscribers get it.
	Local bool
	// Target, if set, makes the event a test, which only that endpoint gets.
	Target EndpointID
}
