package bus

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
)

// ErasureRequest says what [Bus.Erase] erases. It has a Tenant, and a Subject or an EventID.
type ErasureRequest struct {
	_ [0]func() // Not comparable, so that it can gain fields of any type.

	Tenant string
	// Subject selects the tenant's events with this [Subject], and the alerts about it. An alert's
	// id selects that alert.
	Subject string
	EventID string
	// Reference is optional, and says why, such as by a ticket's number. It is kept with the
	// [Erasure], so it must hold no personal data.
	Reference string
}

// Erasure is the record of a call of [Bus.Erase]. It is kept until its tenant is erased, and so it
// keeps the subject only until it is complete.
type Erasure struct {
	_ [0]func() // Not comparable, so that it can gain fields of any type.

	ID     string
	Tenant string
	// EventID is empty for an erasure by subject.
	EventID   string
	Reference string
	// Actor is who asked for it: see [WithActor].
	Actor Actor
	// Events and Alerts count what it has erased, and no earlier erasure had. The events include
	// those that were made from the ones asked for, such as alert.created.
	Events, Alerts int
	// EndedAt is zero until it is complete. One that has failed is left to the relay.
	BeganAt, EndedAt time.Time
}

// Erase removes the payloads of some of a tenant's events for good, with all that may quote them:
//
//   - the payloads of their twins, and of the hookbus.delivery.failed events about them
//   - each attempt's request, response and error, and the reason for a failure, in a platform's
//     log too
//   - the text, metadata and notes of the alerts that they have raised or that have the subject,
//     and the payloads of those alerts' events
//
// Each event stays, marked as erased, with its id, type, times, subject, agent and keys. So its
// idempotency key still holds. Each delivery keeps its status, and each attempt its time, duration
// and status code. Each alert keeps its type, status and times, and who acknowledged it.
//
// Pending deliveries fail with the reason "the event was erased", and a scheduled event is
// cancelled. A replay is then [ErrErased], and backfills and pulls leave the event out.
//
// Erase does not wait for an attempt that has begun, so a subscriber may call it. Such an attempt,
// or one that another process begins within half a second, may still arrive. It is logged without
// its details. An answer that another process gets in that half second, or after its lease has run
// out, passes through the table hookbus_reports, and is gone as soon as a relay runs. An event
// that commits after the call has begun may be left as it is.
//
// A subject that nothing has is no error, and an unknown event is [ErrNotFound].
//
// Erase finds the events by an index, works in batches of 250, and involves the relay only if
// something is pending. If it fails or its process dies, some events may show as erased whose data
// is still stored. Once the [Erasure] is recorded, the relay finishes it within about two minutes.
// Calling Erase again does the rest at once.
func (b *Bus) Erase(ctx context.Context, r ErasureRequest) (Erasure, error) {
	if err := r.check(); err != nil {
		return Erasure{}, err
	}
	asked := record.Erasure{Tenant: r.Tenant, EventID: r.EventID, Subject: r.Subject, Reference: r.Reference, Actor: actorIn(ctx)}
	done, err := b.commander.Erase(ctx, asked, events.DeliveryFailed{}.EventType())
	if err != nil {
		return Erasure{}, fmt.Errorf("erase %s: %w", cmp.Or(r.EventID, "a subject"), err)
	}
	return erasureOf(done), nil
}

func (r ErasureRequest) check() error {
	switch err := checkTenant(r.Tenant); {
	case err != nil:
		return err
	case r.Subject == "" && r.EventID == "":
		return invalidf("an erasure needs a subject or an event's id (to erase all of a tenant's data, use EraseTenant)")
	case r.Subject != "" && r.EventID != "":
		return invalidf("an erasure names a subject or an event, not both")
	case r.EventID != "" && !record.IsEventID(r.EventID):
		return fmt.Errorf("event %.80q: %w", r.EventID, ErrNotFound)
	}
	return cmp.Or(checkText("subject", r.Subject, maxNameLength), checkText("reference", r.Reference, maxNameLength))
}

func erasureOf(r record.Erasure) Erasure {
	return Erasure{
		ID: r.ID, Tenant: r.Tenant, EventID: r.EventID, Reference: r.Reference,
		Actor:  actorOf(r.Actor),
		Events: r.Events, Alerts: r.Alerts, BeganAt: r.BeganAt.UTC(), EndedAt: r.EndedAt.UTC(),
	}
}

// ErasureQuery selects erasures. Tenant or AllTenants is required.
type ErasureQuery struct {
	_ [0]func() // Not comparable, so that it can gain fields of any type.

	Tenant     string
	AllTenants bool
	// Limit is the size of the page: 50 by default, and at most 500.
	Limit int
	// Cursor is the NextCursor of the page before.
	Cursor string
}

// ErasurePage is a part of the erasures, newest first.
type ErasurePage struct {
	Erasures []Erasure
	// NextCursor is empty on the last page.
	NextCursor string
}

// Erasures returns a page of the records that [Bus.Erase] has left.
func (b *Bus) Erasures(ctx context.Context, q ErasureQuery) (ErasurePage, error) {
	if q.Cursor != "" && !record.IsID(q.Cursor, record.ErasurePrefix) {
		return ErasurePage{}, invalidf("cursor %.80q is not from a page of erasures", q.Cursor)
	}
	if err := cmp.Or(checkTenants(q.Tenant, q.AllTenants), checkRange("limit", q.Limit, maxPageSize)); err != nil {
		return ErasurePage{}, err
	}
	size := cmp.Or(q.Limit, defaultPageSize)
	found, err := b.store.Erasures(ctx, q.Tenant, q.Cursor, size+1) // One more shows whether there is another page.
	if err != nil {
		return ErasurePage{}, fmt.Errorf("read the erasures: %w", err)
	}
	var page ErasurePage
	if len(found) > size {
		found, page.NextCursor = found[:size], found[size-1].ID
	}
	for _, r := range found {
		page.Erasures = append(page.Erasures, erasureOf(r))
	}
	return page, nil
}

// EraseTenant deletes all that the bus holds of a tenant: endpoints, events,
// pending deliveries and the log, and its alerts and their preferences, even in a
// process that does not import package alerts. Its events go with every delivery of them and every
// announcement of a failure, even a platform's. Those that were only shared with it stay, and are shared
// no more: see [ShareWith].
//
// Stop publishing for the tenant first. An attempt that is under way, or that another process
// begins within a second, may still arrive. If EraseTenant fails, calling it again finishes the job.
func (b *Bus) EraseTenant(ctx context.Context, tenant string) error {
	if err := checkTenant(tenant); err != nil {
		return err
	}
	return b.commander.EraseTenant(ctx, tenant, events.DeliveryFailed{}.EventType(), events.EndpointDisabled{}.EventType(),
		events.EndpointFailing{}.EventType(), events.EndpointRecovered{}.EventType())
}
