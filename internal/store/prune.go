package store

import (
	"context"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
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

var tallies = backend.Table{Name: "hookbus_tallies", Key: "tenant, hour, endpoint"}

// deleteAll deletes, a batch at a time, the rows that an index finds.
func (s *Store) deleteAll(ctx context.Context, t backend.Table, where string, args ...any) error {
	for {
		started := time.Now()
		n, err := s.backend.Delete(ctx, s.db, backend.Rows{Table: t, Where: where, Args: args, Limit: batchRows})
		if err != nil {
			return fmt.Errorf("delete from %s: %w", t.Name, err)
		} else if n < batchRows {
			return nil
		}
		rest(ctx, started)
	}
}

// Prune deletes the events published before cutoff, with their receipts and their part of the log,
// except those with a delivery that is pending or that changed after cutoff.
func (s *Store) Prune(ctx context.Context, cutoff record.Time) error {
	if err := s.deleteAll(ctx, tallies, `hour < $1`, cutoff.Hour()); err != nil {
		return err
	}
	w := sweep{condition: func(args *sqldb.Args) string { return settled(args, cutoff) }, change: s.deleteEvents}
	return s.eachPage(ctx, page{last: record.EventIDAt(cutoff)}, func(p page) error {
		defer p.pace(ctx, time.Now())
		return s.sweep(ctx, p, w)
	})
}

// settled holds for an event from before cutoff that has no delivery which is pending, or has changed since.
func settled(args *sqldb.Args, cutoff record.Time) string {
	// OFFSET keeps each subquery a look-up by key, whatever the statistics say.
	return `NOT EXISTS (SELECT 1 FROM hookbus_queue WHERE event_id = hookbus_events.id LIMIT 1 OFFSET 0)
		AND NOT EXISTS (SELECT 1 FROM hookbus_deliveries WHERE event_id = hookbus_events.id
			AND (status = 'pending' OR updated_at >= ` + args.Add(cutoff) + `) LIMIT 1 OFFSET 0)
		AND id NOT IN (SELECT event_id FROM hookbus_intake WHERE event_id < ` + args.Add(record.EventIDAt(cutoff)) + `)`
}
