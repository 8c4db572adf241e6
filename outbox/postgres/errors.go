package postgres

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/outbox/internal/alike"
)

// hasState reports whether err has one of the codes, or is of one of the classes.
func hasState(err error, states ...string) bool {
	cause, ok := errors.AsType[alike.StateError](err)
	return ok && slices.ContainsFunc(states, func(state string) bool { return strings.HasPrefix(cause.SQLState(), state) })
}

const (
	anyState = ""

	deadlock    = "40P01"
	lockTimeout = "55P03"
	notAllowed  = "42501"

	readOnlyTransaction = "25006"
	undefinedColumn     = "42703"
	undefinedFunction   = "42883"
	undefinedObject     = "42704"
	undefinedSchema     = "3F000"
	undefinedTable      = "42P01"

	// These are raised by hookbus_commit_round.
	deposed    = "HB001"
	rowChanged = "HB004"

	// These classes blame the content of a row.
	badData          = "22"
	brokenConstraint = "23"
	pastLimit        = "54"
	raisedByTrigger  = "P0"
)

func (e *engine) Contended(err error) bool { return hasState(err, lockTimeout, deadlock) }

func (e *engine) Missing(err error) bool {
	return hasState(err, undefinedSchema, undefinedTable, undefinedFunction, undefinedObject)
}

func (e *engine) Explain(err error) error { return explain(err) }

// explain adds the cure to the error of a statement that was prepared in one session
// and run in another. It returns any other error as it is.
func explain(err error) error {
	const unknownStatement, duplicateStatement, protocolViolation = "26000", "42P05", "08P01"
	// PgBouncer reports all of its own troubles as violations of the protocol.
	if hasState(err, unknownStatement, duplicateStatement) || hasState(err, protocolViolation) && strings.Contains(err.Error(), "bind message") {
		return fmt.Errorf("%w (behind a pooler in transaction mode, add default_query_exec_mode=exec "+
			"to pgx's URL, or binary_parameters=yes to lib/pq's)", err)
	}
	return err
}

// asRefusal makes an error that blames a row match [backend.ErrRefused].
func asRefusal(err error) error {
	switch {
	case hasState(err, lockTimeout, deadlock):
		return fmt.Errorf("%w: %w", backend.ErrLocked, err)
	case hasState(err, rowChanged):
		return fmt.Errorf("%w: %w", backend.ErrChanged, err)
	case hasState(err, badData, brokenConstraint, pastLimit, raisedByTrigger):
		return fmt.Errorf("%w: %w", backend.ErrRefused, err)
	}
	return err
}

// patiently repeats a statement that lets go of its locks when it cannot get the next.
// It so waits for as long as it must, and never deadlocks with the application.
func patiently(statement func() error) error {
	for {
		if err := statement(); !hasState(err, lockTimeout) {
			return err
		}
	}
}
