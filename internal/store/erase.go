package store

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Erase deletes a tenant's endpoints, pending work, events and log, and its rows in
// the components' tables. If it fails, calling it again finishes the job.
func (s *Store) Erase(ctx context.Context, tenant string) error {
	defer s.watchers.wake()
	e := erasure{Store: s, tenant: tenant}
	// Work flows from the schedule to the intake to the queue to the log, and is deleted in that
	// order so that none slips past. What is published meanwhile may leave more work behind.
	steps := []func(context.Context) error{e.scheduled, e.findLast, e.endpoints, e.work, e.otherTables, e.log, e.work}
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

type erasure struct {
	*Store
	tenant string
	// last is the highest id of the published events to erase, and top that of the cancelled
	// ones. They come from the table, since the clocks in ids cannot be trusted.
	last, top string
}

// scheduled cancels the events that wait for their time, which leaves them to [erasure.log].
func (e *erasure) scheduled(ctx context.Context) error {
	for {
		started := time.Now()
		ids, err := e.Log().EventIDs(ctx, history.EventQuery{Tenant: e.tenant, Internal: true, Scheduled: true, Limit: batchRows})
		if err == nil && len(ids) > 0 {
			args := sqldb.Args{record.Cancelled}
			_, err = e.db.Exec(ctx, `UPDATE hookbus_events SET due_at = $1 WHERE id IN `+args.List(ids)+` AND `+history.Waits, args...)
		}
		if err != nil {
			return fmt.Errorf("cancel the scheduled events: %w", err)
		}
		if len(ids) < batchRows {
			return nil
		}
		rest(ctx, started)
	}
}

func (e *erasure) findLast(ctx context.Context) error {
	// The last of all covers the work that a failed erasure has left without its events.
	for _, tenant := range []string{"", e.tenant} {
		ids, err := e.Log().EventIDs(ctx, history.EventQuery{Tenant: tenant, Internal: true, Now: e.Now(), Limit: 1})
		if err != nil {
			return fmt.Errorf("find the last event: %w", err)
		}
		e.last = slices.Max(append(ids, e.last))
	}
	if err := e.db.Row(ctx, `SELECT coalesce(max(id), '') FROM hookbus_events`).Scan(&e.top); err != nil {
		return fmt.Errorf("find the last event: %w", err)
	}
	return nil
}

func (e *erasure) endpoints(ctx context.Context) error {
	err := e.revise(ctx, func(tx sqldb.Tx, st State) error {
		_, err := tx.Exec(ctx, `
			UPDATE hookbus_endpoints SET tenant = '', status = 'deleted', revision = $2, settings = '{}', secrets = NULL
			WHERE tenant = $1`, e.tenant, st.Revision)
		return err
	})
	if err != nil {
		return fmt.Errorf("delete the endpoints: %w", err)
	}
	return nil
}

// work deletes the pending work up to the last event, until a pass finds none.
func (e *erasure) work(ctx context.Context) error {
	for first := true; ; first = false {
		// PostgreSQL's index by tenant asks for the condition on size.
		requests, err := e.deleteAll(ctx, table{"hookbus_intake", "seq"}, `AND size >= 0 AND event_id <= $3`, e.last)
		if err != nil {
			return err
		}
		entries, err := e.entries(ctx)
		if err != nil {
			return fmt.Errorf("delete from hookbus_queue: %w", err)
		}
		if requests+entries == 0 && !first {
			return nil
		}
		if err := e.fence(ctx); err != nil {
			return fmt.Errorf("end the relay's term: %w", err)
		}
	}
}

// entries goes through the queue, which has no index by tenant, a page at a time.
func (e *erasure) entries(ctx context.Context) (total int64, err error) {
	for after := ""; after < e.last; {
		until, err := e.pageEnd(ctx, after, e.last, column{"hookbus_queue", "event_id"})
		if err != nil {
			return 0, err
		}
		const page = `hookbus_queue WHERE event_id > $1 AND event_id <= $2 AND tenant = $3`
		var found int64
		if err := e.db.Row(ctx, `SELECT count(*) FROM `+page, after, until, e.tenant).Scan(&found); err != nil {
			return 0, err
		}
		if found > 0 {
			if _, err := e.deleteBatch(ctx, `DELETE FROM `+page, after, until, e.tenant); err != nil {
				return 0, err
			}
		}
		total, after = total+found, until
	}
	return total, nil
}

// fence ends the relay's term, so that it cannot write back what it had read before.
func (e *erasure) fence(ctx context.Context) error {
	// Erasures in a row must leave each new term the time to get some work done.
	defer pause(ctx, 25*time.Millisecond)
	return e.db.Transact(ctx, func(tx sqldb.Tx) error {
		if _, err := tx.Exec(ctx, `UPDATE hookbus_relay SET term = term + 1`); err != nil {
			return err
		}
		// What was published meanwhile may have been waiting for a deleted entry's key.
		_, err := tx.Exec(ctx, `
			UPDATE hookbus_queue AS q SET due_at = $3 WHERE event_id > $1 AND tenant = $2 AND due_at = 0 AND NOT EXISTS (
				SELECT 1 FROM hookbus_queue WHERE endpoint = q.endpoint AND tenant = q.tenant
					AND ordering_key = q.ordering_key AND ordering_key <> '' AND position < q.position)`, e.last, e.tenant, e.Now())
		return err
	})
}

func (e *erasure) otherTables(ctx context.Context) error {
	tables, err := e.tenantTables(ctx)
	if err != nil {
		return err
	}
	for _, t := range append(tables, table{"hookbus_tallies", "tenant, hour, endpoint"}, table{"hookbus_actions", "id"}) {
		if _, err := e.deleteAll(ctx, t, ""); err != nil {
			return err
		}
	}
	return nil
}

func (e *erasure) log(ctx context.Context) error {
	return e.sweep(ctx, e.top, func(args *sqldb.Args) string {
		return `tenant = ` + args.Add(e.tenant) + ` AND (id <= ` + args.Add(e.last) + ` OR due_at <> 0)`
	})
}

// deleteAll deletes the tenant's rows from a table that has an index by tenant.
func (e *erasure) deleteAll(ctx context.Context, t table, condition string, args ...any) (total int64, err error) {
	for {
		n, err := e.deleteBatch(ctx, `DELETE FROM `+t.name+` WHERE (`+t.key+`) IN
			(SELECT `+t.key+` FROM `+t.name+` WHERE tenant = $1 `+condition+` LIMIT $2)`, append([]any{e.tenant, batchRows}, args...)...)
		if err != nil {
			return 0, fmt.Errorf("delete from %s: %w", t.name, err)
		}
		if total += n; n < batchRows {
			return total, nil
		}
	}
}

// deleteBatch runs between two of the relay's commits, with which it could deadlock.
func (e *erasure) deleteBatch(ctx context.Context, statement string, args ...any) (n int64, err error) {
	defer rest(ctx, time.Now())
	err = e.db.Transact(ctx, func(tx sqldb.Tx) error {
		if _, err := tx.Exec(ctx, `UPDATE hookbus_relay SET term = term`); err != nil {
			return err
		}
		n, err = tx.Exec(ctx, statement, args...)
		return err
	})
	return n, err
}
