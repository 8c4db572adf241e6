package mysql

import (
	"errors"
	"fmt"
	"slices"

	"github.com/go-sql-driver/mysql"

	"github.com/hookbus/hookbus/internal/store/backend"
)

// The numbers of the servers' errors.
const (
	// These two have rolled back the whole transaction. Any other undoes only its statement.
	deadlock       = 1213
	snapshotBroken = 1020

	lockTimeout = 1205
	lockRefused = 3572

	noDatabase      = 1046
	unknownTable    = 1146
	unknownVariable = 1193

	notAllowed       = 1142
	columnNotAllowed = 1143

	tableExists  = 1050
	columnExists = 1060
	indexExists  = 1061
	duplicate    = 1062

	packetTooLarge = 1153
	overflow       = 1690
	checkFailed    = 3819
)

func hasNumber(err error, numbers ...uint16) bool {
	cause, ok := errors.AsType[*mysql.MySQLError](err)
	return ok && slices.Contains(numbers, cause.Number)
}

func (e *engine) Contended(err error) bool { return hasNumber(err, lockTimeout, lockRefused, deadlock) }

func (e *engine) Conflicted(err error) bool { return hasNumber(err, deadlock, snapshotBroken) }

func (e *engine) Missing(err error) bool {
	return hasNumber(err, unknownTable, noDatabase, unknownVariable)
}

func (e *engine) Explain(err error) error {
	if errors.Is(err, mysql.ErrPktTooLarge) || hasNumber(err, packetTooLarge) {
		return fmt.Errorf("%w (raise max_allowed_packet on the server, and maxAllowedPacket if the DSN sets it)", err)
	}
	return err
}

// asRefusal makes an error that blames a row match [backend.ErrRefused].
func (e *engine) asRefusal(err error) error {
	const badData, brokenConstraint, raisedByTrigger = "22", "23", "45"
	switch cause, ok := errors.AsType[*mysql.MySQLError](err); {
	case e.Contended(err):
		return fmt.Errorf("%w: %w", backend.ErrLocked, err)
	case ok && (cause.Number == checkFailed || slices.Contains([]string{badData, brokenConstraint, raisedByTrigger}, string(cause.SQLState[:2]))):
		return fmt.Errorf("%w: %w", backend.ErrRefused, err)
	}
	return err
}
