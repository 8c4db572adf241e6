package history

import (
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	// MaxCount is where the counting of an endpoint's pending deliveries stops.
	MaxCount = 10_000
	// MaxLost is where that of its lost ones does.
	MaxLost = 1_000
	// LossWindow is how long after its event was published a failed delivery counts as lost.
	// The standard policy gives up well within it.
	LossWindow = 7 * 24 * time.Hour
)

// Backlog is how one endpoint is doing.
type Backlog struct {
	Endpoint record.EndpointID
	Tenant   string
	Status   record.EndpointStatus
	Pull     bool
	// Oldest is the id of the oldest event that is pending, if any is.
	Oldest  string
	Pending int
	// Lost leaves out tests, and what was cancelled.
	Lost         int
	FailingSince record.Time
}

// The queue's index by endpoint is the only one that suits a range of pairs.
const ofEndpoint = `FROM hookbus_queue q WHERE (q.endpoint, q.event_id) > (e.id, '') AND (q.endpoint, q.event_id) < (e.id, 'f')`

const oldestPending = `(SELECT event_id ` + ofEndpoint + ` ORDER BY q.endpoint, q.event_id LIMIT 1)`

// failedLately returns the end of a query for the deliveries d that the endpoint e may have lost.
func (l Log) failedLately(args *sqldb.Args) string {
	// The status is bounded, not fixed, so that only the partial index by endpoint has the order.
	return `FROM hookbus_deliveries d WHERE d.endpoint = e.id AND ` + unsuccessful + `
		AND (d.status, d.event_id) > ('failed', ` + args.Add(record.EventIDAt(l.Now().Add(-LossWindow))) + `) AND (d.status, d.event_id) < ('failed', 'f')
		ORDER BY d.status, d.event_id`
}

// backlogs describes the endpoints e that the rest of a query selects. No count goes past most.
func (l Log) backlogs(ctx context.Context, most int, rest string, args sqldb.Args) (all []Backlog, err error) {
	query := `
		SELECT e.id, e.tenant, e.status, e.pull, coalesce(` + oldestPending + `, ''),
			(SELECT count(*) FROM (SELECT 1 ` + ofEndpoint + ` ORDER BY q.endpoint, q.event_id LIMIT ` + strconv.Itoa(most) + `) pending),
			(SELECT count(*) FROM (SELECT event_id, reason ` + l.failedLately(&args) + ` LIMIT ` + strconv.Itoa(min(most, MaxLost)) + `) lost
				WHERE reason NOT IN ` + args.Tuple(record.CancelReason, record.ErasedReason) + ` AND (SELECT target FROM hookbus_events WHERE id = lost.event_id) = 0),
			coalesce((SELECT since FROM hookbus_failing WHERE endpoint = e.id), 0)
		FROM ` + rest
	err = l.DB.Snapshot(ctx, func(tx sqldb.Tx) error {
		all, err = sqldb.Select(ctx, tx, func(row sqldb.Scanner, b *Backlog) error {
			return row.Scan(&b.Endpoint, &b.Tenant, &b.Status, &b.Pull, &b.Oldest, &b.Pending, &b.Lost, &b.FailingSince)
		}, query, args...)
		return err
	})
	return all, err
}

func listOf(args *sqldb.Args, ids []record.EndpointID) string {
	marks := make([]string, len(ids))
	for i, id := range ids {
		marks[i] = args.Add(id)
	}
	return `(` + strings.Join(marks, ", ") + `)`
}

// Backlogs describes each of a tenant's endpoints, or without a tenant each subscriber.
// Given ids, it leaves the others out.
func (l Log) Backlogs(ctx context.Context, tenant string, only ...record.EndpointID) ([]Backlog, error) {
	var args sqldb.Args
	where := `tenant = ` + args.Add(tenant) + ` AND status <> 'deleted'`
	if len(only) > 0 {
		where += ` AND id IN ` + listOf(&args, only)
	}
	return l.backlogs(ctx, MaxCount, `hookbus_endpoints e WHERE `+where+` ORDER BY created_at, id`, args)
}

// Behind describes the HTTP endpoints that have the oldest pending events, the worst first.
// What waits for one that pulls is up to its owner.
func (l Log) Behind(ctx context.Context, limit int) ([]Backlog, error) {
	return l.backlogs(ctx, MaxCount, `(
		SELECT * FROM (SELECT id, tenant, status, pull, `+oldestPending+` AS oldest FROM hookbus_endpoints e
			WHERE id > 0 AND status <> 'deleted' AND NOT pull LIMIT $2 OFFSET 0) e
		WHERE oldest IS NOT NULL ORDER BY oldest, id LIMIT $1) e ORDER BY oldest, id`, sqldb.Args{limit, int64(record.Never)})
}

// Failing describes the HTTP endpoints that have been failing for longest, the worst first.
// The disabled come last, since they would otherwise fill the list for good.
func (l Log) Failing(ctx context.Context, limit int) ([]Backlog, error) {
	return l.backlogs(ctx, MaxCount, `(
		SELECT id, tenant, status, pull, since, status = 'disabled' AS disabled FROM hookbus_failing JOIN hookbus_endpoints ON id = endpoint
		WHERE since > 0 AND id > 0 AND status <> 'deleted' ORDER BY disabled, since, id LIMIT $1) e ORDER BY disabled, since, id`, sqldb.Args{limit})
}
