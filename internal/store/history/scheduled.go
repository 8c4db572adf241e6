package history

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Due is a scheduled event whose time has come.
type Due struct {
	ID string
	record.Place
}

// past returns the condition that an event stands after p.
func (l Log) past(args *sqldb.Args, p record.Place) string {
	return l.Backend.After("due_at", l.Backend.Phrases().EventSeq, args.Add(p.DueAt), args.Add(p.Seq))
}

func (l Log) soonest(limit int) string {
	return ` ORDER BY due_at, ` + l.Backend.Phrases().EventSeq + ` LIMIT ` + strconv.Itoa(limit)
}

// FirstDue returns when the first scheduled event after a place is due, but no later than until.
func (l Log) FirstDue(ctx context.Context, after record.Place, until record.Time) (first record.Time, err error) {
	args := sqldb.Args{until}
	err = l.DB.Row(ctx, `SELECT coalesce((SELECT due_at FROM `+l.Backend.Via(backend.ScheduledByTime, "e")+`
		AND due_at < $1 AND `+l.past(&args, after)+l.soonest(1)+`), $1)`, args...).Scan(&first)
	return first, err
}

// FirstDueOf is [Log.FirstDue] for each tenant that has such an event before until.
func (l Log) FirstDueOf(ctx context.Context, tenants []string, after record.Place, until record.Time) (map[string]record.Time, error) {
	first := make(map[string]record.Time)
	for some := range slices.Chunk(tenants, sqldb.MaxUnion) {
		args, selects := sqldb.Args{until}, make([]string, len(some))
		past := l.past(&args, after)
		for i, tenant := range some {
			selects[i] = `SELECT tenant, due_at FROM ` + l.Backend.Via(backend.ScheduledByTenant, "e") + `
				AND due_at < $1 AND ` + past + ` AND tenant = ` + args.Add(tenant) + l.soonest(1)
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
func (l Log) Due(ctx context.Context, after record.Place, now record.Time, limit int) ([]Due, error) {
	args := sqldb.Args{now}
	return sqldb.Select(ctx, l.DB, func(row sqldb.Scanner, d *Due) error { return row.Scan(&d.ID, &d.DueAt, &d.Seq) },
		`SELECT id, due_at, `+l.Backend.Phrases().EventSeq+` FROM `+l.Backend.Via(backend.ScheduledByTime, "e")+`
		AND due_at <= $1 AND `+l.past(&args, after)+l.soonest(limit), args...)
}

// TenantsDue looks at the next tenants after the given one that have scheduled events. It
// returns those with one that is due by now, and where to go on, which is empty at the end.
func (l Log) TenantsDue(ctx context.Context, after string, now record.Time, limit int) (due []string, last string, err error) {
	tenants, err := l.Backend.Distinct(ctx, l.DB,
		backend.Walk{Path: backend.ScheduledByTenant, Where: `true`, Column: "tenant", Time: "due_at", After: after, Limit: limit})
	for _, tenant := range tenants {
		if tenant.Earliest <= now {
			due = append(due, tenant.Text)
		}
	}
	if len(tenants) == limit {
		last = tenants[limit-1].Text
	}
	return due, last, err
}

// DueOf returns the ids of each tenant's first events that are due by now.
func (l Log) DueOf(ctx context.Context, tenants []string, now record.Time, each int) (ids []string, err error) {
	for some := range slices.Chunk(tenants, sqldb.MaxUnion) {
		args, selects := sqldb.Args{now}, make([]string, len(some))
		for i, tenant := range some {
			selects[i] = `SELECT id, due_at, ` + l.Backend.Phrases().EventSeq + ` AS seq FROM ` + l.Backend.Via(backend.ScheduledByTenant, "e") + `
				AND due_at <= $1 AND tenant = ` + args.Add(tenant) + l.soonest(each)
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
	after := record.Place{DueAt: q.Since}
	if q.Past != "" {
		after.DueAt = max(after.DueAt, record.PublishedAt(q.Past))
		err := l.DB.Row(ctx, `SELECT coalesce((SELECT `+l.Backend.Phrases().EventSeq+` FROM hookbus_events e WHERE id = $1), 0)`, q.Past).Scan(&after.Seq)
		if err != nil {
			return nil, err
		}
	}
	args, from := sqldb.Args{cmp.Or(q.Until, record.Never)}, l.Backend.Via(backend.ScheduledByTime, "e")
	if q.Tenant != "" {
		from = l.Backend.Via(backend.ScheduledByTenant, "e") + ` AND tenant = ` + args.Add(q.Tenant)
	}
	filter := EventQuery{Internal: q.Internal, Type: q.Type, Scheduled: true}.filter(l.Backend, &args)
	query := `SELECT id FROM ` + from + filter + ` AND due_at < $1 AND ` + l.past(&args, after) + l.soonest(q.Limit)
	return l.selectIDs(ctx, query, args)
}

// publishedUntil returns q's Until, brought down to the first event after now that is
// scheduled or cancelled. Those lie above the published ones, and there may be millions.
func (l Log) publishedUntil(ctx context.Context, q EventQuery) (record.Time, error) {
	if q.OldestFirst {
		return q.Until, nil
	}
	ids, err := sqldb.Select(ctx, l.DB, sqldb.ScanValue[string],
		`SELECT id FROM `+l.Backend.Via(backend.EventsByID, "e")+` AND id > $1 AND `+l.Backend.UnindexedNumber("due_at")+` <> 0 ORDER BY id LIMIT 1`,
		record.EventIDAt(l.Now().Add(time.Second)))
	if len(ids) == 0 {
		return q.Until, err
	}
	return min(cmp.Or(q.Until, record.Never), record.PublishedAt(ids[0])), nil
}
