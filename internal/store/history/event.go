package history

import (
	"cmp"
	"context"
	"slices"
	"strings"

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

// Events returns the events that q selects.
func (l Log) Events(ctx context.Context, q EventQuery) ([]Event, error) {
	ids, err := l.EventIDs(ctx, q)
	if err != nil || len(ids) == 0 {
		return nil, err
	}
	var args sqldb.Args
	events, err := sqldb.Select(ctx, l.DB, func(row sqldb.Scanner, e *Event) error {
		return row.Scan(&e.ID, &e.Tenant, &e.Agent, &e.Type, &e.Subject, &e.OrderingKey, &e.IdempotencyKey,
			&e.OccurredAt, &e.Source, &e.Local, &e.Target, &e.DueAt)
	}, `
		SELECT id, tenant, agent, type, subject, ordering_key, `+l.Dialect.GivenKey+`, occurred_at, source, local, target, due_at
		FROM hookbus_events WHERE id IN `+args.List(ids), args...)
	if err != nil {
		return nil, err
	}
	places := make(map[string]int, len(ids))
	for i, id := range ids {
		places[id] = i
	}
	slices.SortFunc(events, func(a, b Event) int { return places[a.ID] - places[b.ID] })
	for some := range slices.Chunk(events, maxUnion) {
		if err := l.addDeliveries(ctx, some, q.Internal); err != nil {
			return nil, err
		}
	}
	return events, nil
}

func (l Log) addDeliveries(ctx context.Context, events []Event, subscribers bool) error {
	var args sqldb.Args
	byID, conditions := make(map[string]*Event, len(events)), make([]string, len(events))
	for i := range events {
		byID[events[i].ID], conditions[i] = &events[i], ` WHERE event_id = `+args.Add(events[i].ID)
		if !subscribers {
			conditions[i] += ` AND endpoint + 0 > 0` // No index by endpoint serves an expression.
		}
	}
	limit := ` ORDER BY event_id, endpoint LIMIT ` + args.Add(MaxDeliveries)
	from := func(table string) string {
		selects := make([]string, len(conditions))
		for i, condition := range conditions {
			selects[i] = `SELECT * FROM ` + table + condition + limit
		}
		return `(` + union(selects) + `) d`
	}

	// Deliveries move from the queue to the log, so in this order none is missed.
	queued, err := selectQueued(ctx, l.DB, from("hookbus_queue"), args)
	if err != nil {
		return err
	}
	logged, err := selectLogged(ctx, l.DB, from("hookbus_deliveries"), args)
	if err != nil {
		return err
	}
	if err := l.addEarlierAttempts(ctx, logged); err != nil {
		return err
	}
	for _, d := range slices.Backward(newest(append(logged, queued...), len(logged)+len(queued))) {
		if e := byID[d.EventID]; len(e.Deliveries) < MaxDeliveries {
			d.Subject, d.Test = e.Subject, e.Target != 0
			e.Deliveries = append(e.Deliveries, d)
		}
	}
	return nil
}

// describe gives deliveries what they show of their events.
func (l Log) describe(ctx context.Context, deliveries []Delivery) error {
	if len(deliveries) == 0 {
		return nil
	}
	ids := make([]string, len(deliveries))
	for i, d := range deliveries {
		ids[i] = d.EventID
	}
	var args sqldb.Args
	events, err := sqldb.Select(ctx, l.DB, func(row sqldb.Scanner, e *record.Event) error { return row.Scan(&e.ID, &e.Subject, &e.Target) },
		`SELECT id, subject, target FROM hookbus_events WHERE id IN `+args.List(slices.Compact(ids))+` ORDER BY id`, args...)
	for i := range deliveries {
		d := &deliveries[i]
		if at, ok := slices.BinarySearchFunc(events, d.EventID, func(e record.Event, id string) int { return cmp.Compare(e.ID, id) }); ok {
			d.Subject, d.Test = events[at].Subject, events[at].Target != 0
		}
	}
	return err
}

// maxUnion is how many queries are joined into one.
const maxUnion = 64

// union joins queries that each have an order and a limit of their own.
func union(selects []string) string {
	return `SELECT * FROM (` + strings.Join(selects, `) part UNION ALL SELECT * FROM (`) + `) part`
}
