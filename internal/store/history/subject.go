package history

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// about returns the parts that hold the events with a subject. An agent may be the subject of
// any number, and the index has only each tenant's in order. So there is a part for each
// tenant, unless so many use the subject that it can only be a word that they share by chance.
func (l Log) about(ctx context.Context, q EventQuery, subject string) ([]eventPart, error) {
	tenants := []backend.Value{{Text: q.Tenant}}
	if q.Tenant == "" {
		var err error
		tenants, err = l.Backend.Distinct(ctx, l.DB,
			backend.Walk{Path: backend.EventsBySubject, Where: `subject = $1`, Args: sqldb.Args{subject}, Column: "tenant", Limit: sqldb.MaxUnion})
		if err != nil {
			return nil, err
		}
	}
	if len(tenants) == sqldb.MaxUnion {
		return []eventPart{func(args *sqldb.Args) (string, string) {
			return l.few(backend.EventsBySubject, `subject = `+args.Add(subject))
		}}, nil
	}
	var parts []eventPart
	add := func(path backend.Path, column, tenant string) {
		parts = append(parts, func(args *sqldb.Args) (string, string) {
			fixed := `subject = ` + args.Add(subject)
			fixed += ` AND ` + q.Type.test(args, "type") // The index has it, which saves reading the rows.
			return l.within(q, args, path, fixed, column, tenant)
		})
	}
	for _, tenant := range tenants {
		add(backend.EventsBySubject, "tenant", tenant.Text)
	}
	if q.withShared() {
		add(backend.SharedBySubject, "platform", q.Tenant)
	}
	return parts, nil
}
