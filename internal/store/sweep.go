package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// column is a column of event ids, with which its table's key begins.
type column struct{ table, name string }

var logColumns = []column{{"hookbus_events", "id"}, {"hookbus_deliveries", "event_id"}, {"hookbus_attempts", "event_id"}}

// sweep names events to delete: those up to last that meet a condition. That must no longer hold
// for one that a command has meanwhile given a delivery.
type sweep struct {
	last      string
	condition func(*sqldb.Args) string
}

var errRevived = errors.New("an event has got a delivery while it was being deleted")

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

// sweep deletes, a page at a time, events and their part of the log.
func (s *Store) sweep(ctx context.Context, w sweep) error {
	for after := ""; after < w.last; {
		until, err := s.pageEnd(ctx, after, w.last, logColumns...)
		if err != nil {
			return fmt.Errorf("find events to delete: %w", err)
		}
		var args sqldb.Args
		page := `hookbus_events WHERE id > ` + args.Add(after) + ` AND id <= ` + args.Add(until) + ` AND ` + w.condition(&args)
		// Most pages may have nothing to delete, and looking takes no lock.
		var more bool
		if err := s.db.Row(ctx, `SELECT count(*) > 0 FROM `+page, args...).Scan(&more); err != nil {
			return fmt.Errorf("find events to delete: %w", err)
		}
		for more {
			started := time.Now()
			err := s.exclusive(ctx, func(tx sqldb.Tx, _ State) error {
				ids, err := sqldb.Select(ctx, tx, sqldb.ScanValue[string], `SELECT id FROM `+page, args...)
				if more = false; err == nil && len(ids) > 0 {
					more, err = deleteEvents(ctx, tx, ids)
				}
				return err
			})
			if errors.Is(err, errRevived) {
				more = true
			} else if err != nil {
				return err
			}
			rest(ctx, started)
		}
		after = until
	}
	return nil
}

// deleteEvents deletes events that have nothing pending, with their part of the log. If that part
// is too large, it deletes only some of it, and reports that there is more.
func deleteEvents(ctx context.Context, tx sqldb.Tx, ids []string) (more bool, err error) {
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
	// A round may have added an attempt just before its delivery went. Receipts go last, with the
	// events: one that went sooner would let a replay apply its event again.
	for _, table := range []string{"hookbus_attempts", "hookbus_receipts"} {
		if _, err := tx.Exec(ctx, `DELETE FROM `+table+` WHERE event_id IN `+list, args...); err != nil {
			return false, err
		}
	}
	if _, err := tx.Exec(ctx, `DELETE FROM hookbus_events WHERE id IN `+list, args...); err != nil {
		return false, err
	}
	// A round locks the events that it revives, so it has either committed by now or will find them gone.
	var revived bool
	err = tx.Row(ctx, `SELECT EXISTS (SELECT 1 FROM hookbus_queue WHERE event_id IN `+list+`)
		OR EXISTS (SELECT 1 FROM hookbus_deliveries WHERE event_id IN `+list+`)`, args...).Scan(&revived)
	if revived {
		err = errRevived
	}
	return false, err
}
