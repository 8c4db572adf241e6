package store

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// ErrNotPending reports that a delivery cannot be cancelled.
var ErrNotPending = errors.New("the delivery is not pending")

// mark runs fn, which marks entries, between two of the relay's commits. The new revision
// tells the leader to look for marks, so its polls need not.
func (s *Store) mark(ctx context.Context, fn func(sqldb.Tx) error) error {
	return s.revise(ctx, func(tx sqldb.Tx, _ State) error {
		if _, err := tx.Exec(ctx, `UPDATE hookbus_relay SET term = term`); err != nil {
			return err
		}
		return fn(tx)
	})
}

// Cancel logs a pending delivery as failed, and asks the relay to end it.
func (s *Store) Cancel(ctx context.Context, tenant, eventType string, key record.Key) error {
	return s.mark(ctx, func(tx sqldb.Tx) error {
		// PostgreSQL's index by tenant asks for the condition on size.
		requests, err := tx.Exec(ctx, `DELETE FROM hookbus_intake WHERE tenant = $1 AND size >= 0 AND event_id = $2 AND target = $3`,
			tenant, key.EventID, key.Endpoint)
		if err != nil {
			return err
		}
		entries, err := tx.Exec(ctx, `UPDATE hookbus_queue SET cancelled = true WHERE event_id = $1 AND endpoint = $2`, key.EventID, key.Endpoint)
		if err != nil || requests+entries == 0 {
			return cmp.Or(err, ErrNotPending)
		}
		// A handler's transaction has either committed by now, or never will.
		if handled, err := HasReceipt(ctx, tx, key); err != nil || handled {
			return cmp.Or(err, ErrNotPending)
		}
		_, err = tx.Exec(ctx, `
			INSERT INTO hookbus_deliveries (`+unattemptedColumns+`) VALUES ($1, $2, $3, $4, 'failed', $5, $6, `+unattempted+`)
			ON CONFLICT (event_id, endpoint) DO UPDATE SET status = 'failed', reason = $5, updated_at = $6`,
			key.EventID, key.Endpoint, tenant, eventType, record.CancelReason, s.Now())
		return err
	})
}

// Cancelled reports whether an entry has been cancelled, and the relay has yet to end it.
func (s *Store) Cancelled(ctx context.Context, key record.Key) (cancelled bool, err error) {
	err = s.db.Row(ctx, `SELECT coalesce((SELECT cancelled FROM hookbus_queue WHERE event_id = $1 AND endpoint = $2), false)`,
		key.EventID, key.Endpoint).Scan(&cancelled)
	return cancelled, err
}

// A row of the log that has no attempt has these columns, and the last of them these values.
const (
	unattemptedColumns = `event_id, endpoint, tenant, type, status, reason, updated_at, number, started_at, duration, status_code, error, serial`
	unattempted        = `0, 0, 0, 0, '', 0`
)

// waiting holds for an entry that is not due until after $1, and has no mark.
const waiting = `due_at + 0 > $1 AND lease = 0 AND NOT flushed AND NOT cancelled`

// SendNow asks the relay to make a delivery due now if it is pending, and else to replay it.
func (s *Store) SendNow(ctx context.Context, key record.Key) error {
	return s.mark(ctx, func(tx sqldb.Tx) error {
		var pending bool
		err := tx.Row(ctx, `
			SELECT EXISTS (SELECT 1 FROM hookbus_queue WHERE event_id = $1 AND endpoint = $2 AND NOT cancelled)
				OR EXISTS (SELECT 1 FROM hookbus_deliveries WHERE event_id = $1 AND endpoint = $2 AND status = 'pending')`,
			key.EventID, key.Endpoint).Scan(&pending)
		if err != nil {
			return err
		}
		if !pending {
			return replay(ctx, tx, key)
		}
		_, err = tx.Exec(ctx, `UPDATE hookbus_queue SET flushed = true WHERE `+waiting+` AND event_id = $2 AND endpoint = $3`,
			s.Now(), key.EventID, key.Endpoint)
		return err
	})
}

// Flush asks the relay to make due now the job's entries that wait for a later time. Its
// period is that of publishing.
func (s *Store) Flush(ctx context.Context, job Job) error {
	type entry struct {
		eventID, tenant string
		waiting         bool
	}
	for after, now := record.EventIDAt(job.Since), s.Now(); ; {
		page, err := sqldb.Select(ctx, s.db, func(row sqldb.Scanner, e *entry) error { return row.Scan(&e.eventID, &e.tenant, &e.waiting) }, `
			SELECT event_id, tenant, `+waiting+` FROM hookbus_queue
			WHERE (endpoint, event_id) > ($2, $3) AND (endpoint, event_id) < ($2, $4) ORDER BY endpoint, event_id LIMIT $5`,
			now, job.Endpoint, after, record.EventIDAt(job.Until), batchRows)
		if err != nil {
			return err
		}
		var ids []string
		for _, e := range page {
			if after = e.eventID; e.waiting && job.covers(e.tenant) {
				ids = append(ids, e.eventID)
			}
		}
		err = job.do(ids, func() (int, error) { return s.markFlushed(ctx, job.Endpoint, ids, now) })
		if err != nil || len(page) < batchRows {
			return err
		}
	}
}

func (s *Store) markFlushed(ctx context.Context, endpoint record.EndpointID, eventIDs []string, now record.Time) (int, error) {
	defer rest(ctx, time.Now())
	var n int64
	err := s.mark(ctx, func(tx sqldb.Tx) (err error) {
		args := sqldb.Args{now}
		n, err = tx.Exec(ctx, `UPDATE hookbus_queue SET flushed = true WHERE `+waiting+`
			AND endpoint + 0 = `+args.Add(endpoint)+` AND event_id IN `+args.List(eventIDs), args...)
		return err
	})
	return int(n), err
}
