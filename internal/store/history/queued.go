package history

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// queued returns a page from the queue, endpoint by endpoint. The queue has no index
// by tenant, which every delivery would have to pay for.
func (l Log) queued(ctx context.Context, q Query) ([]Delivery, error) {
	if q.Status != "" && q.Status != record.Pending {
		return nil, nil
	}
	read := func(q Query) ([]Delivery, error) {
		var args sqldb.Args
		from := l.Backend.Via(backend.QueueByEndpoint, "d") + ` AND `
		if q.ofEvents() {
			from = `hookbus_queue d WHERE `
		}
		return selectQueued(ctx, l.DB, from+q.where(l.Backend, &args)+` AND NOT cancelled`+q.order(&args), args)
	}
	if q.Endpoint != 0 || q.ofEvents() {
		return read(q)
	}

	from, to := q.span()
	args := sqldb.Args{q.Tenant, from, to}
	filter := ` AND ` + q.Type.test(&args, "d.type") + q.pastCursor(&args)
	var parts []part
	err := l.Backend.PerEndpoint(ctx, l.DB, backend.Probe{
		Endpoints: `SELECT id FROM hookbus_endpoints WHERE tenant = $1`, Args: args,
		Values: func(id string) []string {
			span := l.Backend.Within(backend.Stretch{Column: "d.endpoint", Value: id, Next: "d.event_id", From: "$2", To: "$3", Closed: true})
			return []string{`(SELECT event_id FROM ` + l.Backend.Via(backend.QueueByEndpoint, "d") + ` AND ` + span + filter + `
				ORDER BY d.endpoint DESC, d.event_id DESC LIMIT 1)`}
		},
	}, sqldb.Into(&parts, func(row sqldb.Scanner, p *part) error {
		p.Query = q
		return row.Scan(&p.Endpoint, &p.head)
	}))
	if err != nil {
		return nil, err
	}
	return merge(parts, read)
}

func selectQueued(ctx context.Context, db sqldb.Querier, from string, args sqldb.Args) ([]Delivery, error) {
	return sqldb.Select(ctx, db, func(row sqldb.Scanner, d *Delivery) error {
		d.Status = record.Pending
		return row.Scan(&d.EventID, &d.Endpoint, &d.Tenant, &d.Type, &d.NextAttemptAt)
	}, `SELECT event_id, endpoint, tenant, type, due_at FROM `+from, args...)
}

// Blocker returns the delivery that holds the ordering key for which another waits, or zero.
func (l Log) Blocker(ctx context.Context, key record.Key) (record.Key, error) {
	heads, err := sqldb.Select(ctx, l.DB, sqldb.ScanValue[string], `
		SELECT (SELECT event_id FROM `+l.Backend.Via(backend.QueueBySequence, "q")+`
			AND endpoint = d.endpoint AND tenant = d.tenant AND ordering_key = d.ordering_key
			ORDER BY endpoint, tenant, ordering_key, position LIMIT 1)
		FROM hookbus_queue d WHERE event_id = $1 AND endpoint = $2 AND due_at = 0 AND ordering_key <> ''`, key.EventID, key.Endpoint)
	if err != nil || len(heads) == 0 || heads[0] == key.EventID {
		return record.Key{}, err
	}
	return record.Key{EventID: heads[0], Endpoint: key.Endpoint}, nil
}
