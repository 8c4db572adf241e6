package bus

import (
	"errors"
	"fmt"

	"github.com/hookbus/hookbus/bus/internal/egress"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

// The errors of this package wrap these, with the details. Test for them with
// [errors.Is].
var (
	// ErrInvalid matches every error that is the input's fault. Nothing was stored,
	// and a transaction that was passed in is still usable, unless it is on a PostgreSQL
	// database that has no outbox. Most also match a narrower error: one below, or one
	// of package events or signer, such as [events.ErrUnknownType].
	ErrInvalid = errors.New("invalid input")
	// ErrNoTenant is returned when the tenant is empty.
	ErrNoTenant = errors.New("no tenant")
	// ErrURLRefused is returned for an endpoint's URL that is malformed, or that
	// leads where the bus may not send.
	ErrURLRefused = egress.ErrRefused
	// ErrTooLarge is returned for input past one of the stated limits. It is
	// [events.ErrTooLarge].
	ErrTooLarge = events.ErrTooLarge
	// ErrKeyReused is returned when a [StrictIdempotencyKey] comes again with other data.
	ErrKeyReused = errors.New("the idempotency key was used for other data")

	// ErrNotFound is returned for an id that names nothing of the given tenant's.
	ErrNotFound = record.ErrNotFound
	// ErrNameTaken is returned on giving an endpoint the [Endpoint.Name] of another of its tenant's.
	ErrNameTaken = store.ErrNameTaken
	// ErrDisabled is returned on asking to send to an endpoint that is disabled.
	ErrDisabled = errors.New("the endpoint is disabled")
	// ErrHeld is returned on asking for what a hold forbids: see [Bus.HoldEndpoint]. The error has its reason.
	ErrHeld = record.ErrHeld
	// ErrUnreadable is returned on asking for what takes a part of an endpoint that this
	// process cannot read: see [Endpoint.Unreadable].
	ErrUnreadable = record.ErrUnreadable
	// ErrNotConvertible is returned on asking for an event in a version that this process cannot
	// convert it to: it lacks the event's own version, or a function has failed.
	ErrNotConvertible = errors.New("the event cannot be converted")
	// ErrNoTestEvents is returned on asking for a test event from a bus with [Config.NoTestEvents].
	ErrNoTestEvents = errors.New("test events are turned off here, so none was sent")
	// ErrErased is returned on asking to send or convert an event that no longer has its payload:
	// see [Event.Erased].
	ErrErased = record.ErrErased
	// ErrNotPending is returned on asking to cancel a delivery that has ended.
	ErrNotPending = store.ErrNotPending
)

// inputError makes an error match ErrInvalid without adding to its text.
type inputError struct{ error }

func (e inputError) Unwrap() []error { return []error{e.error, ErrInvalid} }

func invalid(err error) error { return inputError{err} }

func invalidf(format string, args ...any) error { return inputError{fmt.Errorf(format, args...)} }
