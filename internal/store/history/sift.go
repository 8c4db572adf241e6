package history

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// sift returns a page of the log by merging its runs: in the index by endpoint, the
// deliveries of each status and type lie together. So a rare type costs no more to
// find than a common one, and needs no index of its own.
func (l Log) sift(ctx context.Context, q Query) (page []Delivery, err error) {
	// Without a snapshot, a delivery could move to a run that was already read.
	err = l.DB.Snapshot(ctx, func(tx sqldb.Tx) error {
		parts, err := l.runs(ctx, tx, q)
		if err != nil {
			return err
		}
		page, err = merge(parts, func(q Query) ([]Delivery, error) {
			var args sqldb.Args
			return selectLogged(ctx, tx, l.inRun(q, &args)(args.Add(q.Endpoint), args.Add(q.Status), args.Add(q.Type.exact()))+
				` LIMIT `+args.Add(q.Limit), args)
		})
		return err
	})
	return page, err
}

// inRun returns a way to write what follows FROM to select from one run, newest first.
func (l Log) inRun(q Query, args *sqldb.Args) func(endpoint, status, eventType string) string {
	from, to := q.span()
	from, to = args.Add(from), args.Add(to)
	filter := q.pastCursor(args)
	if q.Endpoint.IsSubscriber() && q.Tenant != "" {
		filter += ` AND d.tenant = ` + args.Add(q.Tenant)
	}
	return func(endpoint, status, eventType string) string {
		span := l.Backend.Within(backend.Stretch{Column: "d.type", Value: eventType, Next: "d.event_id", From: from, To: to, Closed: true})
		return l.Backend.Via(backend.LogByEndpoint, "d") + ` AND d.endpoint = ` + endpoint + ` AND d.status = ` + status + ` AND ` + span + filter +
			` ORDER BY d.type DESC, d.event_id DESC`
	}
}

// runs returns the runs that have something of what q selects.
func (l Log) runs(ctx context.Context, tx sqldb.Tx, q Query) ([]part, error) {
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
	statuses := []record.Status{record.Pending, record.Succeeded, record.Failed}
	if q.Status != "" {
		statuses = []record.Status{q.Status}
	}
	types, inRun := q.Type.test(&args, "type"), l.inRun(q, &args)
	runs, err := l.Backend.Runs(ctx, tx, backend.RunQuery{
		Endpoints: `SELECT id FROM hookbus_endpoints WHERE ` + endpoints, Statuses: statuses, Type: q.Type.exact(), Types: types, Args: args,
		Head: func(endpoint, status, eventType string) string {
			return `(SELECT event_id FROM ` + inRun(endpoint, status, eventType) + ` LIMIT 1)`
		},
	})
	parts := make([]part, len(runs))
	for i, r := range runs {
		q.Endpoint, q.Status, q.Type = r.Endpoint, r.Status, Types(r.Type)
		parts[i] = part{q, r.Head}
	}
	return parts, err
}
