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
	// KeyScope, if set, keeps the IdempotencyKey apart from those of any other scope, or none. It is not read back.
	KeyScope string
	// Version is empty if its publisher had none. Otherwise it is the publisher's newest and, after
	// a space, the first in which the type had the same shape. To know either is to know the shape.
	// A received event may have its sender's before those.
	Version string
	// Source names the sender of an event that was received rather than published.
	Source string
	// Trace is the W3C trace context of the call that published the event: see [JoinTrace].
	Trace string
	// Local keeps the event from HTTP endpoints: only subscribers get it.
	Local bool
	// Platform, if set, is another tenant whose endpoints get the event too. A local one has none.
	Platform string
	// Account is not stored. It is set in the platform's view of the event: see [Event.SeenBy].
	Account string
	// Target, if set, makes the event a test, which only that endpoint gets.
	Target EndpointID
	State  State
	// DueAt is when it is to be published, if its state is [Scheduled].
	DueAt Time
	// Erasure is the id of the one that has emptied the payload or is about to, or [Expired].
	Erasure string
	// Original is set on an event that was not stored, since this one holds its idempotency
	// key. It has its ID, Type, Agent, Subject, Platform, Payload, Version and Erasure.
	Original *Event
}

// State says whether an event has been published.
type State uint8

// The states of an event.
const (
	Published State = iota
	// Scheduled is that of one which waits for its time.
	Scheduled
	// WithTwin is that of a scheduled event's twin, which is published or cancelled with it.
	WithTwin
	// Cancelled is that of one which was scheduled, and will never be published.
	Cancelled
)

// Place is where a scheduled event stands among the others. Those of one time are in the
// order in which they were scheduled.
type Place struct {
	DueAt Time
	Seq   int64
}

// Erased reports whether e's payload must no longer be used.
func (e *Event) Erased() bool { return e.Erasure != "" }

// Scheduled reports whether e waits to be published.
func (e *Event) Scheduled() bool { return e.State == Scheduled || e.State == WithTwin }
