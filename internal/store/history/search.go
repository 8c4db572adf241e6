package history

import (
	"cmp"
	"context"
	"slices"
	"strconv"

	"github.com/hookbus/hookbus/internal/store/backend"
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
		parts = []eventPart{l.withID(q.ID)}
	case q.Key != "":
		parts = []eventPart{l.keyed(q, q.Key)}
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
		filter, limit := q.filter(l.Backend, &args), ` LIMIT `+strconv.Itoa(q.Limit)
		selects := make([]string, len(some))
		for i, part := range some {
			from, order := part(&args)
			selects[i] = `SELECT id FROM ` + from + filter + ` ORDER BY ` + order + q.direction() + limit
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
	err = l.DB.TransactAs(ctx, sqldb.TxOptions{Kind: sqldb.Snapshot, Plan: sqldb.InOrder}, func(tx sqldb.Tx) error {
		ids, err = sqldb.Select(ctx, tx, sqldb.ScanValue[string], query, args...)
		return err
	})
	return ids, err
}

// filter returns the query's conditions as expressions, which no index serves. So it is
// the part alone that decides how events are found, whatever the statistics say.
func (q EventQuery) filter(w backend.Wording, args *sqldb.Args) (conditions string) {
	tenant, key, searched := "tenant", w.Phrases().GivenKey, w.Phrases().GivenKey
	if q.withShared() {
		viewer := args.Add(q.Tenant)
		tenant = `CASE WHEN platform = ` + viewer + ` AND due_at = 0 THEN platform ELSE tenant END`
		ownKeyOr := `CASE WHEN tenant = ` + viewer + ` THEN ` + key + ` ELSE `
		key, searched = ownKeyOr+`'' END`, ownKeyOr+`tenant END`
	}
	for _, c := range [][2]string{{tenant, q.Tenant}, {"subject", q.Subject}, {key, q.Key}} {
		if c[1] != "" {
			conditions += ` AND ` + w.Unindexed(c[0]) + ` = ` + args.Add(c[1])
		}
	}
	conditions += ` AND ` + q.Type.test(args, w.Unindexed("type"))
	if q.Search.Text != "" {
		conditions += ` AND ` + q.Search.test(w, searched, args)
	}
	if !q.Internal {
		conditions += ` AND CASE WHEN local THEN 1 ELSE 0 END = 0`
	}
	switch {
	case q.Scheduled:
		conditions += ` AND ` + w.UnindexedNumber("due_at") + ` > 0`
	case !q.Internal || !q.looksUp() && !q.OldestFirst:
		conditions += ` AND ` + w.UnindexedNumber("due_at") + ` = 0`
	}
	after, before := q.span()
	return conditions + ` AND ` + w.Unindexed("id") + ` > ` + args.Add(after) + ` AND ` + w.Unindexed("id") + ` < ` + args.Add(before)
}

// eventPart names some of the events, by what follows FROM and an order. One index serves both, unless
// the events are few, and sorted afterwards.
type eventPart func(*sqldb.Args) (from, order string)

// few returns a part's text, for a path that does not have its events in order.
func (l Log) few(path backend.Path, condition string) (from, order string) {
	return l.Backend.Via(path, "e") + ` AND ` + condition, l.Backend.Unindexed("id")
}

func (l Log) all(q EventQuery) eventPart {
	return func(args *sqldb.Args) (string, string) {
		after, before := q.span()
		return l.Backend.Via(backend.EventsByID, "e") + ` AND id > ` + args.Add(after) + ` AND id < ` + args.Add(before), `id`
	}
}

func (l Log) withID(id string) eventPart {
	return func(args *sqldb.Args) (string, string) { return l.few(backend.EventsByID, `id = `+args.Add(id)) }
}

func (l Log) keyed(q EventQuery, key string) eventPart {
	return func(args *sqldb.Args) (string, string) {
		given := l.Backend.Phrases().GivenKey
		condition := given + ` = ` + args.Add(key)
		if q.Tenant != "" {
			// With the key's first column, this suits no index that begins with the tenant.
			tenant := args.Add(q.Tenant)
			condition += ` AND ` + l.Backend.Within(backend.Stretch{Column: given, Value: args.Add(key), Next: "tenant", From: tenant, To: tenant, Closed: true})
		}
		return l.few(backend.EventsByKey, condition)
	}
}

// within returns a part's text, for a path that has some fixed columns, then one with a value, and then the id.
func (l Log) within(q EventQuery, args *sqldb.Args, path backend.Path, fixed, column, value string) (from, order string) {
	after, before := q.span()
	span := l.Backend.Within(backend.Stretch{Column: column, Value: args.Add(value), Next: "id", From: args.Add(after), To: args.Add(before)})
	return l.Backend.Via(path, "e") + ` AND ` + fixed + ` AND ` + span, column + q.direction() + `, id`
}

// list returns the parts that hold all published events of q's tenant and types.
func (l Log) list(ctx context.Context, q EventQuery) (_ []eventPart, err error) {
	if q.Tenant != "" {
		return l.eventRuns(ctx, q)
	}
	q.Until, err = l.publishedUntil(ctx, q)
	return []eventPart{l.all(q)}, err
}

// eventRuns returns a part for each type of a tenant's events, which lie together in the
// index by tenant or by platform. So a rare type costs no more to find than a common one.
func (l Log) eventRuns(ctx context.Context, q EventQuery) (parts []eventPart, err error) {
	type shelf struct {
		path backend.Path
		// fixed is completed by the tenant.
		fixed string
	}
	shelves := []shelf{{backend.EventsByTenant, `local = false AND tenant = `}}
	if q.Internal {
		shelves = append(shelves, shelf{backend.EventsByTenant, `local = true AND tenant = `})
	}
	if q.withShared() {
		shelves = append(shelves, shelf{backend.SharedByType, `due_at = 0 AND platform = `})
	}
	for _, s := range shelves {
		types := []backend.Value{{Text: q.Type.exact()}}
		if q.Type.exact() == "" {
			types, err = l.Backend.Distinct(ctx, l.DB, backend.Walk{Path: s.path, Where: s.fixed + `$1`, Args: sqldb.Args{q.Tenant}, Column: "type"})
			if err != nil {
				return nil, err
			}
		}
		for _, eventType := range types {
			if q.Type.covers(Types(eventType.Text)) {
				parts = append(parts, func(args *sqldb.Args) (string, string) {
					return l.within(q, args, s.path, s.fixed+args.Add(q.Tenant), "type", eventType.Text)
				})
			}
		}
	}
	return parts, nil
}
