package history

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// MaxDeliveries is how many of an event's deliveries are read with it.
const MaxDeliveries = 100

// Event is an event without its payload, and with its deliveries: those to subscribers first.
type Event struct {
	record.Event
	Deliveries []Delivery
}

// Events returns the events that q selects. If it names a tenant, they and their deliveries are as that may see them.
func (l Log) Events(ctx context.Context, q EventQuery) ([]Event, error) {
	ids, err := l.EventIDs(ctx, q)
	if err != nil || len(ids) == 0 {
		return nil, err
	}
	var args sqldb.Args
	events, err := sqldb.Select(ctx, l.DB, func(row sqldb.Scanner, e *Event) error {
		var dueAt int64
		err := row.Scan(&e.ID, &e.Tenant, &e.Agent, &e.Type, &e.Subject, &e.OrderingKey, &e.IdempotencyKey,
			&e.Erasure, &e.OccurredAt, &e.Source, &e.Local, &e.Target, &dueAt, &e.Version, &e.Platform)
		e.State, e.DueAt = backend.DecodeDue(dueAt)
		return err
	}, `
		SELECT id, tenant, agent, type, subject, ordering_key, `+l.Backend.Phrases().GivenKey+`, erasure, occurred_at, source, local, target, due_at, version, platform
		FROM hookbus_events WHERE id IN `+args.List(ids), args...)
	if err != nil {
		return nil, err
	}
	places := make(map[string]int, len(ids))
	for i, id := range ids {
		places[id] = i
	}
	slices.SortFunc(events, func(a, b Event) int { return places[a.ID] - places[b.ID] })
	for some := range slices.Chunk(events, sqldb.MaxUnion) {
		if err := l.addDeliveries(ctx, some, q); err != nil {
			return nil, err
		}
	}
	if q.Tenant == "" {
		return events, nil
	}
	seen := events[:0]
	for _, e := range events {
		var visible bool // A platform may have been erased meanwhile.
		if e.Event, visible = e.SeenBy(q.Tenant); visible {
			seen = append(seen, e)
		}
	}
	return seen, nil
}

func (l Log) addDeliveries(ctx context.Context, events []Event, q EventQuery) error {
	byID := make(map[string]*Event, len(events))
	for i := range events {
		byID[events[i].ID] = &events[i]
	}
	of := deliveriesOf{Log: l, eventIDs: slices.Sorted(maps.Keys(byID)), tenant: q.Tenant, subscribers: q.Internal}

	// Deliveries move from the queue to the log, so in this order none is missed.
	queued, err := of.read(ctx, "hookbus_queue", selectQueued)
	if err != nil {
		return err
	}
	logged, err := of.read(ctx, "hookbus_deliveries", selectLogged)
	if err != nil {
		return err
	}
	if err := l.addEarlierAttempts(ctx, logged); err != nil {
		return err
	}
	for _, d := range slices.Backward(newest(append(logged, queued...), len(logged)+len(queued))) {
		if e := byID[d.EventID]; len(e.Deliveries) < MaxDeliveries {
			d.describe(&e.Event)
			e.Deliveries = append(e.Deliveries, d)
		}
	}
	return nil
}

// deliveriesOf names the deliveries of some events.
type deliveriesOf struct {
	Log
	eventIDs []string
	// tenant, if set, leaves out those of the other side of a shared event.
	tenant      string
	subscribers bool
}

// condition has only expressions, which no index by endpoint or tenant serves.
func (of deliveriesOf) condition(args *sqldb.Args) (condition string) {
	if !of.subscribers {
		condition = ` AND ` + of.Backend.UnindexedNumber("endpoint") + ` > 0`
	}
	if of.tenant != "" {
		condition += ` AND ` + of.Backend.Unindexed("tenant") + ` = ` + args.Add(of.tenant)
	}
	return condition
}

type selectFunc func(ctx context.Context, db sqldb.Querier, from string, args sqldb.Args) ([]Delivery, error)

// read returns at least the first [MaxDeliveries] of each event. Most have a few, and one
// plain query gets them all. Giving each event a limit of its own takes far longer to plan.
func (of deliveriesOf) read(ctx context.Context, table string, run selectFunc) ([]Delivery, error) {
	const plenty = 16 * sqldb.MaxUnion
	var args sqldb.Args
	list := args.List(of.eventIDs)
	condition := of.condition(&args)
	from := table + ` d WHERE event_id IN ` + list + condition + ` LIMIT ` + strconv.Itoa(plenty)
	if all, err := run(ctx, of.DB, from, args); len(all) < plenty {
		return all, err
	}
	selects := make([]string, len(of.eventIDs))
	for i := range selects {
		selects[i] = fmt.Sprintf(`SELECT * FROM %s WHERE event_id = $%d%s ORDER BY event_id, endpoint LIMIT %d`, table, i+1, condition, MaxDeliveries)
	}
	return run(ctx, of.DB, `(`+sqldb.Union(selects)+`) d`, args)
}

// describe gives deliveries what they show of their events.
func (l Log) describe(ctx context.Context, deliveries []Delivery) error {
	ids := make([]string, len(deliveries))
	for i, d := range deliveries {
		ids[i] = d.EventID
	}
	events, err := l.Outlines(ctx, slices.Compact(ids))
	for i := range deliveries {
		if e, ok := events[deliveries[i].EventID]; ok {
			deliveries[i].describe(&e)
		}
	}
	return err
}

func (d *Delivery) describe(e *record.Event) {
	if d.Subject, d.Test, d.Erased = e.Subject, e.Target != 0, e.Erased(); d.Tenant != e.Tenant {
		d.Account = e.Tenant
	}
}

// Outlines returns events by their ids, with only their tenant, subject, target and erasure. For no ids it reads nothing.
func (l Log) Outlines(ctx context.Context, ids []string) (map[string]record.Event, error) {
	const perQuery = 512
	events := make(map[string]record.Event, len(ids))
	for some := range slices.Chunk(ids, perQuery) {
		var args sqldb.Args
		query := `SELECT id, tenant, subject, target, erasure FROM hookbus_events WHERE id IN ` + args.List(some)
		err := l.DB.Query(ctx, func(row sqldb.Scanner) error {
			var e record.Event
			err := row.Scan(&e.ID, &e.Tenant, &e.Subject, &e.Target, &e.Erasure)
			events[e.ID] = e
			return err
		}, query, args...)
		if err != nil {
			return nil, err
		}
	}
	return events, nil
}
