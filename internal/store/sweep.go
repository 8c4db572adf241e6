package store

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	// pageRows keeps a page's statements, and the sync of what they write, from showing in any delivery's latency.
	pageRows = 250
	// A sweep gets through events sweepSpeed times as fast as they were published. So it keeps up
	// with any rate, at a cost in proportion. But it never waits for over maxSweepWait times what a page took.
	sweepSpeed   = 4
	maxSweepWait = 4
)

// column is a column of event ids, with which its table's key begins.
type column struct{ table, name string }

var logColumns = []column{{"hookbus_events", "id"}, {"hookbus_deliveries", "event_id"}, {"hookbus_attempts", "event_id"}}

var (
	deliveries = backend.Table{Name: "hookbus_deliveries", Key: "event_id, endpoint"}
	attempts   = backend.Table{Name: "hookbus_attempts", Key: "event_id, endpoint, serial"}
	receipts   = backend.Table{Name: "hookbus_receipts", Key: "event_id, endpoint"}
)

// page holds the events whose ids are higher than after, up to last.
type page struct{ after, last string }

// events returns what follows FROM to select them.
func (p page) events(args *sqldb.Args) string {
	return `hookbus_events WHERE id > ` + args.Add(p.after) + ` AND id <= ` + args.Add(p.last)
}

// pace waits until it is time for the page after p.
func (p page) pace(ctx context.Context, started time.Time) {
	if record.IsEventID(p.after) && record.IsEventID(p.last) {
		took, span := time.Since(started), record.PublishedAt(p.last).Sub(record.PublishedAt(p.after))
		pause(ctx, min(span/sweepSpeed-took, maxSweepWait*took))
	}
}

// sweep is a change to the events that meet a condition. That must no longer hold for one that a
// command has meanwhile given a delivery. The change is repeated while it reports more to do.
type sweep struct {
	condition func(*sqldb.Args) string
	change    func(ctx context.Context, tx sqldb.Tx, ids []string) (more bool, err error)
}

var errRevived = errors.New("an event has got a delivery while it was being deleted or blanked")

// pageEnd returns the event id, no higher than last, that ends the page which begins
// after the given one. In each table the page has pageRows at most, apart from
// those of that last event.
func (s *Store) pageEnd(ctx context.Context, after, last string, columns ...column) (string, error) {
	for _, c := range columns {
		err := s.db.Row(ctx, fmt.Sprintf(`SELECT coalesce(
			(SELECT %[2]s FROM %[1]s WHERE %[2]s > $1 AND %[2]s <= $2 ORDER BY %[2]s LIMIT 1 OFFSET %[3]d), $2)`,
			c.table, c.name, pageRows-1), after, last).Scan(&last)
		if err != nil {
			return "", err
		}
	}
	return last, nil
}

// eachPage cuts a stretch of events into pages, each with pageRows at most in any table of the log.
func (s *Store) eachPage(ctx context.Context, stretch page, each func(page) error) error {
	for after := stretch.after; after < stretch.last; {
		last, err := s.pageEnd(ctx, after, stretch.last, logColumns...)
		if err != nil {
			return fmt.Errorf("find the end of a page of events: %w", err)
		}
		if err := each(page{after, last}); err != nil {
			return err
		}
		after = last
	}
	return nil
}

func (s *Store) sweep(ctx context.Context, p page, w sweep) (err error) {
	var args sqldb.Args
	chosen := p.events(&args) + ` AND ` + w.condition(&args)
	// Most pages may have nothing to change, and looking takes no lock.
	// The order keeps it to the index, where a limit alone could tempt the planner to read the table.
	var more bool
	if err := s.db.Row(ctx, `SELECT count(*) > 0 FROM (SELECT id FROM `+chosen+` ORDER BY id LIMIT 1) found`, args...).Scan(&more); err != nil {
		return fmt.Errorf("look through a page of events: %w", err)
	}
	for more && err == nil {
		more, err = s.commitAndRest(ctx, func(tx sqldb.Tx) (bool, error) {
			ids, err := sqldb.Select(ctx, tx, sqldb.ScanValue[string], `SELECT id FROM `+chosen, args...)
			if err != nil || len(ids) == 0 {
				return false, err
			}
			return w.change(ctx, tx, ids)
		})
	}
	return err
}

// commitAndRest makes one part of a large change. After [errRevived] the part is still to do.
func (s *Store) commitAndRest(ctx context.Context, part func(sqldb.Tx) (more bool, err error)) (more bool, err error) {
	started := time.Now()
	err = s.exclusive(ctx, func(tx sqldb.Tx, _ State) (err error) {
		more, err = part(tx)
		return err
	})
	if errors.Is(err, errRevived) {
		more = true
	} else if err != nil {
		return false, err
	}
	rest(ctx, started)
	return more, nil
}

// deleteEvents deletes events that have nothing pending, with their part of the log. If that part
// is too large, it deletes only some of it, and reports that there is more.
func (s *Store) deleteEvents(ctx context.Context, tx sqldb.Tx, ids []string) (more bool, err error) {
	var args sqldb.Args
	ofEvents := `event_id IN ` + args.List(ids)
	const limit = 2 * batchRows
	for _, t := range []backend.Table{attempts, deliveries} {
		var n int
		err := tx.Row(ctx, fmt.Sprintf(`SELECT count(*) FROM (SELECT 1 FROM %s WHERE %s LIMIT %d) found`, t.Name, ofEvents, limit), args...).Scan(&n)
		if err != nil {
			return false, err
		}
		rows := backend.Rows{Table: t, Where: ofEvents, Args: args}
		if more = n == limit; more {
			rows.Limit = batchRows
		}
		if n > 0 {
			if _, err := s.backend.Delete(ctx, tx, rows); err != nil || more {
				return more, err
			}
		}
	}
	// A round may have added an attempt just before its delivery went. Receipts go last, with the
	// events: one that went sooner would let a replay apply its event again.
	for _, t := range []backend.Table{attempts, receipts} {
		if _, err := s.backend.Delete(ctx, tx, backend.Rows{Table: t, Where: ofEvents, Args: args}); err != nil {
			return false, err
		}
	}
	if err := s.backend.DeleteEvents(ctx, tx, ids); err != nil {
		return false, err
	}
	// A round locks the events that it revives, so it has either committed by now or will find them gone.
	var revived bool
	err = tx.Row(ctx, `SELECT EXISTS (SELECT 1 FROM hookbus_queue WHERE `+ofEvents+`)
		OR EXISTS (SELECT 1 FROM hookbus_deliveries WHERE `+ofEvents+`)`, args...).Scan(&revived)
	if revived {
		err = errRevived
	}
	return false, err
}
