package alerts

import (
	"errors"
	"fmt"

	"github.com/hookbus/hookbus/bus"
)

// The errors of this package wrap these, or those of package bus: [bus.ErrInvalid]
// for whatever is the input's fault, and [bus.ErrNotFound] for an id that names
// none of the tenant's alerts.
var (
	// ErrAlreadyResolved is returned on acknowledging or resolving an alert that is
	// resolved.
	ErrAlreadyResolved = errors.New("already resolved")
	// ErrNoChannel is returned on enabling a channel that the application has not
	// set up for the tenant. It comes with [bus.ErrInvalid].
	ErrNoChannel = errors.New("the channel is not set up")
)

// inputError makes an error match [bus.ErrInvalid] without adding to its text.
type inputError struct{ error }

func (e inputError) Unwrap() []error { return []error{e.error, bus.ErrInvalid} }

func invalidf(format string, args ...any) error { return inputError{fmt.Errorf(format, args...)} }

// about says which alert an error concerns.
func about(id string, err error) error { return fmt.Errorf("alert %.80q: %w", id, err) }
