package sqlite

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/queue"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// read runs a prepared query, and appends its rows to all.
func read[T any](ctx context.Context, stmt *sql.Stmt, all *[]T, scan func(sqldb.Scanner, *T) error, args ...any) error {
	rows, err := stmt.QueryContext(ctx, args...)
	if err != nil {
		return err
	}
	return sqldb.Each(rows, sqldb.Into(all, scan))
}

// NewPoller returns the engine, which needs no memory: deleted rows are not in its way.
func (e *engine) NewPoller() queue.Poller { return e }

func (e *engine) Poll(ctx context.Context, requests, reports int) (p queue.Poll, err error) {
	if err := read(ctx, e.prepared[selectRequests], &p.Requests, queue.ScanRequest, requests); err != nil {
		return queue.Poll{}, err
	}
	scanReport := func(row sqldb.Scanner, r *queue.Report) error { return row.Scan(&r.Seq, &r.Body) }
	if err := read(ctx, e.prepared[selectReports], &p.Reports, scanReport, reports); err != nil {
		return queue.Poll{}, err
	}
	err = e.prepared[selectRevision].QueryRowContext(ctx).Scan(&p.Revision)
	if errors.Is(err, sql.ErrNoRows) {
		err = queue.ErrDeposed // The tables have been emptied.
	}
	return p, err
}

func (e *engine) RequestsByTenant(ctx context.Context, after string, most, limit int) (all []record.Request, err error) {
	var tenants []string
	for n := 0; n < most; n, after = n+1, tenants[n] {
		if err := read(ctx, e.prepared[selectNextTenant], &tenants, sqldb.ScanValue[string], after); err != nil {
			return nil, err
		}
		if len(tenants) == n {
			break
		}
	}
	for _, tenant := range tenants {
		if err := read(ctx, e.prepared[selectTenantsRequests], &all, queue.ScanRequest, tenant, limit/len(tenants)); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (e *engine) Due(ctx context.Context, reads []record.DueRead) (all []record.Entry, err error) {
	for _, r := range reads {
		stmt, args := e.prepared[selectEndpointDue], []any{int64(r.Endpoint), int64(r.From), int64(r.Until), r.Limit}
		if r.Endpoint.IsSubscriber() {
			stmt, args = e.prepared[selectSubscriberDue], append(args, r.Tenant)
		}
		if err := read(ctx, stmt, &all, queue.ScanEntry, args...); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (e *engine) Heads(ctx context.Context, reads []record.HeadRead) (all []record.Entry, err error) {
	for _, r := range reads {
		if err := read(ctx, e.prepared[selectHeads], &all, queue.ScanEntry, int64(r.Endpoint), r.Tenant, r.OrderingKey, r.Limit); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (e *engine) Entries(ctx context.Context, keys []record.Key) (all []record.Entry, err error) {
	for _, k := range keys {
		if err := read(ctx, e.prepared[selectEntry], &all, queue.ScanEntry, k.EventID, int64(k.Endpoint)); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (e *engine) Events(ctx context.Context, ids []string) ([]record.Event, error) {
	list, err := json.Marshal(ids)
	if err != nil {
		return nil, err
	}
	all := make([]record.Event, 0, len(ids))
	err = read(ctx, e.prepared[selectEvents], &all, store.ScanEvent, string(list))
	return all, err
}
