package history

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// about returns the parts that hold the events with a subject. An agent may be the subject of
// any number, and the index has only each tenant's in order. So there is a part for each
// tenant, unless so many use the subject that it can only be a word that they share by chance.
func (l Log) about(ctx context.Context, q EventQuery, subject string) ([]eventPart, error) {
	const condition = `subject <> '' AND subject = `
	tenants := []string{q.Tenant}
	if q.Tenant == "" {
		var err error
		// Each tenant is found by a seek past the one before.
		tenants, err = sqldb.Select(ctx, l.DB, sqldb.ScanValue[string], `
			WITH RECURSIVE tenants (name, n) AS (
				SELECT (SELECT tenant FROM hookbus_events WHERE `+condition+`$1 AND (subject, tenant) > ($1, '') ORDER BY subject, tenant LIMIT 1), 1
				UNION ALL
				SELECT (SELECT tenant FROM hookbus_events WHERE `+condition+`$1 AND tenant > name ORDER BY subject, tenant LIMIT 1), n + 1
				FROM tenants WHERE name IS NOT NULL AND n < $2)
			SELECT name FROM tenants WHERE name IS NOT NULL`, subject, sqldb.MaxUnion)
		if err != nil {
			return nil, err
		}
	}
	if len(tenants) == sqldb.MaxUnion {
		return []eventPart{func(args *sqldb.Args) (string, string) { return condition + args.Add(subject), sortedAfterwards }}, nil
	}
	var parts []eventPart
	add := func(condition, column, tenant string) {
		parts = append(parts, func(args *sqldb.Args) (string, string) {
			fixed := condition + args.Add(subject)
			fixed += ` AND ` + q.Type.test(args, "type") // The index has it, which saves reading the rows.
			return q.within(args, fixed, column, tenant)
		})
	}
	for _, tenant := range tenants {
		add(condition, "tenant", tenant)
	}
	if q.withShared() {
		add(sharedBySubject+` AND `+condition, "platform", q.Tenant)
	}
	return parts, nil
}
