package events

import (
	"encoding/json"
	"errors"
)

// An Event is something that happened. Its payload is its encoding by
// [encoding/json], which must be an object.
//
// An event may also say what its type means, for [Catalog.Describe], with the
// method
//
//	EventDescription() string
//
// It may name its subject, the business id by which it can be found, with the method
//
//	EventSubject() string
type Event interface {
	// EventType returns the name of the event's type, such as "invoice.paid".
	// The zero value of an event's struct must return it too.
	EventType() string
}

// Raw is an event whose payload is already JSON. Its members keep their order
// and its numbers and strings their spelling; only white space between tokens
// and a leading byte-order mark are dropped.
//
// Given to [NewCatalog], a Raw declares a type that has no struct. Its Data,
// if any, is the type's example.
type Raw struct {
	Type string          // any type in the catalogue
	Data json.RawMessage // any JSON object
}

// EventType returns r.Type.
func (r Raw) EventType() string { return r.Type }

// These errors come wrapped in one that gives the details. Test for them with
// [errors.Is].
var (
	// ErrUnknownType means that an event's type is not in the catalogue. The error
	// suggests the nearest name.
	ErrUnknownType = errors.New("unknown event type")

	// ErrUnknownVersion means that a version is not in the catalogue.
	ErrUnknownVersion = errors.New("unknown version")

	// ErrInvalidPayload means that an event is nil, is not a JSON object in
	// UTF-8, or holds a value that its type does not allow, such as a bad amount or a
	// status that contradicts the type. See also [Catalog.Encode].
	ErrInvalidPayload = errors.New("invalid event payload")

	// ErrTooLarge means that a payload is over 512 KiB without its white space,
	// or is nested more than 64 levels deep. Package bus returns it for its own
	// limits too.
	ErrTooLarge = errors.New("too large")

	// ErrInvalidPattern means that a pattern is malformed or matches no type in
	// the catalogue.
	ErrInvalidPattern = errors.New("invalid event pattern")

	// ErrInvalidAmount means that an [Amount] or a [Decimal] is not a decimal
	// number, or cannot be converted exactly.
	ErrInvalidAmount = errors.New("invalid amount")
)
