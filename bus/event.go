package bus

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
)

// Event is an event that was published and is still kept, whether or not anyone wanted it.
type Event struct {
	ID string
	// Tenant is the one that the event was read for, or with AllTenants the one that it was published for.
	Tenant string
	// Account is empty unless the event is another tenant's, which it then names: see [ShareWith]. Such an
	// event has no Agent, IdempotencyKey or OrderingKey, and is not found while it is Scheduled.
	Account string
	// SharedWith names the platform, if any, of an event that is Tenant's own.
	SharedWith string
	Type       string
	// Subject is the business id that the event is about: see [Subject].
	Subject        string
	Agent          string
	IdempotencyKey string
	OrderingKey    string
	// SubscribersOnly says that no endpoint gets the event, and no tenant may see it.
	SubscribersOnly bool
	// Source is empty for the application's own events: see [ReceivedFrom].
	Source string
	// Test says that the event came from [Bus.SendTest].
	Test bool
	// Scheduled says that the event waits for the time in PublishedAt: see [DeliverAt]. It has
	// not happened yet, so the tenant must not see it.
	Scheduled bool
	// Cancelled says that it was scheduled, and then stopped by [Bus.CancelEvent]. The tenant
	// must not see that either.
	Cancelled bool
	// Erased says that its payload is gone, with the details of its attempts: by [Bus.Erase], or
	// else after [Config.PayloadRetention]. ErasureID is that of the [Erasure] in the first case.
	Erased    bool
	ErasureID string

	OccurredAt  time.Time
	PublishedAt time.Time
	// Payload is set by [Bus.Event], and not by [Bus.Events].
	Payload json.RawMessage
	// Version is the one that it was published in, if the application has any: see [Bus.PayloadIn].
	Version string
	// Deliveries holds the first 100, those to subscribers first. [Bus.Deliveries] has them all.
	// Those of the other side of a shared event are there only with AllTenants.
	Deliveries []Delivery
}

// EventQuery selects events. Tenant or AllTenants is required, and each other field that
// is set narrows the result. Text must match exactly.
type EventQuery struct {
	_ [0]func() // Not comparable, so that it can gain fields of any type.

	// Tenant selects its own events, and those that are shared with it. Search also finds those by their Account.
	Tenant     string
	AllTenants bool
	// IncludeInternal adds what a tenant must not see: the events that only subscribers get,
	// and the deliveries to subscribers. With Search, Subject or IdempotencyKey, it also adds
	// the events that are scheduled or cancelled.
	IncludeInternal bool
	// Scheduled selects only the events that wait for their time, soonest first. The twin that
	// goes with one is left out: see [events.Encoded.Twin].
	Scheduled bool

	// Search is an event's id, subject or idempotency key, the id of one of its deliveries, or a
	// known Type. An endpoint's id finds only the events about it: for those that were sent to it,
	// search the deliveries.
	Search         string
	Subject        string
	IdempotencyKey string
	// Type is one type, or a pattern such as "payment.*". No index has the events of all tenants
	// by type, so with AllTenants, bound the search for a rare one by Since.
	Type string
	// Since and Until bound when the event was published. Until is excluded.
	Since, Until time.Time

	// Limit is the size of the page: 50 by default, and at most 500.
	Limit int
	// Cursor is the NextCursor of the page before.
	Cursor string
}

// EventPage is a part of the events, in the order of their [EventQuery].
type EventPage struct {
	Events []Event
	// NextCursor is empty on the last page.
	NextCursor string
}

// Events returns a page of events, each with its deliveries.
//
//	page, err := b.Events(ctx, bus.EventQuery{AllTenants: true, Search: "pay_123"})
func (b *Bus) Events(ctx context.Context, query EventQuery) (EventPage, error) {
	if err := query.check(); err != nil {
		return EventPage{}, err
	}
	size := cmp.Or(query.Limit, defaultPageSize)
	found, err := b.events(ctx, history.EventQuery{
		Tenant: query.Tenant, Shared: true, Internal: query.IncludeInternal, Scheduled: query.Scheduled,
		Search: b.search(query.Search), Subject: query.Subject, Key: query.IdempotencyKey, Type: history.Types(query.Type),
		Since: record.TimeOf(query.Since), Until: record.TimeOf(query.Until),
		Past: query.Cursor, Limit: size + 1, // to learn whether there is another page
	}, nil)
	if len(found) > size {
		return EventPage{Events: found[:size], NextCursor: found[size-1].ID}, err
	}
	return EventPage{Events: found}, err
}

func (q EventQuery) check() error {
	if q.Cursor != "" && !record.IsEventID(q.Cursor) {
		return invalidf("cursor %.80q is not from a page of events", q.Cursor)
	}
	return cmp.Or(
		checkTenants(q.Tenant, q.AllTenants),
		checkText("search", q.Search, maxNameLength),
		checkText("subject", q.Subject, maxNameLength),
		checkText("idempotency key", q.IdempotencyKey, maxNameLength),
		checkText("type", q.Type, maxNameLength),
		checkRange("limit", q.Limit, maxPageSize),
		checkPeriod(q.Since, q.Until),
	)
}

func checkTenants(tenant string, all bool) error {
	if !all {
		return checkTenant(tenant)
	} else if tenant != "" {
		return invalidf("AllTenants is set, and so is a tenant")
	}
	return nil
}

func (b *Bus) search(text string) history.Search {
	return history.Search{Text: text, OrTypes: text != "" && b.catalog.CheckPattern(text) == nil}
}

// Event returns the whole story of one of a tenant's events: its payload, its deliveries,
// and what each attempt sent. Before showing it to the tenant, leave out an event that is
// SubscribersOnly, Scheduled or Cancelled, and any delivery to a subscriber.
func (b *Bus) Event(ctx context.Context, tenant, id string) (Event, error) {
	stored, err := b.storedEvent(ctx, tenant, id)
	if err != nil {
		return Event{}, err
	}
	found, err := b.events(ctx, history.EventQuery{Tenant: tenant, Shared: true, Internal: true, ID: id, Limit: 1}, stored.Payload)
	if len(found) == 0 {
		return Event{}, cmp.Or(err, fmt.Errorf("event %q: %w", id, ErrNotFound))
	}
	return found[0], nil
}

// storedEvent returns an event as a tenant sees it, with its payload. If it has an Account, it is
// only shared with that tenant, which may not change it.
func (b *Bus) storedEvent(ctx context.Context, tenant, id string) (record.Event, error) {
	if err := checkTenant(tenant); err != nil {
		return record.Event{}, err
	}
	if record.IsEventID(id) {
		if found, err := b.store.Events(ctx, []string{id}); err != nil {
			return record.Event{}, fmt.Errorf("read an event: %w", err)
		} else if len(found) > 0 {
			if e, visible := found[0].SeenBy(tenant); visible {
				return e, nil
			}
		}
	}
	return record.Event{}, fmt.Errorf("event %.80q: %w", id, ErrNotFound)
}

// events returns those that q selects. A payload is given only if that is one.
func (b *Bus) events(ctx context.Context, q history.EventQuery, payload []byte) ([]Event, error) {
	records, err := b.store.Log().Events(ctx, q)
	if err != nil {
		return nil, fmt.Errorf("read the events: %w", err)
	}
	names := make(subscriberNames)
	all := make([]Event, len(records))
	for i, r := range records {
		all[i] = Event{
			ID: r.ID, Tenant: r.Tenant, Account: r.Account, SharedWith: r.Platform, Type: r.Type, Subject: r.Subject, Agent: r.Agent,
			IdempotencyKey: r.IdempotencyKey, OrderingKey: r.OrderingKey, SubscribersOnly: r.Local, Source: r.Source, Test: r.Target != 0,
			Scheduled: r.Scheduled(), Cancelled: r.State == record.Cancelled, Erased: r.Erased(),
			OccurredAt: r.OccurredAt.UTC(), PublishedAt: record.PublishedAt(r.ID).UTC(),
			Payload: payload, Version: b.versions.Published(&r.Event), Deliveries: make([]Delivery, len(r.Deliveries)),
		}
		if r.Account != "" {
			all[i].OrderingKey = "" // It stands for the account's own, which only a receiver has a use for.
		}
		if r.Erasure != record.Expired {
			all[i].ErasureID = r.Erasure
		}
		if r.Erased() {
			all[i].Payload = nil
		}
		for j, stored := range r.Deliveries {
			if all[i].Deliveries[j], err = b.detail(ctx, stored, payload, names); err != nil {
				return nil, err
			}
		}
	}
	return all, nil
}
