package store

import (
	"context"
	"database/sql"
	"fmt"
)

// batchSize is how many events one transaction of a bulk change covers. It keeps
// locks short, above all SQLite's one lock for writing.
const batchSize = 500

// Prune deletes the events published before cutoff, with their part of the log,
// except those with a delivery that is pending or that changed after cutoff. It
// calls rest between batches.
func (s *Store) Prune(ctx context.Context, cutoff Time, rest func()) error {
	if _, err := s.DB().ExecContext(ctx, `DELETE FROM hookbus_tallies WHERE hour < $1`, cutoff.Hour()); err != nil {
		return err
	}
	return s.sweep(ctx, eventIDAt(cutoff), rest, func(args *Args) string {
		// OFFSET keeps each subquery a look-up by key, whatever the statistics say.
		return `NOT EXISTS (SELECT 1 FROM hookbus_queue WHERE event_id = hookbus_events.id LIMIT 1 OFFSET 0)
			AND NOT EXISTS (SELECT 1 FROM hookbus_deliveries WHERE event_id = hookbus_events.id
				AND (status = 'pending' OR updated_at >= ` + args.Add(cutoff) + `) LIMIT 1 OFFSET 0)
			AND id NOT IN (SELECT event_id FROM hookbus_intake WHERE event_id < ` + args.Add(eventIDAt(cutoff)) + `)`
	})
}

// sweep deletes, batch by batch, the events with an id below end that meet the
// condition, and their part of the log.
func (s *Store) sweep(ctx context.Context, end string, rest func(), condition func(*Args) string) error {
	for after := ""; ; rest() {
		// The search may be long, so it holds no lock; the deletion checks again.
		var args Args
		ids, err := Select(ctx, s.DB(), ScanValue[string], `
			SELECT id FROM hookbus_events
			WHERE id > `+args.Add(after)+` AND id < `+args.Add(end)+` AND `+condition(&args)+`
			ORDER BY id LIMIT `+args.Add(batchSize), args...)
		if err != nil || len(ids) == 0 {
			return err
		}
		after = ids[len(ids)-1]

		err = s.exclusive(ctx, func(tx *sql.Tx, _ state) error {
			var args Args
			deleted, err := Select(ctx, tx, ScanValue[string],
				`DELETE FROM hookbus_events WHERE id IN `+args.List(ids)+` AND `+condition(&args)+` RETURNING id`, args...)
			if err != nil || len(deleted) == 0 {
				return err
			}
			return deleteLog(ctx, tx, deleted)
		})
		if err != nil {
			return err
		}
	}
}

func deleteLog(ctx context.Context, tx *sql.Tx, eventIDs []string) error {
	var args Args
	list := args.List(eventIDs)
	for _, table := range []string{"hookbus_deliveries", "hookbus_attempts"} {
		if _, err := tx.ExecContext(ctx, `DELETE FROM `+table+` WHERE event_id IN `+list, args...); err != nil {
			return fmt.Errorf("delete from %s: %w", table, err)
		}
	}
	return nil
}
