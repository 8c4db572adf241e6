package history

import (
	"context"
	"database/sql"
	"errors"
	"strconv"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// maxPending is where the counting of all pending work stops.
const maxPending = 100_000

// Pending is the work that waits, of all tenants.
type Pending struct {
	// Count adds the events that are still to be fanned out to the pending deliveries.
	Count int
	// More says that the counting stopped at Count.
	More bool
	// Oldest is when the oldest event with a pending delivery was published.
	Oldest time.Time
}

// Pending measures the backlog.
func (l Log) Pending(ctx context.Context) (p Pending, err error) {
	var oldest string
	err = l.DB.Row(ctx, `
		SELECT (SELECT count(*) FROM (SELECT 1 FROM hookbus_queue LIMIT $1) queued) + (SELECT count(*) FROM (SELECT 1 FROM hookbus_intake LIMIT $1) asked),
			coalesce((SELECT min(event_id) FROM hookbus_queue), '')`, maxPending).Scan(&p.Count, &oldest)
	if p.More = p.Count >= maxPending; p.More {
		p.Count = maxPending
	}
	if oldest != "" {
		p.Oldest = record.PublishedAt(oldest).UTC()
	}
	return p, err
}

// Rates returns one tally an hour, from the given one on: the sum of all tenants.
func (l Log) Rates(ctx context.Context, since record.Time) ([]record.Tally, error) {
	return sqldb.Select(ctx, l.DB, func(row sqldb.Scanner, t *record.Tally) error { return row.Scan(&t.Hour, &t.Succeeded, &t.Failed) }, `
		SELECT hour, CAST(sum(succeeded) AS bigint), CAST(sum(failed) AS bigint) FROM hookbus_tallies
		WHERE hour >= $1 GROUP BY hour ORDER BY hour`, since)
}

// Horizon returns when the event was published that lies n events before a time, or zero if
// there are fewer. A query of all tenants that no index narrows can stop there.
func (l Log) Horizon(ctx context.Context, until record.Time, n int) (record.Time, error) {
	ids, err := sqldb.Select(ctx, l.DB, sqldb.ScanValue[string],
		`SELECT id FROM hookbus_events WHERE id < $1 ORDER BY id DESC LIMIT 1 OFFSET `+strconv.Itoa(n), record.EventIDAt(until))
	if len(ids) == 0 {
		return 0, err
	}
	return record.PublishedAt(ids[0]), nil
}

// Tenant returns whose event has the id.
func (l Log) Tenant(ctx context.Context, eventID string) (tenant string, err error) {
	if err = l.DB.Row(ctx, `SELECT tenant FROM hookbus_events WHERE id = $1`, eventID).Scan(&tenant); errors.Is(err, sql.ErrNoRows) {
		err = record.ErrNotFound
	}
	return tenant, err
}
