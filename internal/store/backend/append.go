package backend

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Tx is a transaction of the application's, at any isolation level, or one from [sqldb.Tx.SQL].
type Tx interface {
	Commit() error
	Rollback() error
}

// Appending stores events, and does all else that is done in the application's transaction.
//
// An operation that takes a [Tx] returns [ErrForeignTx], having changed nothing, for one of another
// driver or database. It never ends the transaction, and no result but an unforeseen error harms it.
type Appending interface {
	// Append stores events, all or none, in a durable commit of their own. Each gets a higher
	// [Phrases.EventSeq] than the one before, and each that is published a request, in the same order.
	//
	// An event is skipped if another of its tenant and type has its [StoredKey], and waits for a
	// transaction that is storing such a one. It then gets that event's ID and, as its Original, what
	// [record.Event] lists.
	Append(ctx context.Context, events []record.Event, mode AppendMode) error
	// AppendTx is Append inside tx.
	AppendTx(ctx context.Context, tx Tx, events []record.Event) error
	// AppendTxUnless is AppendTx, and then calls veto. If that returns an error, it takes the events back and returns that.
	AppendTxUnless(ctx context.Context, tx Tx, events []record.Event, veto func() error) error
	// PublishScheduled publishes, in order and in one commit, those of the events that still wait,
	// each with its twin. They get a new EventSeq, and a request that is marked as scheduled if it has an
	// ordering key. It passes over any that an open transaction is cancelling. It may fail with [ErrRefused].
	PublishScheduled(ctx context.Context, ids []string) error
	// Unschedule cancels a scheduled event with its twin, and frees their idempotency keys, by which
	// a search and a later call still find them. The id may be the twin's. It reports whether the event
	// is cancelled, by this call or an earlier one, or returns [record.ErrNotFound].
	Unschedule(ctx context.Context, tx Tx, ref EventRef) (bool, error)
	// InsertAlert stores an alert, unless its tenant has one with its key that is not resolved. It
	// waits for a transaction that is storing such a one. It scans the columns of the one or the other.
	// If there is no row, scan must return the row's own error.
	InsertAlert(ctx context.Context, tx Tx, a Alert, columns string, scan func(sqldb.Scanner) error) error
	// RowsIn returns a way to run statements in tx. It need not notice another database, unless a
	// statement has [AtHome].
	RowsIn(tx Tx) (sqldb.RowFunc, error)
}

// AppendMode says what a commit of events has to mind.
type AppendMode int

const (
	// Alone is one caller's first try.
	Alone AppendMode = iota
	// Shared is for several callers, and fails rather than wait long for another
	// transaction's idempotency key.
	Shared
	// Again follows a commit in doubt, and skips the ids that it finds stored.
	Again
)

// AtHome is a condition that holds in a transaction on the store's own database. A query that has
// it returns no row elsewhere. Store.Guard gives it that meaning; without, it always holds.
const AtHome = `'at home' IS NOT NULL`

// EventRef names one of a tenant's events: by its id, or else by its type and idempotency key.
type EventRef struct{ Tenant, ID, Type, Key string }

// Alert is a new row of hookbus_alerts.
type Alert struct {
	ID, Tenant string
	// Key is its condition_key. If that is empty, it is always stored.
	Key string
	// Subject, if set, goes into hookbus_alert_subjects with it.
	Subject string
	// Columns lists the others that have no default, and Values has theirs.
	Columns string
	Values  sqldb.Args
}
