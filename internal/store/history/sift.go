package history

import (
	"context"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// sift returns a page of the log by merging its runs: in the index by endpoint, the
// deliveries of each status and type lie together. So a rare type costs no more to
// find than a common one, and needs no index of its own.
func (l Log) sift(ctx context.Context, q Query) (page []Delivery, err error) {
	// Without a snapshot, a delivery could move to a run that was already read.
	err = l.DB.Snapshot(ctx, func(tx sqldb.Tx) error {
		parts, err := q.runs(ctx, tx)
		if err != nil {
			return err
		}
		page, err = merge(parts, func(q Query) ([]Delivery, error) {
			var args sqldb.Args
			return selectLogged(ctx, tx, q.inRun(&args, args.Add(q.Endpoint), args.Add(q.Status), args.Add(q.Type.exact()))+
				` LIMIT `+args.Add(q.Limit), args)
		})
		return err
	})
	return page, err
}

// inRun returns what follows FROM to select from one run, newest first. The type is
// bounded, not fixed, so that no other index has the order that is asked for.
func (q Query) inRun(args *sqldb.Args, endpoint, status, eventType string) string {
	from, to := q.span()
	where := fmt.Sprintf(`d.endpoint = %s AND d.status = %s
		AND (d.type, d.event_id) >= (%[3]s, %[4]s) AND (d.type, d.event_id) <= (%[3]s, %[5]s)`,
		endpoint, status, eventType, args.Add(from), args.Add(to))
	if q.Endpoint.IsSubscriber() && q.Tenant != "" {
		where += ` AND d.tenant = ` + args.Add(q.Tenant)
	}
	return `hookbus_deliveries d WHERE ` + where + q.pastCursor(args) + ` ORDER BY d.type DESC, d.event_id DESC`
}

// runs returns the runs that have something of what q selects, as [merge] takes them.
func (q Query) runs(ctx context.Context, tx sqldb.Tx) ([]part, error) {
	var args sqldb.Args
	var endpoints string
	switch {
	case q.Endpoint == 0:
		endpoints = `tenant = ` + args.Add(q.Tenant)
	case q.Endpoint.IsSubscriber() || q.Tenant == "":
		endpoints = `id = ` + args.Add(q.Endpoint)
	default:
		endpoints = `id = ` + args.Add(q.Endpoint) + ` AND tenant = ` + args.Add(q.Tenant)
	}
	statuses := `('pending'), ('succeeded'), ('failed')`
	if q.Status != "" {
		statuses = `(CAST(` + args.Add(q.Status) + ` AS text))`
	}
	// Each type is found by a seek past the one before.
	const nextType = `(SELECT type FROM hookbus_deliveries d
		WHERE d.endpoint = r.endpoint AND d.status = r.status AND d.type > %s ORDER BY d.type LIMIT 1)`
	runs := `SELECT endpoint, status, ` + fmt.Sprintf(nextType, `''`) + ` FROM pairs r
		UNION ALL SELECT endpoint, status, ` + fmt.Sprintf(nextType, `r.type`) + ` FROM runs r WHERE type IS NOT NULL`
	if q.Type.exact() != "" {
		runs = `SELECT endpoint, status, CAST(` + args.Add(q.Type.exact()) + ` AS text) FROM pairs`
	}
	return sqldb.Select(ctx, tx, func(row sqldb.Scanner, p *part) error {
		p.Query = q
		return row.Scan(&p.Endpoint, &p.Status, &p.Type, &p.head)
	}, `
		WITH RECURSIVE statuses (status) AS (VALUES `+statuses+`),
		pairs (endpoint, status) AS (SELECT id, statuses.status FROM hookbus_endpoints CROSS JOIN statuses WHERE `+endpoints+`),
		runs (endpoint, status, type) AS (`+runs+`),
		heads AS MATERIALIZED (
			SELECT r.*, (SELECT event_id FROM `+q.inRun(&args, "r.endpoint", "r.status", "r.type")+` LIMIT 1) AS head
			FROM runs r WHERE type IS NOT NULL AND `+q.Type.test(&args, "r.type")+`)
		SELECT endpoint, status, type, head FROM heads WHERE head IS NOT NULL ORDER BY head DESC, endpoint DESC`, args...)
}
