package sqlite

import (
	"cmp"
	"context"
	"database/sql"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/outbox/internal/alike"
)

// writer runs statements in one transaction. After the first error it does
// nothing more, and close returns that error.
type writer struct {
	ctx     context.Context
	tx      sqldb.Tx
	prepare func(context.Context, statement) (*sql.Stmt, error)
	ready   [statementCount]*sql.Stmt
	err     error
}

// newWriter drops the cancellation of ctx: to interrupt a statement, SQLite
// rolls back its whole transaction, which may be the application's.
func newWriter(ctx context.Context, tx sqldb.Tx, prepare func(context.Context, statement) (*sql.Stmt, error)) *writer {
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
			w.err = cmp.Or(w.err, stmt.Close())
		}
	}
	return w.err
}

func (w *writer) appendEvents(events []record.Event) {
	for i := range events {
		e := &events[i]
		dueAt := backend.StoredDue(e)
		stored := w.exec(insertEvent, e.ID, e.Tenant, e.Agent, e.Type, e.OrderingKey, backend.StoredKey(e),
			int64(e.OccurredAt), e.Source, e.Trace, e.Local, int64(e.Target), e.Payload, e.Subject, dueAt, e.Version, e.Platform)
		if stored && dueAt == 0 {
			w.exec(insertRequest, e.ID, e.Tenant, e.Agent, e.Type, e.OrderingKey, int64(len(e.Payload)), e.Local, int64(e.Target), e.Platform)
		} else if !stored && w.err == nil {
			w.err = alike.AdoptOwner(w.ctx, w.tx.Row, e)
		}
	}
}

func (w *writer) publishScheduled(ids []string) {
	for _, id := range ids {
		if !w.exec(publishEvent, id) {
			continue
		}
		w.exec(requestPublished, id)
		if twin := record.TwinID(id); w.exec(publishEvent, twin) {
			w.exec(requestPublished, twin)
		}
	}
}

// require runs a statement, and fails with the given error if that changes no row.
func (w *writer) require(failure error, s statement, args ...any) {
	if !w.exec(s, args...) && w.err == nil {
		w.err = failure
	}
}

func (w *writer) commit(c *backend.Commit) {
	w.require(backend.ErrDeposed, countRound, c.Round, c.Term)
	if r := c.Renewal; r != nil {
		w.exec(renewTerm, int64(c.Now), int64(r.ExpiresAt), r.LastPosition, r.Stalled, r.Refused)
		if r.Review.At != 0 {
			w.exec(noteReview, int64(r.Review.At), int64(r.Review.BehindSince))
		}
	}
	for _, r := range c.Served {
		w.require(backend.ErrDeposed, deleteRequest, r.Seq, r.EventID)
	}
	for _, seq := range c.Reports {
		w.require(backend.ErrDeposed, deleteReport, seq)
	}

	for _, e := range c.Removed {
		w.require(backend.ErrChanged, deleteEntry, e.EventID, int64(e.Endpoint))
	}
	for _, e := range c.Added {
		w.exec(insertEntry, e.EventID, int64(e.Endpoint), e.Tenant, e.Type, e.OrderingKey, e.Size, e.Position, int64(e.DueAt),
			e.Lease, int64(e.LeasedUntil), e.Attempts, int64(e.FirstAttemptAt), e.Replays, e.Logged, int64(e.DeclinedSince),
			e.Cancelled, int64(e.PlannedAt), e.Extra, e.Lapses, int64(e.BeganAt), e.Replayed, e.Undecided)
	}
	for _, e := range c.Changed {
		w.require(backend.ErrChanged, updateEntry, e.Position, int64(e.DueAt),
			e.Lease, int64(e.LeasedUntil), e.Attempts, int64(e.FirstAttemptAt), e.Replays, e.Logged, int64(e.DeclinedSince),
			e.Cancelled, int64(e.PlannedAt), e.Extra, e.Lapses, int64(e.BeganAt), e.Replayed, e.Undecided, e.EventID, int64(e.Endpoint))
	}
	for i := range c.Logged {
		w.log(&c.Logged[i], c.Now)
	}
	if c.Answer != nil {
		w.answer(*c.Answer)
	}

	for _, f := range c.Failing {
		w.exec(upsertFailing, int64(f.Endpoint), int64(f.Since), int64(f.Latest))
	}
	for _, e := range c.Episodes {
		w.exec(upsertEpisode, int64(e.Endpoint), int64(e.Since), int64(e.AnnouncedAt))
	}
	for _, t := range c.Tallies {
		w.exec(addTally, t.Tenant, int64(t.Hour), int64(t.Endpoint), t.Succeeded, t.Failed)
	}
	w.appendEvents(c.Events)
}

func (w *writer) answer(a record.Answer) {
	w.require(backend.ErrChanged, answerCommand, backend.EncodeAnswer(a), a.Command)
	for _, id := range a.Kept {
		w.expect(`EXISTS (SELECT 1 FROM hookbus_events WHERE id = $1 AND erasure = '')`, id)
	}
	for _, k := range a.Unhandled {
		w.expect(`NOT EXISTS (SELECT 1 FROM hookbus_receipts WHERE event_id = $1 AND endpoint = $2)`, k.EventID, k.Endpoint)
	}
}

// expect fails with [backend.ErrChanged] unless a condition holds.
func (w *writer) expect(condition string, args ...any) {
	var holds bool
	if w.err == nil {
		w.err = w.tx.Row(w.ctx, `SELECT `+condition, args...).Scan(&holds)
	}
	if w.err == nil && !holds {
		w.err = backend.ErrChanged
	}
}

func (w *writer) log(r *record.Result, now record.Time) {
	if r.Status == "" {
		w.exec(deleteAttempts, r.EventID, int64(r.Endpoint))
		w.exec(deleteResult, r.EventID, int64(r.Endpoint))
		return
	}
	if r.Replaces && w.exec(archiveAttempt, r.EventID, int64(r.Endpoint)) {
		w.exec(archiveRequest, r.EventID, int64(r.Endpoint))
	}
	a := r.Attempt
	w.exec(upsertResult, r.EventID, int64(r.Endpoint), r.Tenant, r.Type, string(r.Status), r.Reason,
		a.Number, int64(a.At), a.Duration.Microseconds(), a.StatusCode, a.Error, a.Response, a.Request, int64(now), r.Position, r.Undecided)
}
