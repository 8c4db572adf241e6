package history

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Three ways to say that an event is scheduled, and is no twin. Each suits one index, or
// none, so the statistics cannot choose a wrong one.
const (
	waitsByTime   = `due_at > 0`
	waitsByTenant = `due_at + 0 > 0`
	// Waits is for an event that is found by something else.
	Waits = `CAST(due_at > 0 AS integer) = 1`
)

// Place is where a scheduled event stands among the others. Those of one time are in the
// order in which they were scheduled.
type Place struct {
	DueAt record.Time
	Seq   int64
}

// Due is a scheduled event whose time has come.
type Due struct {
	ID string
	Place
}

// past returns the condition that an event stands after p.
func (l Log) past(args *sqldb.Args, p Place) string {
	return `(due_at, ` + l.Dialect.EventSeq + `) > (` + args.Add(p.DueAt) + `, ` + args.Add(p.Seq) + `)`
}

func (l Log) soonest(limit int) string {
	return ` ORDER BY due_at, ` + l.Dialect.EventSeq + ` LIMIT ` + strconv.Itoa(limit)
}

// FirstDue returns when the first scheduled event after a place is due, but no later than until.
func (l Log) FirstDue(ctx context.Context, after Place, until record.Time) (first record.Time, err error) {
	args := sqldb.Args{until}
	err = l.DB.Row(ctx, `SELECT coalesce((SELECT due_at FROM hookbus_events e
		WHERE `+waitsByTime+` AND due_at < $1 AND `+l.past(&args, after)+l.soonest(1)+`), $1)`, args...).Scan(&first)
	return first, err
}

// FirstDueOf is [Log.FirstDue] for each tenant that has such an event before until.
func (l Log) FirstDueOf(ctx context.Context, tenants []string, after Place, until record.Time) (map[string]record.Time, error) {
	first := make(map[string]record.Time)
	for some := range slices.Chunk(tenants, sqldb.MaxUnion) {
		args, selects := sqldb.Args{until}, make([]string, len(some))
		past := l.past(&args, after)
		for i, tenant := range some {
			selects[i] = `SELECT tenant, due_at FROM hookbus_events e
				WHERE ` + waitsByTenant + ` AND due_at < $1 AND ` + past + ` AND tenant = ` + args.Add(tenant) + l.soonest(1)
		}
		err := l.DB.Query(ctx, func(row sqldb.Scanner) error {
			var tenant string
			var dueAt record.Time
			err := row.Scan(&tenant, &dueAt)
			first[tenant] = dueAt
			return err
		}, sqldb.Union(selects), args...)
		if err != nil {
			return nil, err
		}
	}
	return first, nil
}

// Due returns the first events after a place that are due by now.
func (l Log) Due(ctx context.Context, after Place, now record.Time, limit int) ([]Due, error) {
	args := sqldb.Args{now}
	return sqldb.Select(ctx, l.DB, func(row sqldb.Scanner, d *Due) error { return row.Scan(&d.ID, &d.DueAt, &d.Seq) },
		`SELECT id, due_at, `+l.Dialect.EventSeq+` FROM hookbus_events e
		WHERE `+waitsByTime+` AND due_at <= $1 AND `+l.past(&args, after)+l.soonest(limit), args...)
}

// TenantsDue looks at the next tenants after the given one that have scheduled events. It
// returns those with one that is due by now, and where to go on, which is empty at the end.
func (l Log) TenantsDue(ctx context.Context, after string, now record.Time, limit int) (due []string, last string, err error) {
	seen := 0
	// Each tenant is found by a seek past the one before.
	err = l.DB.Query(ctx, func(row sqldb.Scanner) error {
		var first record.Time
		err := row.Scan(&last, &first)
		if seen++; first <= now {
			due = append(due, last)
		}
		return err
	}, `
		WITH RECURSIVE tenants (name, n) AS (
			SELECT min(tenant), 1 FROM hookbus_events WHERE `+waitsByTenant+` AND tenant > $1
			UNION ALL
			SELECT (SELECT min(tenant) FROM hookbus_events WHERE `+waitsByTenant+` AND tenant > name), n + 1
			FROM tenants WHERE name IS NOT NULL AND n < $2)
		SELECT name, (SELECT min(due_at) FROM hookbus_events WHERE `+waitsByTenant+` AND tenant = name)
		FROM tenants WHERE name IS NOT NULL ORDER BY n`, after, limit)
	if seen < limit {
		last = ""
	}
	return due, last, err
}

// DueOf returns the ids of each tenant's first events that are due by now.
func (l Log) DueOf(ctx context.Context, tenants []string, now record.Time, each int) (ids []string, err error) {
	for some := range slices.Chunk(tenants, sqldb.MaxUnion) {
		args, selects := sqldb.Args{now}, make([]string, len(some))
		for i, tenant := range some {
			selects[i] = `SELECT id, due_at, ` + l.Dialect.EventSeq + ` AS seq FROM hookbus_events e
				WHERE ` + waitsByTenant + ` AND due_at <= $1 AND tenant = ` + args.Add(tenant) + l.soonest(each)
		}
		err := l.DB.Query(ctx, sqldb.Into(&ids, sqldb.ScanValue[string]), `SELECT id FROM (`+sqldb.Union(selects)+`) found ORDER BY due_at, seq`, args...)
		if err != nil {
			return nil, err
		}
	}
	return ids, nil
}

// scheduledIDs answers a query for scheduled events that looks none up.
func (l Log) scheduledIDs(ctx context.Context, q EventQuery) ([]string, error) {
	after := Place{DueAt: q.Since}
	if q.Past != "" {
		after.DueAt = max(after.DueAt, record.PublishedAt(q.Past))
		err := l.DB.Row(ctx, `SELECT coalesce((SELECT `+l.Dialect.EventSeq+` FROM hookbus_events e WHERE id = $1), 0)`, q.Past).Scan(&after.Seq)
		if err != nil {
			return nil, err
		}
	}
	args, where := sqldb.Args{cmp.Or(q.Until, record.Never)}, waitsByTime
	if q.Tenant != "" {
		where = waitsByTenant + ` AND tenant = ` + args.Add(q.Tenant)
	}
	filter := EventQuery{Internal: q.Internal, Type: q.Type, Scheduled: true}.filter(l.Dialect, &args)
	query := `SELECT id FROM hookbus_events e WHERE ` + where + filter + ` AND due_at < $1 AND ` + l.past(&args, after) + l.soonest(q.Limit)
	return l.selectIDs(ctx, query, args)
}

// publishedUntil returns q's Until, brought down to the first event after now that is
// scheduled or cancelled. Those lie above the published ones, and there may be millions.
func (l Log) publishedUntil(ctx context.Context, q EventQuery) (record.Time, error) {
	if q.OldestFirst {
		return q.Until, nil
	}
	ids, err := sqldb.Select(ctx, l.DB, sqldb.ScanValue[string],
		`SELECT id FROM hookbus_events WHERE id > $1 AND due_at - 0 <> 0 ORDER BY id LIMIT 1`, record.EventIDAt(l.Now().Add(time.Second)))
	if len(ids) == 0 {
		return q.Until, err
	}
	return min(cmp.Or(q.Until, record.Never), record.PublishedAt(ids[0])), nil
}
