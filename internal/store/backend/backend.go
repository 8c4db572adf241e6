package backend

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Backend is one database. It is safe for concurrent use.
type Backend interface {
	sqldb.Sessions
	Schema
	Appending
	Queue
	Receipts
	Wording
	Reads
	Writes
	Errors
	Examiner

	// DB returns the pool, with this backend as its sessions.
	DB() *sqldb.DB
	// Traits returns the same for as long as the backend is open.
	Traits() Traits
	// Prepare is called when the tables are in place. It refuses settings that would lose events.
	Prepare(ctx context.Context) error
	// Close frees what the backend has opened.
	Close() error
}

// Traits are the properties of a database that shared code goes by.
type Traits struct {
	// Private says that no other process can reach the database, and that a read waits for an
	// open transaction. Polling it would find nothing new.
	Private bool
	// AtomicMigrations says that a migration is applied whole or not at all, so that any of its
	// tables shows that it has been. Without that, each must be safe to apply again.
	AtomicMigrations bool
	// Doubt, if set, says why this may not be the outbox that the application meant.
	Doubt error
}
