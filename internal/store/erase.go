package store

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Every erasure finds its events by an index, a batch at a time, and then reaches their work and
// their log by the events' ids alone. So it costs what it erases, whichever tenant a delivery has.

// eraseBatch is how many events are erased together, and how many requests or entries one command names.
const eraseBatch = 250

// erasure is one call that erases some of a tenant's events, or all.
type erasure struct {
	*Store
	commander *Commander
	tenant    string
	// verb ends the pending deliveries, and pending selects those that it has yet to.
	verb    record.Verb
	pending string
}

func inTurn(ctx context.Context, steps ...func(context.Context) error) error {
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

// eachBatch calls change with what find returns, for as long as that is anything.
func eachBatch(ctx context.Context, find func() ([]string, error), change func(context.Context, []string) error) error {
	for {
		ids, err := find()
		if err != nil {
			return fmt.Errorf("find the events to erase: %w", err)
		} else if len(ids) == 0 {
			return nil
		}
		if err := change(ctx, ids); err != nil {
			return err
		}
	}
}

// eachEvent is [eachBatch] for the events that a query selects, newest first. They are the tenant's
// unless it names another.
func (e *erasure) eachEvent(ctx context.Context, q history.EventQuery, change func(context.Context, []string) error) error {
	q.Tenant, q.Internal, q.Limit = cmp.Or(q.Tenant, e.tenant), true, eraseBatch
	return eachBatch(ctx, func() ([]string, error) {
		ids, err := e.Log().EventIDs(ctx, q)
		if len(ids) > 0 {
			q.Past = ids[len(ids)-1]
		}
		return ids, err
	}, change)
}

// whenIdle ends the events' pending work, and then runs change until that reports no more to do.
// Change begins with none of them pending, and returns [errRevived] if it finds that one has become so.
func (e *erasure) whenIdle(ctx context.Context, ids []string, change func(sqldb.Tx) (more bool, err error)) (err error) {
	for more := true; more && err == nil; {
		if err := e.endWork(ctx, ids); err != nil {
			return err
		}
		more, err = e.commitAndRest(ctx, func(tx sqldb.Tx) (bool, error) {
			if err := e.requireIdle(ctx, tx, ids, e.pending); err != nil {
				return false, err
			}
			return change(tx)
		})
	}
	return err
}

// requestsOf is like [allEntries], for the intake.
func (s *Store) requestsOf() string {
	return s.backend.Via(backend.IntakeByTenant, "i") + ` AND tenant IN (SELECT tenant FROM hookbus_events WHERE id IN %[1]s) AND event_id IN %[1]s`
}

// These follow FROM, to find the entries of the events in a list.
const (
	allEntries = `hookbus_queue q WHERE event_id IN %[1]s`
	// An entry that was withdrawn during an attempt stays until that is over.
	unwithdrawnEntries = allEntries + ` AND (NOT cancelled OR coalesce(
		(SELECT reason FROM hookbus_deliveries WHERE event_id = q.event_id AND endpoint = q.endpoint), '') <> '` + record.ErasedReason + `')`
)

// requireIdle returns [errRevived] if one of the events has pending work. One statement looks at
// both tables, so none slips past.
func (s *Store) requireIdle(ctx context.Context, tx sqldb.Tx, ids []string, entries string) error {
	var args sqldb.Args
	var n int
	err := tx.Row(ctx, fmt.Sprintf(`SELECT (SELECT count(*) FROM `+s.requestsOf()+`) + (SELECT count(*) FROM `+entries+`)`, args.List(ids)), args...).Scan(&n)
	if n > 0 {
		return errRevived
	}
	return err
}

// endWork follows the events' work from the intake to the queue. It takes the newest first, so
// that none is sent in the place of another that held its ordering key. If nothing is pending, as
// is usual, the leader does not hear of it.
func (e *erasure) endWork(ctx context.Context, ids []string) error {
	var args sqldb.Args
	list := args.List(ids)
	requests, err := sqldb.Select(ctx, e.db, backend.ScanRequest,
		fmt.Sprintf(`SELECT `+backend.RequestColumns+` FROM `+e.requestsOf()+` ORDER BY `+e.backend.UnindexedNumber("seq")+` DESC`, list), args...)
	if err != nil {
		return fmt.Errorf("find the events that are yet to be fanned out: %w", err)
	}
	for some := range slices.Chunk(requests, eraseBatch) {
		var c record.Command
		for _, r := range some {
			// One with a target is in the log as pending already.
			if key := (record.Key{EventID: r.EventID, Endpoint: r.Target}); r.Target != 0 && !slices.Contains(c.Keys, key) {
				c.Keys = append(c.Keys, key)
			}
			c.Requests = append(c.Requests, r.Seq)
		}
		if err := e.give(ctx, c); err != nil {
			return err
		}
	}

	const most = 20 * eraseBatch
	query := fmt.Sprintf(`SELECT event_id, endpoint FROM `+e.pending+` ORDER BY 1 DESC, 2 DESC LIMIT %[2]d`, list, most)
	for found := most; found == most; {
		keys, err := sqldb.Select(ctx, e.db, func(row sqldb.Scanner, k *record.Key) error { return row.Scan(&k.EventID, &k.Endpoint) }, query, args...)
		if err != nil {
			return fmt.Errorf("find the pending deliveries: %w", err)
		}
		for some := range slices.Chunk(keys, eraseBatch) {
			if err := e.give(ctx, record.Command{Keys: some}); err != nil {
				return err
			}
		}
		found = len(keys)
	}
	return nil
}

func (e *erasure) give(ctx context.Context, c record.Command) error {
	defer rest(ctx, time.Now())
	c.Verb = e.verb
	if _, err := e.commander.persist(ctx, c); err != nil {
		return fmt.Errorf("end the pending deliveries: %w", err)
	}
	return nil
}

// unschedule cancels those of the events that wait for their time, and leaves their idempotency
// keys taken. A twin is then never published either.
func (e *erasure) unschedule(ctx context.Context, ids []string) error {
	args := sqldb.Args{backend.DueCancelled}
	waiting := `id IN ` + args.List(ids) + ` AND ` + e.backend.UnindexedNumber("due_at") + ` > 0`
	if _, err := e.db.Exec(ctx, `UPDATE hookbus_events SET due_at = $1 WHERE `+waiting, args...); err != nil {
		return fmt.Errorf("cancel the scheduled events: %w", err)
	}
	return nil
}
