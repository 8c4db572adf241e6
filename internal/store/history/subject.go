package history

import (
	"context"
	"slices"

	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Subjects returns the subjects of events by their ids. For no ids it reads nothing.
func (l Log) Subjects(ctx context.Context, ids []string) (map[string]string, error) {
	const perQuery = 500
	subjects := make(map[string]string)
	for some := range slices.Chunk(ids, perQuery) {
		var args sqldb.Args
		query := `SELECT id, subject FROM hookbus_events WHERE id IN ` + args.List(some)
		err := l.DB.Query(ctx, func(row sqldb.Scanner) error {
			var id, subject string
			err := row.Scan(&id, &subject)
			subjects[id] = subject
			return err
		}, query, args...)
		if err != nil {
			return nil, err
		}
	}
	return subjects, nil
}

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
	parts := make([]eventPart, len(tenants))
	for i, tenant := range tenants {
		parts[i] = func(args *sqldb.Args) (string, string) {
			fixed := condition + args.Add(subject)
			fixed += ` AND ` + q.Type.test(args, "type") // The index has it, which saves reading the rows.
			return q.within(args, fixed, "tenant", tenant)
		}
	}
	return parts, nil
}
