package store

import (
	"context"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// batchRows is how many rows of a table one statement of a bulk change examines. It
// keeps locks short, above all SQLite's one lock for writing, and each statement within
// the application's time-out.
const batchRows = 1000

// rest leaves the database to others for as long as a batch has had it.
func rest(ctx context.Context, batchStarted time.Time) { pause(ctx, time.Since(batchStarted)) }

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

// Prune deletes the events published before cutoff, with their receipts and their part of the log,
// except those with a delivery that is pending or that changed after cutoff.
func (s *Store) Prune(ctx context.Context, cutoff record.Time) error {
	for deleted := int64(batchRows); deleted == batchRows; {
		var err error
		deleted, err = s.db.Exec(ctx, `DELETE FROM hookbus_tallies WHERE (tenant, hour, endpoint) IN
			(SELECT tenant, hour, endpoint FROM hookbus_tallies WHERE hour < $1 LIMIT $2)`, cutoff.Hour(), batchRows)
		if err != nil {
			return fmt.Errorf("delete from hookbus_tallies: %w", err)
		}
	}
	last := record.EventIDAt(cutoff)
	if err := s.pruneOrphans(ctx, last); err != nil {
		return fmt.Errorf("delete from hookbus_receipts: %w", err)
	}
	return s.sweep(ctx, last, func(args *sqldb.Args) string {
		// OFFSET keeps each subquery a look-up by key, whatever the statistics say.
		return `NOT EXISTS (SELECT 1 FROM hookbus_queue WHERE event_id = hookbus_events.id LIMIT 1 OFFSET 0)
			AND NOT EXISTS (SELECT 1 FROM hookbus_deliveries WHERE event_id = hookbus_events.id
				AND (status = 'pending' OR updated_at >= ` + args.Add(cutoff) + `) LIMIT 1 OFFSET 0)
			AND id NOT IN (SELECT event_id FROM hookbus_intake WHERE event_id < ` + args.Add(last) + `)`
	})
}

// column is a column of event ids, with which its table's key begins.
type column struct{ table, name string }

var logColumns = []column{{"hookbus_events", "id"}, {"hookbus_deliveries", "event_id"}, {"hookbus_attempts", "event_id"}}

// pageEnd returns the event id, no higher than last, that ends the page which begins
// after the given one. In each table the page has a batch of rows at most, apart from
// those of that last event.
func (s *Store) pageEnd(ctx context.Context, after, last string, columns ...column) (string, error) {
	for _, c := range columns {
		err := s.db.Row(ctx, fmt.Sprintf(`SELECT coalesce(
			(SELECT %[2]s FROM %[1]s WHERE %[2]s > $1 AND %[2]s <= $2 ORDER BY %[2]s LIMIT 1 OFFSET %[3]d), $2)`,
			c.table, c.name, batchRows-1), after, last).Scan(&last)
		if err != nil {
			return "", err
		}
	}
	return last, nil
}

// sweep deletes, a page at a time, the events up to last that meet the condition, and
// their part of the log.
func (s *Store) sweep(ctx context.Context, last string, condition func(*sqldb.Args) string) error {
	for after := ""; after < last; {
		until, err := s.pageEnd(ctx, after, last, logColumns...)
		if err != nil {
			return fmt.Errorf("find events to delete: %w", err)
		}
		var args sqldb.Args
		page := `hookbus_events WHERE id > ` + args.Add(after) + ` AND id <= ` + args.Add(until) + ` AND ` + condition(&args)
		// Most pages may have nothing to delete, and looking takes no lock.
		var more bool
		if err := s.db.Row(ctx, `SELECT count(*) > 0 FROM `+page, args...).Scan(&more); err != nil {
			return fmt.Errorf("find events to delete: %w", err)
		}
		for more {
			started := time.Now()
			err := s.exclusive(ctx, func(tx sqldb.Tx, _ State) (err error) {
				more, err = deleteEvents(ctx, tx, page, args)
				return err
			})
			if err != nil {
				return err
			}
			rest(ctx, started)
		}
		after = until
	}
	return nil
}

// deleteEvents deletes a page of events with their part of the log. If that part is too
// large, it deletes only some of it, and reports that there is more.
func deleteEvents(ctx context.Context, tx sqldb.Tx, page string, pageArgs sqldb.Args) (more bool, err error) {
	ids, err := sqldb.Select(ctx, tx, sqldb.ScanValue[string], `SELECT id FROM `+page, pageArgs...)
	if err != nil || len(ids) == 0 {
		return false, err
	}
	var args sqldb.Args
	list := args.List(ids)
	const limit = 2 * batchRows
	for _, t := range []table{{"hookbus_attempts", "event_id, endpoint, serial"}, {"hookbus_deliveries", "event_id, endpoint"}} {
		rows := t.name + ` WHERE event_id IN ` + list
		var n int
		if err := tx.Row(ctx, fmt.Sprintf(`SELECT count(*) FROM (SELECT 1 FROM %s LIMIT %d) found`, rows, limit), args...).Scan(&n); err != nil {
			return false, err
		}
		if more = n == limit; more {
			rows = fmt.Sprintf(`%s WHERE (%s) IN (SELECT %[2]s FROM %s LIMIT %d)`, t.name, t.key, rows, batchRows)
		}
		if n > 0 {
			if _, err := tx.Exec(ctx, `DELETE FROM `+rows, args...); err != nil || more {
				return more, err
			}
		}
	}
	// Receipts go last, with the events: one that went sooner would let a replay apply its event again.
	if _, err := tx.Exec(ctx, `DELETE FROM hookbus_receipts WHERE event_id IN `+list, args...); err != nil {
		return false, err
	}
	_, err = tx.Exec(ctx, `DELETE FROM hookbus_events WHERE id IN `+list, args...)
	return false, err
}

// pruneOrphans deletes the receipts up to last that release 1 has left behind its events.
func (s *Store) pruneOrphans(ctx context.Context, last string) error {
	const page = `hookbus_receipts WHERE event_id > $1 AND event_id <= $2
		AND NOT EXISTS (SELECT 1 FROM hookbus_events WHERE id = hookbus_receipts.event_id LIMIT 1 OFFSET 0)`
	for after := ""; after < last; {
		until, err := s.pageEnd(ctx, after, last, column{"hookbus_receipts", "event_id"})
		if err != nil {
			return err
		}
		var found bool
		if err := s.db.Row(ctx, `SELECT count(*) > 0 FROM `+page, after, until).Scan(&found); err != nil {
			return err
		}
		if started := time.Now(); found {
			if _, err := s.db.Exec(ctx, `DELETE FROM `+page, after, until); err != nil {
				return err
			}
			rest(ctx, started)
		}
		after = until
	}
	return nil
}
