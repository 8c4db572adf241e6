// Package history answers questions about the events, the log of their deliveries, and
// what is still pending. It only reads.
package history

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Log is the log in one database.
type Log struct {
	DB      *sqldb.DB
	Backend backend.Backend
	// Now reads the database's clock.
	Now func() record.Time
}

// Delivery is a delivery as the log shows it.
type Delivery struct {
	record.Key
	Tenant        string
	Type          string
	Status        record.Status
	Reason        string
	NextAttemptAt record.Time
	// Attempts are in the order in which they were made.
	Attempts []record.Attempt
	// Account, Subject, Test and Erased describe the event, as [record.Event.SeenBy] the tenant.
	Account string
	Subject string
	Test    bool
	Erased  bool

	// serial counts the writes of the delivery's row in the log.
	serial int64
}

// Query selects deliveries. A zero field selects all, except that one of Tenant
// and Endpoint is needed, and that subscribers show only when Endpoint names one.
type Query struct {
	Tenant   string
	Endpoint record.EndpointID
	EventID  string
	Type     Types
	Status   record.Status
	// Since and Until bound when the event was published; Until is excluded.
	Since, Until record.Time
	// Before is the last delivery of the previous page.
	Before record.Key
	Limit  int

	// oldest is the id of the oldest event that can still make the page.
	oldest string
	// among, if set, holds the only events to select from.
	among []string
}

// ofEvents reports whether q names its events, by which the deliveries are then found.
func (q Query) ofEvents() bool { return q.EventID != "" || q.among != nil }

// span returns the least and the greatest id that a selected event can have.
func (q Query) span() (from, to string) {
	from, to = max(record.EventIDAt(q.Since), q.oldest), record.EventIDAt(cmp.Or(q.Until, record.Never))
	if q.Before != (record.Key{}) {
		to = min(to, q.Before.EventID)
	}
	return from, to
}

// where returns the conditions that hold for both the log and the queue, as d.
func (q Query) where(w backend.Wording, args *sqldb.Args) string {
	// No index serves an expression. That keeps a planner from reading all of an endpoint's
	// deliveries to find those of some events, or all of a tenant's to find either.
	endpoint := "d.endpoint"
	if q.among != nil {
		endpoint = "d.event_id IN " + args.List(q.among) + " AND " + w.UnindexedNumber("d.endpoint")
	}
	conditions := []string{endpoint + " > 0"}
	add := func(set bool, test string, value string) {
		if set {
			conditions = append(conditions, test+args.Add(value))
		}
	}
	if q.Endpoint != 0 {
		conditions[0] = endpoint + " = " + args.Add(q.Endpoint)
	}
	narrower := q.Endpoint != 0 || q.ofEvents()
	add(q.Tenant != "" && narrower, w.Unindexed("d.tenant")+" = ", q.Tenant)
	add(q.Tenant != "" && !narrower, "d.tenant = ", q.Tenant)
	add(q.EventID != "", "d.event_id = ", q.EventID)
	conditions = append(conditions, q.Type.test(args, "d.type"))
	from, to := q.span()
	add(true, "d.event_id >= ", from)
	add(true, "d.event_id <= ", to)
	return strings.Join(conditions, " AND ") + q.pastCursor(args)
}

// pastCursor leaves out what the page before had of the event that it ended in.
func (q Query) pastCursor(args *sqldb.Args) string {
	if q.Before == (record.Key{}) {
		return ""
	}
	return " AND (d.event_id <> " + args.Add(q.Before.EventID) + " OR d.endpoint < " + args.Add(q.Before.Endpoint) + ")"
}

func (q Query) order(args *sqldb.Args) string {
	return " ORDER BY d.event_id DESC, d.endpoint DESC LIMIT " + args.Add(q.Limit)
}

// Deliveries returns the deliveries that q selects, newest first.
//
// A delivery gets its row in the log with its first outcome, so that a success
// at the first try is written once. Until then only the queue knows of it.
func (l Log) Deliveries(ctx context.Context, q Query) ([]Delivery, error) {
	page, err := l.page(ctx, q)
	if err != nil {
		return nil, err
	}
	return page, l.complete(ctx, page)
}

// complete gives deliveries what [Log.page] leaves out.
func (l Log) complete(ctx context.Context, page []Delivery) error {
	if err := l.describe(ctx, page); err != nil {
		return err
	}
	return l.addEarlierAttempts(ctx, page)
}

// page is [Log.Deliveries] with only what their own rows hold.
func (l Log) page(ctx context.Context, q Query) ([]Delivery, error) {
	// Deliveries move from the queue to the log, so in this order none is missed.
	queued, err := l.queued(ctx, q)
	if err != nil {
		return nil, err
	}
	logged, err := l.logged(ctx, q)
	if err != nil {
		return nil, err
	}
	return newest(slices.Concat(logged, queued), q.Limit), nil
}

func newerFirst(a, b record.Key) int {
	return cmp.Or(cmp.Compare(b.EventID, a.EventID), cmp.Compare(b.Endpoint, a.Endpoint))
}

// newest makes a page of deliveries. Of two with one key, it keeps the first.
func newest(all []Delivery, limit int) []Delivery {
	slices.SortStableFunc(all, func(a, b Delivery) int { return newerFirst(a.Key, b.Key) })
	all = slices.CompactFunc(all, func(a, b Delivery) bool { return a.Key == b.Key })
	return all[:min(len(all), limit)]
}

// part is a query for some of one endpoint's deliveries, which an index has in order.
type part struct {
	Query
	// head is the id of its newest event.
	head string
}

func (p part) newest() record.Key { return record.Key{EventID: p.head, Endpoint: p.Endpoint} }

// merge makes one page of parts. It reads of each only what can still make the page.
func merge(parts []part, read func(Query) ([]Delivery, error)) (page []Delivery, err error) {
	slices.SortFunc(parts, func(a, b part) int { return newerFirst(a.newest(), b.newest()) })
	for _, p := range parts {
		if len(page) == p.Limit {
			last := page[p.Limit-1].Key
			if newerFirst(last, p.newest()) < 0 {
				break
			}
			p.oldest = last.EventID
		}
		more, err := read(p.Query)
		if err != nil {
			return nil, err
		}
		page = newest(append(page, more...), p.Limit)
	}
	return page, nil
}

// Delivery returns one of a tenant's deliveries.
func (l Log) Delivery(ctx context.Context, tenant string, key record.Key) (Delivery, error) {
	found, err := l.Deliveries(ctx, Query{Tenant: tenant, Endpoint: key.Endpoint, EventID: key.EventID, Limit: 1})
	if err != nil {
		return Delivery{}, err
	}
	if len(found) == 0 {
		return Delivery{}, record.ErrNotFound
	}
	return found[0], nil
}

// loggedFrom returns what follows FROM for the log's rows d that q selects, but for the condition on their status.
func (l Log) loggedFrom(q Query, args *sqldb.Args) string {
	path, unsuccessful := backend.LogByTenant, q.Status == record.Failed || q.Status == record.Pending
	switch {
	case q.ofEvents():
		return `hookbus_deliveries d WHERE ` + q.where(l.Backend, args)
	case unsuccessful && q.Endpoint != 0:
		path = backend.UnsuccessfulByEndpoint
	case unsuccessful:
		path = backend.UnsuccessfulByTenant
	}
	return l.Backend.Via(path, "d") + ` AND ` + q.where(l.Backend, args)
}

// logged returns a page from the log.
func (l Log) logged(ctx context.Context, q Query) ([]Delivery, error) {
	var args sqldb.Args
	switch {
	case q.ofEvents(), q.Type == "" && (q.Status == record.Failed || q.Status == record.Pending), q.Type == "" && q.Status == "" && q.Endpoint == 0:
		from := l.loggedFrom(q, &args)
		if q.Status != "" {
			from += " AND d.status = " + args.Add(q.Status)
		}
		return selectLogged(ctx, l.DB, from+q.order(&args), args)
	case q.Type == "" && q.Endpoint == 0:
		// Most deliveries succeed, so the tenant's latest nearly always fill the page.
		latest := q
		latest.Limit *= 4
		page, err := selectLogged(ctx, l.DB, `(SELECT * FROM `+l.loggedFrom(latest, &args)+latest.order(&args)+`) d
			WHERE d.status = `+args.Add(q.Status)+q.order(&args), args)
		if err != nil || len(page) == q.Limit {
			return page, err
		}
	}
	return l.sift(ctx, q)
}

func selectLogged(ctx context.Context, db sqldb.Querier, from string, args sqldb.Args) ([]Delivery, error) {
	return sqldb.Select(ctx, db, func(row sqldb.Scanner, d *Delivery) error {
		var a record.Attempt
		err := scanAttempt(row, &a, &d.EventID, &d.Endpoint, &d.Tenant, &d.Type, &d.Status, &d.Reason, &d.serial, &d.NextAttemptAt)
		if a.Number > 0 {
			d.Attempts = []record.Attempt{a}
		}
		return err
	}, `
		SELECT event_id, endpoint, tenant, type, status, reason, serial,
			coalesce((SELECT due_at FROM hookbus_queue q WHERE q.event_id = d.event_id AND q.endpoint = d.endpoint AND NOT cancelled), 0),
			`+attemptColumns+`, request
		FROM `+from, args...)
}
