package backend

import (
	"errors"
	"fmt"
)

var (
	// ErrForeignTx reports a transaction that the store cannot write through.
	ErrForeignTx = errors.New("unsupported transaction")
	// ErrReadOnly reports that [sqldb.Sessions.ReadOnly] holds.
	ErrReadOnly = errors.New("this process's connections to the database are read-only")

	// ErrDeposed reports that a commit changed nothing, because a later term has begun or
	// because the database has gone back since the term's last commit.
	ErrDeposed = errors.New("the relay's term is over")
	// ErrRefused marks the failure of a commit for the sake of some of its rows.
	ErrRefused = errors.New("the database refuses a row")
	// ErrLocked is an [ErrRefused] that ends with another transaction.
	ErrLocked = fmt.Errorf("%w that another transaction has locked", ErrRefused)
	// ErrChanged is an [ErrRefused] that a new term does not meet again.
	ErrChanged = fmt.Errorf("%w that has changed since it was read", ErrRefused)
)

// Errors tells the driver's errors apart. They may be wrapped, or nil.
type Errors interface {
	// Contended reports whether err only says that another transaction held a lock.
	Contended(err error) bool
	// Conflicted reports whether err says that a handler's transaction has lost to another, and may be run again.
	Conflicted(err error) bool
	// Missing reports whether err says that a table or the like does not exist. It matters only
	// where there is a [Phrases.Database].
	Missing(err error) bool
}
