package history

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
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

// pendingOf returns what follows FROM to select an endpoint's entries, the oldest first.
func (l Log) pendingOf(endpoint string) string {
	all := backend.Stretch{Column: "q.endpoint", Value: endpoint, Next: "q.event_id", From: `''`, To: `'f'`}
	return l.Backend.Via(backend.QueueByEndpoint, "q") + ` AND ` + l.Backend.Within(all) + ` ORDER BY q.endpoint, q.event_id`
}

func (l Log) oldestPending(endpoint string) string {
	return `(SELECT event_id FROM ` + l.pendingOf(endpoint) + ` LIMIT 1)`
}

// lossWindow returns the id with which the [LossWindow] begins.
func (l Log) lossWindow() string { return record.EventIDAt(l.Now().Add(-LossWindow)) }

// failedSince returns what follows FROM for an endpoint's failed deliveries of the events after an id.
func (l Log) failedSince(endpoint, since string) string {
	failed := l.Backend.Within(backend.Stretch{Column: "d.status", Value: `'failed'`, Next: "d.event_id", From: since, To: `'f'`})
	return l.Backend.Via(backend.UnsuccessfulByEndpoint, "d") + ` AND d.endpoint = ` + endpoint + ` AND ` + failed + ` ORDER BY d.status, d.event_id`
}

// backlogs describes the endpoints e that the rest of a query selects. No count goes past most.
func (l Log) backlogs(ctx context.Context, most int, rest string, args sqldb.Args) (all []Backlog, err error) {
	err = l.DB.Snapshot(ctx, func(tx sqldb.Tx) error {
		all, err = sqldb.Select(ctx, tx, func(row sqldb.Scanner, b *Backlog) error {
			return row.Scan(&b.Endpoint, &b.Tenant, &b.Status, &b.Pull, &b.FailingSince)
		}, `SELECT e.id, e.tenant, e.status, e.pull, coalesce((SELECT since FROM hookbus_failing WHERE endpoint = e.id), 0) FROM `+rest, args...)
		if err != nil || len(all) == 0 {
			return err
		}
		places := make(map[record.EndpointID]int, len(all))
		for i, b := range all {
			places[b.Endpoint] = i
		}
		return l.Backend.PerEndpoint(ctx, tx, l.counting(most, `SELECT e.id FROM `+rest, args), func(row sqldb.Scanner) error {
			var counted Backlog
			err := row.Scan(&counted.Endpoint, &counted.Oldest, &counted.Pending, &counted.Lost)
			b := &all[places[counted.Endpoint]]
			b.Oldest, b.Pending, b.Lost = counted.Oldest, counted.Pending, counted.Lost
			return err
		})
	})
	return all, err
}

// counting returns the probe for a backlog's Oldest, Pending and Lost.
func (l Log) counting(most int, endpoints string, args sqldb.Args) backend.Probe {
	since, excused := args.Add(l.lossWindow()), args.Tuple(record.CancelReason, record.ErasedReason)
	return backend.Probe{Endpoints: endpoints, Args: args, Values: func(id string) []string {
		return []string{
			`coalesce(` + l.oldestPending(id) + `, '')`,
			`(SELECT count(*) FROM (SELECT 1 FROM ` + l.pendingOf(id) + ` LIMIT ` + strconv.Itoa(most) + `) pending)`,
			`(SELECT count(*) FROM (SELECT event_id, reason FROM ` + l.failedSince(id, since) + ` LIMIT ` + strconv.Itoa(min(most, MaxLost)) + `) lost
				WHERE reason NOT IN ` + excused + ` AND (SELECT target FROM hookbus_events WHERE id = lost.event_id) = 0)`,
		}
	}}
}

func listOf(args *sqldb.Args, ids []record.EndpointID) string {
	placeholders := make([]string, len(ids))
	for i, id := range ids {
		placeholders[i] = args.Add(id)
	}
	return `(` + strings.Join(placeholders, ", ") + `)`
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
	var behind []Backlog
	err := l.Backend.PerEndpoint(ctx, l.DB, backend.Probe{
		Endpoints: `SELECT id FROM hookbus_endpoints WHERE id > 0 AND status <> 'deleted' AND NOT pull`,
		Values:    func(id string) []string { return []string{l.oldestPending(id)} },
		Likely:    l.HasEntries,
	}, sqldb.Into(&behind, func(row sqldb.Scanner, b *Backlog) error { return row.Scan(&b.Endpoint, &b.Oldest) }))
	if err != nil {
		return nil, err
	}
	slices.SortFunc(behind, olderFirst)
	worst, err := l.backlogsOf(ctx, endpointsOf(behind[:min(limit, len(behind))]), MaxCount)
	slices.SortFunc(worst, olderFirst)
	return slices.DeleteFunc(worst, func(b Backlog) bool { return b.Oldest == "" }), err // It may have caught up meanwhile.
}

func olderFirst(a, b Backlog) int {
	return cmp.Or(cmp.Compare(a.Oldest, b.Oldest), cmp.Compare(a.Endpoint, b.Endpoint))
}

func endpointsOf(backlogs []Backlog) []record.EndpointID {
	ids := make([]record.EndpointID, len(backlogs))
	for i, b := range backlogs {
		ids[i] = b.Endpoint
	}
	return ids
}

// Failing describes the HTTP endpoints that have been failing for longest, the worst first.
// The disabled come last, since they would otherwise fill the list for good.
func (l Log) Failing(ctx context.Context, limit int) ([]Backlog, error) {
	return l.backlogs(ctx, MaxCount, `(
		SELECT id, tenant, status, pull, since, status = 'disabled' AS disabled FROM hookbus_failing JOIN hookbus_endpoints ON id = endpoint
		WHERE since > 0 AND id > 0 AND status <> 'deleted' ORDER BY disabled, since, id LIMIT $1) e ORDER BY disabled, since, id`, sqldb.Args{limit})
}

// HasEntries returns the condition that an endpoint has any in the queue, given an expression for its id.
func (l Log) HasEntries(id string) string {
	return `(SELECT 1 FROM ` + l.Backend.Via(backend.QueueByEndpoint, "q") + ` AND q.endpoint = ` + id + ` LIMIT 1) IS NOT NULL`
}
