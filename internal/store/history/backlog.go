package history

import (
	"context"
	"strconv"
	"strings"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// MaxCount is where the counting of an endpoint's pending deliveries stops.
const MaxCount = 10_000

// Backlog is how one endpoint is doing.
type Backlog struct {
	Endpoint record.EndpointID
	Tenant   string
	// Oldest is the id of the oldest event that is pending, if any is.
	Oldest       string
	Pending      int
	FailingSince record.Time
}

// The queue's index by endpoint is the only one that suits a range of pairs.
const ofEndpoint = `FROM hookbus_queue q WHERE (q.endpoint, q.event_id) > (e.id, '') AND (q.endpoint, q.event_id) < (e.id, 'f')`

const oldestPending = `(SELECT event_id ` + ofEndpoint + ` ORDER BY q.endpoint, q.event_id LIMIT 1)`

// backlogs describes the endpoints e that the rest of a query selects.
func (l Log) backlogs(ctx context.Context, rest string, args ...any) (all []Backlog, err error) {
	err = l.DB.Snapshot(ctx, func(tx sqldb.Tx) error {
		all, err = sqldb.Select(ctx, tx, func(row sqldb.Scanner, b *Backlog) error {
			return row.Scan(&b.Endpoint, &b.Tenant, &b.Oldest, &b.Pending, &b.FailingSince)
		}, `
			SELECT e.id, e.tenant, coalesce(`+oldestPending+`, ''),
				(SELECT count(*) FROM (SELECT 1 `+ofEndpoint+` ORDER BY q.endpoint, q.event_id LIMIT `+strconv.Itoa(MaxCount)+`) pending),
				coalesce((SELECT since FROM hookbus_failing WHERE endpoint = e.id), 0)
			FROM `+rest, args...)
		return err
	})
	return all, err
}

// Backlogs describes each of a tenant's endpoints, or without a tenant each subscriber.
// Given ids, it leaves the others out.
func (l Log) Backlogs(ctx context.Context, tenant string, only ...record.EndpointID) ([]Backlog, error) {
	var args sqldb.Args
	where := `tenant = ` + args.Add(tenant) + ` AND status <> 'deleted'`
	if len(only) > 0 {
		marks := make([]string, len(only))
		for i, id := range only {
			marks[i] = args.Add(id)
		}
		where += ` AND id IN (` + strings.Join(marks, ", ") + `)`
	}
	return l.backlogs(ctx, `hookbus_endpoints e WHERE `+where+` ORDER BY created_at, id`, args...)
}

// Behind describes the HTTP endpoints that have the oldest pending events, the worst first.
func (l Log) Behind(ctx context.Context, limit int) ([]Backlog, error) {
	return l.backlogs(ctx, `(
		SELECT * FROM (SELECT id, tenant, `+oldestPending+` AS oldest FROM hookbus_endpoints e
			WHERE id > 0 AND status <> 'deleted' LIMIT $2 OFFSET 0) e
		WHERE oldest IS NOT NULL ORDER BY oldest, id LIMIT $1) e ORDER BY oldest, id`, limit, int64(record.Never))
}

// Failing describes the HTTP endpoints that have been failing for longest, the worst first.
// The disabled come last, since they would otherwise fill the list for good.
func (l Log) Failing(ctx context.Context, limit int) ([]Backlog, error) {
	return l.backlogs(ctx, `(
		SELECT id, tenant, since, status = 'disabled' AS disabled FROM hookbus_failing JOIN hookbus_endpoints ON id = endpoint
		WHERE since > 0 AND id > 0 AND status <> 'deleted' ORDER BY disabled, since, id LIMIT $1) e ORDER BY disabled, since, id`, limit)
}
