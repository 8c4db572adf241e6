package signer

import "errors"

// The errors of this package wrap one of these with the details. None contains
// a secret or a value from a payload.
var (
	// ErrInvalidSecret means that no secret was given, or one that the format
	// cannot use.
	ErrInvalidSecret = errors.New("invalid secret")

	// ErrInvalidMessage means that a message cannot be sent in the format.
	// Trying again will not help, so a bus fails the delivery at once.
	ErrInvalidMessage = errors.New("invalid message")

	// ErrInexactNumber means that the format's spelling of JSON would change the
	// value of a number in the payload. The error names the member, which should
	// be sent as a string instead. A bus fails the delivery at once.
	ErrInexactNumber = errors.New("a number would change its value")

	// ErrBadSignature means that nothing shows a request to come from a holder of
	// one of the secrets: its signature is missing, unreadable or wrong, or it has more than 16.
	ErrBadSignature = errors.New("bad signature")

	// ErrStaleSignature means that a signature is right, but was made further
	// than [Tolerance] from now. The request is a replay, or a clock is wrong.
	ErrStaleSignature = errors.New("stale signature")

	// ErrMalformedBody means that a signature is right, but the body that it
	// covers is not laid out as the format says. For example, it has no type, or its data is not an object.
	ErrMalformedBody = errors.New("malformed body")
)
