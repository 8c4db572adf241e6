package postgres

import "errors"

const (
	uniqueViolation      = "23505"
	serializationFailure = "40001"
)

// stateError is what each driver's errors have in common.
type stateError interface {
	error
	SQLState() string
}

func hasState(err error, state string) bool {
	cause, ok := errors.AsType[stateError](err)
	return ok && cause.SQLState() == state
}
