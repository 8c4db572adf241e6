package web

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/hookbus/hookbus/bus"
)

// Code names a kind of error for programs.
type Code string

// The codes.
const (
	InvalidInput      Code = "INVALID_INPUT"
	AuthFailed        Code = "AUTH_FAILED"
	InsufficientScope Code = "INSUFFICIENT_SCOPE"
	Refused           Code = "REFUSED"
	CrossOrigin       Code = "CROSS_ORIGIN"
	NotFound          Code = "NOT_FOUND"
	MethodNotAllowed  Code = "METHOD_NOT_ALLOWED"
	AlreadyResolved   Code = "ALREADY_RESOLVED"
	Conflict          Code = "CONFLICT"
	KeyReused         Code = "KEY_REUSED"
	KeyInUse          Code = "KEY_IN_USE"
	TooLarge          Code = "TOO_LARGE"
	Internal          Code = "INTERNAL"
	Unavailable       Code = "UNAVAILABLE"
)

// Status returns the HTTP status that goes with the code.
func (c Code) Status() int {
	switch c {
	case InvalidInput:
		return http.StatusBadRequest
	case AuthFailed:
		return http.StatusUnauthorized
	case InsufficientScope, Refused, CrossOrigin:
		return http.StatusForbidden
	case NotFound:
		return http.StatusNotFound
	case MethodNotAllowed:
		return http.StatusMethodNotAllowed
	case AlreadyResolved, Conflict, KeyReused, KeyInUse:
		return http.StatusConflict
	case TooLarge:
		return http.StatusRequestEntityTooLarge
	case Unavailable:
		return http.StatusServiceUnavailable
	default:
		return http.StatusInternalServerError
	}
}

// Error is an error that the caller may read.
type Error struct {
	Code    Code   `json:"code"`
	Message string `json:"message"`
	// Field, if set, names the field of a form that is at fault.
	Field string `json:"-"`

	warning string     // the value of the box that accepts it
	form    url.Values // what to show in the place of the form that was sent
}

func (e *Error) Error() string { return e.Message }

// Errorf returns an [*Error].
func Errorf(code Code, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Invalidf returns an [*Error] for bad input. It should name the member at fault.
func Invalidf(format string, args ...any) error { return Errorf(InvalidInput, format, args...) }

// Explain returns what the caller may learn of an error. If the error is not the
// caller's doing, the code is [Internal] and the message says nothing of it.
func Explain(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	if refusal, ok := errors.AsType[*bus.RefusedError](err); ok {
		return &Error{Code: Refused, Message: refusal.Message}
	}
	var code Code
	switch {
	case errors.Is(err, bus.ErrNoTenant):
		code = AuthFailed
	case errors.Is(err, bus.ErrTooLarge):
		code = TooLarge
	case errors.Is(err, bus.ErrInvalid):
		code = InvalidInput
	case errors.Is(err, bus.ErrNotFound):
		code = NotFound
	case errors.Is(err, bus.ErrDisabled), errors.Is(err, bus.ErrHeld), errors.Is(err, bus.ErrNotPending), errors.Is(err, bus.ErrNoTestEvents),
		errors.Is(err, bus.ErrErased), errors.Is(err, bus.ErrNameTaken):
		code = Conflict
	case errors.Is(err, bus.ErrUnreadable): // Its cause is for the application's staff.
		return &Error{Code: Conflict, Message: "this needs a part of the endpoint that cannot be read at present"}
	default:
		return &Error{Code: Internal, Message: "something went wrong on our side; try again in a moment"}
	}
	// The code says "too large" already, and the message should start with the member at fault.
	return &Error{Code: code, Message: strings.TrimPrefix(err.Error(), bus.ErrTooLarge.Error()+": ")}
}
