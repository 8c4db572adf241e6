package sqlite

import (
	"context"
	"encoding/json"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// read runs a prepared query, and appends its rows to all.
func read[T any](ctx context.Context, e *engine, s statement, all *[]T, scan func(sqldb.Scanner, *T) error, args ...any) error {
	return e.db.QueryPrepared(ctx, sqldb.Into(all, scan), e.prepared[s], statements[s], args...)
}

// NewPoller returns the engine, which needs no memory: deleted rows are not in its way.
func (e *engine) NewPoller() backend.Poller { return e }

func (e *engine) Poll(ctx context.Context, limits backend.Limits) (p backend.Work, err error) {
	// The commands and the schedule come first, so that the rest is no older than they are.
	var due []record.Time
	after := limits.DueAfter
	if err := read(ctx, e, selectFirstDue, &due, sqldb.ScanValue[record.Time], int64(after.DueAt), after.Seq, int64(limits.DueUntil)); err != nil {
		return backend.Work{}, err
	}
	if err := read(ctx, e, selectCommands, &p.Commands, scanCommand, limits.CommandsAfter, limits.Commands); err != nil {
		return backend.Work{}, err
	}
	if err := read(ctx, e, selectRequests, &p.Requests, backend.ScanRequest, limits.Requests); err != nil {
		return backend.Work{}, err
	}
	if err := read(ctx, e, selectReports, &p.Reports, backend.ScanReport, limits.Reports); err != nil {
		return backend.Work{}, err
	}
	var revisions []int64
	if err := read(ctx, e, selectRevision, &revisions, sqldb.ScanValue[int64]); err != nil {
		return backend.Work{}, err
	}
	if len(revisions) == 0 {
		return backend.Work{}, backend.ErrDeposed // The tables have been emptied.
	}
	p.Revision, p.FirstDue = revisions[0], due[0]
	return p, nil
}

func scanCommand(row sqldb.Scanner, c *record.Command) error {
	var body []byte
	err := row.Scan(&c.ID, &body)
	*c = backend.DecodeCommand(c.ID, body)
	return err
}

func (e *engine) RequestsByTenant(ctx context.Context, after string, most, limit int) (all []record.Request, err error) {
	var tenants []string
	for n := 0; n < most; n, after = n+1, tenants[n] {
		if err := read(ctx, e, selectNextTenant, &tenants, sqldb.ScanValue[string], after); err != nil {
			return nil, err
		}
		if len(tenants) == n {
			break
		}
	}
	for _, tenant := range tenants {
		if err := read(ctx, e, selectTenantsRequests, &all, backend.ScanRequest, tenant, limit/len(tenants)); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (e *engine) LastSeq(ctx context.Context, tx sqldb.Tx) (seq int64, err error) {
	err = tx.Row(ctx, `SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'hookbus_intake'`).Scan(&seq)
	return seq, err
}

func (e *engine) Due(ctx context.Context, reads []record.DueRead) (all []record.Entry, err error) {
	for _, r := range reads {
		query, args := selectEndpointDue, []any{int64(r.Endpoint), int64(r.From), int64(r.Until), r.Limit}
		if r.Endpoint.IsSubscriber() {
			query, args = selectSubscriberDue, append(args, r.Tenant)
		}
		if err := read(ctx, e, query, &all, backend.ScanEntry, args...); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (e *engine) Heads(ctx context.Context, reads []record.HeadRead) (all []record.Entry, err error) {
	for _, r := range reads {
		if err := read(ctx, e, selectHeads, &all, backend.ScanEntry, int64(r.Endpoint), r.Tenant, r.OrderingKey, r.Limit); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (e *engine) Entries(ctx context.Context, keys []record.Key) (all []record.Entry, err error) {
	for _, k := range keys {
		if err := read(ctx, e, selectEntry, &all, backend.ScanEntry, k.EventID, int64(k.Endpoint)); err != nil {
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
	err = read(ctx, e, selectEvents, &all, backend.ScanEvent, string(list))
	return all, err
}
