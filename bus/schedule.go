package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/outbox"
)

// DeliverAt schedules an event for t, up to a year ahead, unless [Bus.CancelEvent] comes first. It
// is stored now, and in all else is published then: it goes to the endpoints and subscribers of
// that moment, takes its place in its [OrderingKey], and begins its retention. Until then its
// tenant does not see it, and [EventQuery.Scheduled] and the console list it.
//
// It is never published early, and normally within a second of t. If no process is running the bus
// then, it is published when one does, and can be cancelled until that happens. An event whose
// time has already come is published now. The zero time is refused.
//
// Events for the same time are published in the order in which they were scheduled. In its
// ordering key, an event goes before all that are published after its time, even after an outage.
// For that, its own transaction must have committed by then, and no open one be cancelling it.
func DeliverAt(t time.Time) PublishOption {
	return func(o *publishOptions) { o.deliverAt = &t }
}

func dueTime(t, now time.Time) (record.Time, error) {
	const skew = time.Minute // between the caller's clock and the database's
	switch {
	case t.IsZero():
		return 0, invalidf("deliverAt is the zero time (to publish now, leave it out)")
	case t.After(now.AddDate(1, 0, 0).Add(skew)):
		return 0, invalidf("deliverAt is %s, and may be at most a year ahead", t.UTC().Format(time.RFC3339))
	case t.Sub(now) < time.Microsecond:
		return 0, nil
	}
	return record.TimeOf(t), nil
}

// EventRef names an event: by its ID, or by its Type and [IdempotencyKey].
//
// One that was published with [ReceivedFrom] can be named only by its ID.
type EventRef struct {
	_ [0]func() // Not comparable, so that it can gain fields of any type.

	ID             string
	Type           string
	IdempotencyKey string
}

// CancelEvent cancels one of a tenant's events that was scheduled with [DeliverAt], and reports
// whether that was in time. If so, nobody ever gets the event, and its idempotency key is free
// for another. If not, the event has been published, and is delivered like any other.
//
// Cancelling again gives the same answer. An event that is not stored is [ErrNotFound].
func (b *Bus) CancelEvent(ctx context.Context, tenant string, event EventRef) (inTime bool, err error) {
	return event.cancel(tenant, func(ref backend.EventRef) (bool, error) { return b.store.Unschedule(ctx, ref) })
}

// CancelEventTx is [Bus.CancelEvent] inside tx. An event that it finds in time waits for tx to
// end, and is published after all if tx rolls back. Neither bad input, [ErrNotFound] nor being
// too late harms tx.
//
// A transactional subscriber can schedule and cancel with the tx that it is given. If a missing
// event is normal for it, it should ignore [ErrNotFound], which would fail its attempt.
//
// At REPEATABLE READ or SERIALIZABLE, cancelling just as the event is published can give a
// serialisation failure (40001) on PostgreSQL. When the transaction is run again, it is not in
// time. On MySQL the first call says so, however old the transaction's snapshot is. On SQLite,
// a transaction that reads before it cancels can fail with "database is locked", unless its
// connection has _txlock=immediate, which sqlite.Open sets.
func (b *Bus) CancelEventTx(ctx context.Context, tx outbox.Tx, tenant string, event EventRef) (inTime bool, err error) {
	if isNil(tx) {
		return false, invalidf("the transaction is nil (to cancel without one, use CancelEvent)")
	}
	return event.cancel(tenant, func(ref backend.EventRef) (bool, error) { return b.store.UnscheduleTx(ctx, tx, ref) })
}

func (e EventRef) cancel(tenant string, unschedule func(backend.EventRef) (bool, error)) (inTime bool, err error) {
	if err := cmp.Or(checkTenant(tenant), e.check()); err != nil {
		return false, err
	}
	if err = ErrNotFound; e.ID == "" || record.IsEventID(e.ID) {
		inTime, err = unschedule(backend.EventRef{Tenant: tenant, ID: e.ID, Type: e.Type, Key: e.IdempotencyKey})
	}
	switch {
	case err == nil:
		return inTime, nil
	case errors.Is(err, backend.ErrForeignTx):
		return false, invalid(err)
	case e.ID != "":
		return false, fmt.Errorf("cancel the event %.80q: %w", e.ID, err)
	}
	return false, fmt.Errorf("cancel the %s event with the key %.80q: %w", e.Type, e.IdempotencyKey, err)
}

func (e EventRef) check() error {
	switch {
	case e.ID != "" && e.Type+e.IdempotencyKey != "":
		return invalidf("name an event by its id or by its type and idempotency key, not both")
	case e.ID == "" && (e.Type == "" || e.IdempotencyKey == ""):
		return invalidf("name an event by its id, or by both its type and its idempotency key")
	}
	return cmp.Or(checkText("type", e.Type, maxNameLength), checkText("idempotency key", e.IdempotencyKey, maxNameLength))
}
