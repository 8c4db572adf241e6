package store

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"
)

// Delivery is a delivery as the log shows it.
type Delivery struct {
	Key
	Tenant        string
	Type          string
	Status        Status
	Reason        string
	NextAttemptAt Time
	// Attempts are in the order in which they were made.
	Attempts []Attempt

	// serial counts the writes of the delivery's row in the log.
	serial int64
}

// Query selects deliveries. A zero field selects all, except that one of Tenant
// and Endpoint is needed, and that subscribers show only when Endpoint names one.
type Query struct {
	Tenant   string
	Endpoint EndpointID
	EventID  string
	Type     string
	Status   Status
	// Since and Until bound when the event was published; Until is excluded.
	Since, Until Time
	// Before is the last delivery of the previous page.
	Before Key
	Limit  int
}

// where returns the conditions that hold for both the log and the queue, as d.
func (q Query) where(args *Args) string {
	conditions := []string{"d.endpoint > 0"}
	if q.Endpoint != 0 {
		conditions[0] = "d.endpoint = " + args.Add(q.Endpoint)
	}
	add := func(set bool, test string, value string) {
		if set {
			conditions = append(conditions, test+args.Add(value))
		}
	}
	add(q.Tenant != "", "d.tenant = ", q.Tenant)
	add(q.EventID != "", "d.event_id = ", q.EventID)
	add(q.Type != "", "d.type = ", q.Type)
	add(q.Since != 0, "d.event_id > ", eventIDAt(q.Since))
	add(q.Until != 0, "d.event_id < ", eventIDAt(q.Until))
	if q.Before != (Key{}) {
		id := args.Add(q.Before.EventID)
		conditions = append(conditions,
			"d.event_id <= "+id, "(d.event_id < "+id+" OR d.endpoint < "+args.Add(q.Before.Endpoint)+")")
	}
	return " WHERE " + strings.Join(conditions, " AND ")
}

func (q Query) order(args *Args) string {
	return " ORDER BY d.event_id DESC, d.endpoint DESC LIMIT " + args.Add(q.Limit)
}

// Deliveries returns the deliveries that q selects, newest first.
//
// A delivery gets its row in the log with its first outcome, so that a success
// at the first try is written once. Until then only the queue knows of it.
func (s *Store) Deliveries(ctx context.Context, q Query) ([]Delivery, error) {
	// Deliveries move from the queue to the log, so in this order none is missed.
	queued, err := s.queued(ctx, q)
	if err != nil {
		return nil, err
	}
	logged, err := s.logged(ctx, q)
	if err != nil {
		return nil, err
	}
	all := slices.Concat(logged, queued)
	slices.SortStableFunc(all, func(a, b Delivery) int {
		return cmp.Or(cmp.Compare(b.EventID, a.EventID), cmp.Compare(b.Endpoint, a.Endpoint))
	})
	all = slices.CompactFunc(all, func(a, b Delivery) bool { return a.Key == b.Key })
	all = all[:min(len(all), q.Limit)]
	return all, s.addEarlierAttempts(ctx, all)
}

// Delivery returns one of a tenant's deliveries.
func (s *Store) Delivery(ctx context.Context, tenant string, key Key) (Delivery, error) {
	found, err := s.Deliveries(ctx, Query{Tenant: tenant, Endpoint: key.Endpoint, EventID: key.EventID, Limit: 1})
	if err != nil {
		return Delivery{}, err
	}
	if len(found) == 0 {
		return Delivery{}, ErrNotFound
	}
	return found[0], nil
}

// queued returns a page from the queue for each endpoint in question. The queue
// has no index by tenant, which every delivery would have to pay for.
func (s *Store) queued(ctx context.Context, q Query) (all []Delivery, err error) {
	if q.Status != "" && q.Status != Pending {
		return nil, nil
	}
	endpoints := []EndpointID{q.Endpoint}
	if q.Endpoint == 0 && q.EventID == "" {
		endpoints, err = Select(ctx, s.DB(), ScanValue[EndpointID],
			`SELECT id FROM hookbus_endpoints e WHERE tenant = $1 AND `+hasEntries, q.Tenant)
		if err != nil {
			return nil, err
		}
	}
	for _, q.Endpoint = range endpoints {
		var args Args
		page, err := Select(ctx, s.DB(), func(row Scanner, d *Delivery) error {
			d.Status = Pending
			return row.Scan(&d.EventID, &d.Endpoint, &d.Tenant, &d.Type, &d.NextAttemptAt)
		}, `SELECT event_id, endpoint, tenant, type, due_at FROM hookbus_queue d`+q.where(&args)+q.order(&args), args...)
		if err != nil {
			return nil, err
		}
		all = append(all, page...)
	}
	return all, nil
}

const attemptColumns = `number, started_at, duration, status_code, error, response`

// scanAttempt reads the given columns and then [attemptColumns].
func scanAttempt(row Scanner, a *Attempt, before ...any) error {
	err := row.Scan(append(before, &a.Number, &a.At, &a.Duration, &a.StatusCode, &a.Error, &a.Response)...)
	a.Duration *= time.Microsecond
	return err
}

func (s *Store) logged(ctx context.Context, q Query) ([]Delivery, error) {
	var args Args
	where := q.where(&args)
	if q.Status != "" {
		where += " AND d.status = " + args.Add(q.Status)
		if q.Status != Succeeded {
			where += " AND " + unsuccessful
		}
	}
	return Select(ctx, s.DB(), func(row Scanner, d *Delivery) error {
		var a Attempt
		err := scanAttempt(row, &a, &d.EventID, &d.Endpoint, &d.Tenant, &d.Type, &d.Status, &d.Reason, &d.serial, &d.NextAttemptAt)
		if a.Number > 0 {
			d.Attempts = []Attempt{a}
		}
		return err
	}, `
		SELECT event_id, endpoint, tenant, type, status, reason, serial,
			coalesce((SELECT due_at FROM hookbus_queue q WHERE q.event_id = d.event_id AND q.endpoint = d.endpoint), 0),
			`+attemptColumns+`
		FROM hookbus_deliveries d`+where+q.order(&args), args...)
}

// unsuccessful is the condition of the partial indexes on the log. A query has
// to spell it out to use them.
const unsuccessful = `d.status <> 'succeeded'`

// addEarlierAttempts puts the archived attempts before each delivery's latest.
func (s *Store) addEarlierAttempts(ctx context.Context, deliveries []Delivery) error {
	for i := range deliveries {
		d := &deliveries[i]
		if d.serial <= 1 {
			continue
		}
		earlier, err := Select(ctx, s.DB(), func(row Scanner, a *Attempt) error { return scanAttempt(row, a) }, `
			SELECT `+attemptColumns+` FROM hookbus_attempts
			WHERE event_id = $1 AND endpoint = $2 AND serial < $3 ORDER BY serial`, d.EventID, d.Endpoint, d.serial)
		if err != nil {
			return err
		}
		d.Attempts = append(earlier, d.Attempts...)
	}
	return nil
}
