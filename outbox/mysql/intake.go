package mysql

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// The intake's AUTO_INCREMENT is the outbox's one sequence. It also numbers the events.

// request inserts requests, and returns the number of the first. InnoDB gives those of one statement
// numbers that follow each other, at the session's increment. With an error, it returns a number if
// there may be some to withdraw.
func (w *writer) request(ctx context.Context, requests []record.Request, scheduled bool) (first int64, err error) {
	insert := func() (int64, error) {
		result, err := w.insertAtHome(ctx, `INSERT INTO hookbus_intake (size, event_id, tenant, agent, type, ordering_key, local, target, platform, scheduled, callers_id)`,
			rowsOf(requests, func(r *record.Request) row {
				return row{r.Size, r.EventID, r.Tenant, r.Agent, r.Type, r.OrderingKey, r.Local, int64(r.Target), r.Platform, scheduled && r.OrderingKey != "", expression(`last_insert_id()`)}
			}))
		if err != nil {
			return 0, err
		}
		return result.LastInsertId()
	}
	started := time.Now()
	if first, err = insert(); err != nil || time.Since(started) < settleInterval {
		return first, err
	}
	// A [cursor] may have given up on these numbers before their rows were in.
	if _, err = w.Exec(ctx, `DO `+restoreInsertID(first)); err == nil {
		err = w.withdraw(ctx, first, placesOf(requests))
	}
	if err != nil {
		return first, err
	}
	return insert()
}

// restoreInsertID returns an expression that makes LAST_INSERT_ID() what it was before a request.
func restoreInsertID(seq int64) string {
	return fmt.Sprintf(`last_insert_id((SELECT callers_id FROM hookbus_intake WHERE seq = %d))`, seq)
}

// placesOf returns a row with the index and the event of each request.
func placesOf(requests []record.Request) []row {
	places := make([]row, len(requests))
	for i := range requests {
		places[i] = row{int64(i), requests[i].EventID}
	}
	return places
}

// withdraw deletes some of what one call of [writer.request] has inserted, by their [placesOf].
func (w *writer) withdraw(ctx context.Context, first int64, which []row) error {
	_, err := w.Exec(ctx, `DELETE hookbus_intake FROM `+table([]string{"w0", "w1"}, which)+` w STRAIGHT_JOIN hookbus_intake FORCE INDEX (PRIMARY)
		ON seq = $1 + w0 * @@auto_increment_increment AND event_id = w1`, first)
	return err
}

func (e *engine) LastSeq(ctx context.Context, tx sqldb.Tx) (int64, error) {
	return e.draw(ctx, tx, nil)
}

// draw uses up a number, which is the next unless one is given.
func (e *engine) draw(ctx context.Context, tx sqldb.Tx, given any) (int64, error) {
	result, err := e.own(tx).insertAtHome(ctx, `INSERT INTO hookbus_intake (size, seq, event_id, tenant, agent, type, ordering_key, local, target)`,
		[]row{{0, given, "", "", "", "", "", false, 0}})
	if err != nil {
		return 0, err
	}
	seq, err := result.LastInsertId()
	if err == nil {
		_, err = tx.Exec(ctx, `DELETE FROM hookbus_intake WHERE seq = $1`, seq)
	}
	return seq, err
}

// catchUp moves the sequence past the numbers that are stored. It is behind them after a tool has
// copied the rows to new tables, at a moment when the intake had none.
func (e *engine) catchUp(ctx context.Context) error {
	var highest int64
	var readOnly bool
	err := e.db.Row(ctx, `SELECT `+e.ReadOnly()+`, greatest(
		(SELECT coalesce(max(seq), 0) FROM hookbus_events WHERE due_at = 0), (SELECT coalesce(max(after_seq), 0) FROM hookbus_endpoints))`).Scan(&readOnly, &highest)
	if err != nil || readOnly || highest == 0 {
		return err
	}
	return e.db.Transact(ctx, func(tx sqldb.Tx) error {
		next, err := e.LastSeq(ctx, tx)
		if err == nil && next <= highest {
			// That also passes the scheduled events' numbers, and those that other processes choose.
			const margin = 1 << 30
			_, err = e.draw(ctx, tx, highest+margin+rand.Int64N(margin))
		}
		return err
	})
}

func (e *engine) RequestsByTenant(ctx context.Context, after string, tenants, limit int) ([]record.Request, error) {
	found, err := e.Distinct(ctx, e.db, backend.Walk{Path: backend.IntakeByTenant, Where: `true`, Column: `tenant`, After: after, Limit: tenants})
	if err != nil {
		return nil, err
	}
	queries := make([]string, len(found))
	for i, tenant := range found {
		queries[i] = fmt.Sprintf(`%s FROM %s AND tenant = %s ORDER BY seq LIMIT %d`,
			backend.RequestColumns, e.Via(backend.IntakeByTenant, "i"), literal(tenant.Text), limit/len(found))
	}
	return selectEach(ctx, e.db, queries, backend.ScanRequest, bySeq)
}
