package sqlite

import (
	"context"
	"database/sql"
	"errors"

	"github.com/hookbus/hookbus/internal/store"
)

// writer runs statements in one transaction. After the first error it does
// nothing more, and close returns that error.
type writer struct {
	ctx     context.Context
	tx      store.Querier
	prepare func(context.Context, statement) (*sql.Stmt, error)
	ready   [statementCount]*sql.Stmt
	err     error
}

// newWriter drops the cancellation of ctx: to interrupt a statement, SQLite
// rolls back its whole transaction, which may be the application's.
func newWriter(ctx context.Context, tx store.Querier, prepare func(context.Context, statement) (*sql.Stmt, error)) *writer {
	return &writer{ctx: context.WithoutCancel(ctx), tx: tx, prepare: prepare}
}

// exec reports whether the statement changed a row.
func (w *writer) exec(s statement, args ...any) bool {
	if w.err == nil && w.ready[s] == nil {
		w.ready[s], w.err = w.prepare(w.ctx, s)
	}
	if w.err != nil {
		return false
	}
	var result sql.Result
	var n int64
	if result, w.err = w.ready[s].ExecContext(w.ctx, args...); w.err == nil {
		n, w.err = result.RowsAffected()
	}
	return n > 0
}

func (w *writer) close() error {
	for _, stmt := range w.ready {
		if stmt != nil {
			w.err = errors.Join(w.err, stmt.Close())
		}
	}
	return w.err
}

// insert reports whether it stored the event, which it does not if that is a repeat.
func (w *writer) insert(e *store.Event) bool {
	return w.exec(insertEvent, e.ID, e.Tenant, e.Agent, e.Type, e.OrderingKey, e.IdempotencyKey,
		int64(e.OccurredAt), e.Source, e.Trace, e.Local, int64(e.Target), e.Payload)
}

func (w *writer) appendEvents(events []store.Event) {
	for i := range events {
		e := &events[i]
		if w.insert(e) {
			w.exec(insertIntake, e.ID, e.Tenant, e.Agent, e.Type, e.OrderingKey, int64(len(e.Payload)), e.Local, int64(e.Target))
		} else if w.err == nil {
			w.err = e.AdoptOwner(w.ctx, store.RowsOf(w.tx))
		}
	}
}

func (w *writer) applyRound(r *store.Round) {
	if !w.exec(renewTerm, int64(r.ExpiresAt), r.Counter, r.Stalled, r.Term) && w.err == nil {
		w.err = store.ErrDeposed
	}
	for i := range r.FannedOut {
		if !w.insert(&r.FannedOut[i]) && w.err == nil {
			w.err = store.ErrDeposed
		}
	}
	// With one writer at a time, no row can appear among those that were read.
	if n := len(r.Served); n > 0 {
		w.exec(deleteIntake, r.Served[0], r.Served[n-1])
	}
	for _, seq := range r.Read {
		w.exec(deleteReport, seq)
	}

	for _, m := range r.Marks {
		w.exec(setMark, int64(m.Endpoint), int64(m.DueAt), m.Position, int64(m.LeasedUntil), r.Term)
	}
	for i := range r.Logged {
		if res := &r.Logged[i]; res.Status != store.Pending {
			w.exec(deleteEntry, res.EventID, int64(res.Endpoint))
		}
	}
	for _, e := range r.Added {
		w.exec(insertEntry, e.EventID, int64(e.Endpoint), e.Tenant, e.Type, e.OrderingKey, e.Size, e.Position, int64(e.DueAt),
			e.Lease, int64(e.LeasedUntil), e.Attempts, int64(e.FirstAttemptAt), e.Replays, e.Logged, e.Fresh)
	}
	for _, e := range r.Changed {
		w.exec(updateEntry, e.Position, int64(e.DueAt), e.Lease, int64(e.LeasedUntil),
			e.Attempts, int64(e.FirstAttemptAt), e.Replays, e.Logged, e.Fresh, e.EventID, int64(e.Endpoint))
	}
	for _, l := range r.Advanced {
		w.exec(advanceLine, int64(r.Now), int64(l.Endpoint), l.Tenant, l.OrderingKey)
	}

	for _, k := range r.Archived {
		w.exec(archiveAttempt, k.EventID, int64(k.Endpoint))
	}
	for _, res := range r.Logged {
		a := res.Attempt
		w.exec(upsertResult, res.EventID, int64(res.Endpoint), res.Tenant, res.Type, string(res.Status), res.Reason,
			a.Number, int64(a.At), a.Duration.Microseconds(), a.StatusCode, a.Error, a.Response, int64(r.Now))
	}
	for _, f := range r.Failing {
		w.exec(upsertFailing, int64(f.Endpoint), int64(f.Since))
	}
	for _, t := range r.Tallies {
		w.exec(addTally, t.Tenant, int64(t.Hour), int64(t.Endpoint), t.Succeeded, t.Failed)
	}
	w.appendEvents(r.Events)
}
