package history

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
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

// Rates returns the sum of all tenants' tallies for each hour up to now, oldest first. It has
// this hour and the last, and earlier ones up to a day's for as long as they are quick to read.
func (l Log) Rates(ctx context.Context, now record.Time) (hours []record.Tally, _ error) {
	const maxHours, maxRows = 24, 10_000
	for read := 0; len(hours) < 2 || len(hours) < maxHours && read < maxRows; {
		sum, rows := record.Tally{Hour: now.Hour().Add(-time.Duration(len(hours)) * time.Hour)}, 0
		err := l.DB.Row(ctx, `SELECT count(*), coalesce(sum(succeeded), 0), coalesce(sum(failed), 0)
			FROM hookbus_tallies WHERE hour = $1`, sum.Hour).Scan(&rows, &sum.Succeeded, &sum.Failed)
		if err != nil {
			return nil, err
		}
		hours, read = append(hours, sum), read+rows
	}
	slices.Reverse(hours)
	return hours, nil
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

// Tenants returns whose event has the id, and then its platform if that can see it.
func (l Log) Tenants(ctx context.Context, eventID string) ([]string, error) {
	var e record.Event
	var dueAt int64
	err := l.DB.Row(ctx, `SELECT tenant, platform, due_at FROM hookbus_events WHERE id = $1`, eventID).Scan(&e.Tenant, &e.Platform, &dueAt)
	e.State, e.DueAt = backend.DecodeDue(dueAt)
	if errors.Is(err, sql.ErrNoRows) {
		err = record.ErrNotFound
	}
	if _, visible := e.SeenBy(e.Platform); visible {
		return []string{e.Tenant, e.Platform}, err
	}
	return []string{e.Tenant}, err
}
