package history

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// EventQuery selects events. A zero field selects all, but for Shared and Internal.
type EventQuery struct {
	Tenant string
	// Shared also selects the published events whose platform the tenant is. It cannot find them by their keys.
	Shared bool
	// Internal also selects the events that only subscribers get, and their deliveries.
	Internal bool
	ID       string
	Type     Types
	Subject  string
	Key      string
	Search   Search
	// Since and Until bound when the event was published; Until is excluded.
	Since, Until record.Time

	// Scheduled selects only the events that wait to be published, soonest first. Without it,
	// only an Internal query that looks an event up finds those, and the cancelled ones.
	Scheduled bool

	// OldestFirst reverses the order, which is by id. So that each page is bounded, an Internal
	// query of all tenants then also returns the events that are scheduled or cancelled.
	OldestFirst bool
	// Past is the last id of the previous page.
	Past  string
	Limit int
}

func (q EventQuery) looksUp() bool { return q.ID+q.Key+q.Subject+q.Search.Text != "" }

// These are the conditions of the indexes of shared events, which a query has to spell out to use
// them. They differ so that no planner takes one index for another, and reads all of a platform's events.
const (
	sharedBySubject = `platform <> ''`
	sharedByAccount = `platform <> '' AND target = 0`
	// SharedByType is that of the index by platform, due_at, type and id.
	SharedByType = `platform <> '' AND tenant <> ''`
)

func (q EventQuery) withShared() bool { return q.Shared && q.Tenant != "" && !q.Scheduled }

func (q EventQuery) direction() string {
	if q.OldestFirst {
		return " ASC"
	}
	return " DESC"
}

// span returns the ids that the selected ones lie between.
func (q EventQuery) span() (after, before string) {
	after, before = record.EventIDAt(q.Since), record.EventIDAt(cmp.Or(q.Until, record.Never))
	if q.OldestFirst {
		return max(after, q.Past), before
	}
	return after, min(before, cmp.Or(q.Past, before))
}

// EventIDs returns the ids of the events that q selects.
func (l Log) EventIDs(ctx context.Context, q EventQuery) ([]string, error) {
	q.OldestFirst = q.OldestFirst || q.Scheduled
	var parts []eventPart
	var err error
	switch {
	case q.ID != "":
		parts = []eventPart{q.having("id", q.ID)}
	case q.Key != "":
		parts = []eventPart{q.keyed(l.Dialect, q.Key)}
	case q.Subject != "":
		parts, err = l.about(ctx, q, q.Subject)
	case q.Search.Text != "":
		parts, err = l.lookUp(ctx, q)
	case q.Scheduled:
		return l.scheduledIDs(ctx, q)
	default:
		parts, err = l.list(ctx, q)
	}
	if err != nil {
		return nil, err
	}

	var ids []string
	for some := range slices.Chunk(parts, sqldb.MaxUnion) {
		var args sqldb.Args
		filter, limit := q.filter(l.Dialect, &args), ` LIMIT `+strconv.Itoa(q.Limit)
		selects := make([]string, len(some))
		for i, part := range some {
			condition, order := part(&args)
			selects[i] = `SELECT id FROM hookbus_events WHERE ` + condition + filter + ` ORDER BY ` + order + q.direction() + limit
		}
		more, err := l.selectIDs(ctx, `SELECT DISTINCT id FROM (`+sqldb.Union(selects)+`) found ORDER BY id`+q.direction()+limit, args)
		if err != nil {
			return nil, err
		}
		ids = append(ids, more...)
	}
	if slices.Sort(ids); !q.OldestFirst {
		slices.Reverse(ids)
	}
	ids = slices.Compact(ids)
	return ids[:min(len(ids), q.Limit)], nil
}

// selectIDs runs a query that must walk its indexes in their order, and stop at its limit.
func (l Log) selectIDs(ctx context.Context, query string, args sqldb.Args) (ids []string, err error) {
	err = l.DB.Snapshot(ctx, func(tx sqldb.Tx) error {
		if l.Dialect.WalkIndexes != "" {
			if err := tx.Script(ctx, l.Dialect.WalkIndexes); err != nil {
				return err
			}
		}
		ids, err = sqldb.Select(ctx, tx, sqldb.ScanValue[string], query, args...)
		return err
	})
	return ids, err
}

// filter returns the query's conditions as expressions, which no index serves. So it is
// the part alone that decides how events are found, whatever the statistics say.
func (q EventQuery) filter(dialect Dialect, args *sqldb.Args) (conditions string) {
	tenant, key, searched := "tenant", dialect.GivenKey, dialect.GivenKey
	if q.withShared() {
		viewer := args.Add(q.Tenant)
		tenant = `CASE WHEN platform = ` + viewer + ` AND due_at = 0 THEN platform ELSE tenant END`
		ownKeyOr := `CASE WHEN tenant = ` + viewer + ` THEN ` + key + ` ELSE `
		key, searched = ownKeyOr+`'' END`, ownKeyOr+`tenant END`
	}
	for _, c := range [][2]string{{tenant, q.Tenant}, {"subject", q.Subject}, {key, q.Key}} {
		if c[1] != "" {
			conditions += ` AND ` + c[0] + ` || '' = ` + args.Add(c[1])
		}
	}
	conditions += ` AND ` + q.Type.test(args, `type || ''`)
	if q.Search.Text != "" {
		conditions += ` AND ` + q.Search.test(searched, args)
	}
	if !q.Internal {
		conditions += ` AND CAST(local AS integer) + 0 = 0`
	}
	switch {
	case q.Scheduled:
		conditions += ` AND ` + Waits
	case !q.Internal || !q.looksUp() && !q.OldestFirst:
		conditions += ` AND due_at - 0 = 0`
	}
	after, before := q.span()
	return conditions + ` AND id || '' > ` + args.Add(after) + ` AND id || '' < ` + args.Add(before)
}

// eventPart names some of the events, by a condition and an order that one index serves.
type eventPart func(*sqldb.Args) (condition, order string)

// sortedAfterwards is the order by id, for a part whose index has another.
const sortedAfterwards = `id || ''`

func (q EventQuery) all(args *sqldb.Args) (condition, order string) {
	after, before := q.span()
	return `id > ` + args.Add(after) + ` AND id < ` + args.Add(before), `id`
}

func (q EventQuery) having(column, value string) eventPart {
	return func(args *sqldb.Args) (string, string) { return column + ` = ` + args.Add(value), sortedAfterwards }
}

func (q EventQuery) keyed(dialect Dialect, key string) eventPart {
	return func(args *sqldb.Args) (string, string) {
		condition := `idempotency_key <> '' AND ` + dialect.GivenKey + ` = ` + args.Add(key)
		if q.Tenant != "" {
			// With the key's first column, this suits no index that begins with the tenant.
			condition += ` AND (` + dialect.GivenKey + `, tenant) >= (` + args.Add(key) + `, ` + args.Add(q.Tenant) + `)` +
				` AND (` + dialect.GivenKey + `, tenant) <= (` + args.Add(key) + `, ` + args.Add(q.Tenant) + `)`
		}
		return condition, sortedAfterwards
	}
}

// within finds events by an index that ends in a column and the id. That column is
// bounded, not fixed, so that no other index has the order that is asked for.
func (q EventQuery) within(args *sqldb.Args, fixed, column, value string) (condition, order string) {
	after, before := q.span()
	return fmt.Sprintf(`%s AND (%s, id) > (%s, %s) AND (%[2]s, id) < (%[3]s, %[5]s)`,
		fixed, column, args.Add(value), args.Add(after), args.Add(before)), column + q.direction() + `, id`
}

// list returns the parts that hold all published events of q's tenant and types.
func (l Log) list(ctx context.Context, q EventQuery) (_ []eventPart, err error) {
	if q.Tenant != "" {
		return l.eventRuns(ctx, q)
	}
	q.Until, err = l.publishedUntil(ctx, q)
	return []eventPart{q.all}, err
}

// eventRuns returns a part for each type of a tenant's events, which lie together in the
// index by tenant or by platform. So a rare type costs no more to find than a common one.
func (l Log) eventRuns(ctx context.Context, q EventQuery) (parts []eventPart, err error) {
	// Each of these is completed by the tenant.
	shelves := []string{`due_at = 0 AND local = false AND tenant = `}
	if q.Internal {
		shelves = append(shelves, `due_at = 0 AND local = true AND tenant = `)
	}
	if q.withShared() {
		shelves = append(shelves, `due_at = 0 AND `+SharedByType+` AND platform = `)
	}
	for _, shelf := range shelves {
		types := []string{q.Type.exact()}
		if types[0] == "" {
			args := sqldb.Args{q.Tenant}
			wanted := q.Type.test(&args, "name")
			// Each type is found by a seek past the one before.
			types, err = sqldb.Select(ctx, l.DB, sqldb.ScanValue[string], `
				WITH RECURSIVE types (name) AS (
					SELECT min(type) FROM hookbus_events WHERE `+shelf+`$1
					UNION ALL
					SELECT (SELECT min(type) FROM hookbus_events WHERE `+shelf+`$1 AND type > name)
					FROM types WHERE name IS NOT NULL)
				SELECT name FROM types WHERE name IS NOT NULL AND `+wanted, args...)
			if err != nil {
				return nil, err
			}
		}
		for _, eventType := range types {
			parts = append(parts, func(args *sqldb.Args) (string, string) {
				return q.within(args, shelf+args.Add(q.Tenant), "type", eventType)
			})
		}
	}
	return parts, nil
}
