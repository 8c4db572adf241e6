package postgres

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// hasState reports whether err has one of the codes, or is of one of the classes.
func hasState(err error, states ...string) bool {
	cause, ok := errors.AsType[sqldb.StateError](err)
	return ok && slices.ContainsFunc(states, func(state string) bool { return strings.HasPrefix(cause.SQLState(), state) })
}

const (
	deadlock    = "40P01"
	lockTimeout = "55P03"
	notAllowed  = "42501"

	readOnlyTransaction = "25006"
	undefinedColumn     = "42703"
	undefinedFunction   = "42883"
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

// markRefusal makes an error that blames a row match [queue.ErrRefused].
func markRefusal(err error) error {
	switch {
	case hasState(err, lockTimeout, deadlock):
		return fmt.Errorf("%w: %w", queue.ErrLocked, err)
	case hasState(err, rowChanged):
		return fmt.Errorf("%w: %w", queue.ErrChanged, err)
	case hasState(err, badData, brokenConstraint, pastLimit, raisedByTrigger):
		return fmt.Errorf("%w: %w", queue.ErrRefused, err)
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
