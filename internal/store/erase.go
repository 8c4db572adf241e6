package store

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// eraseBatch is how many requests or entries one command erases.
const eraseBatch = 250

// Erase deletes a tenant's endpoints, pending work, events and log, and its rows in
// the components' tables. If it fails, calling it again finishes the job. The bus
// itself may go on publishing events of the announced types meanwhile.
func (c *Commander) Erase(ctx context.Context, tenant string, announced ...string) error {
	e := erasure{Store: c.store, commander: c, tenant: tenant, announced: announced}
	// Work flows from the schedule to the intake to the queue to the log, and is deleted in that
	// order so that none slips past.
	return inTurn(ctx, e.scheduled, e.findLast, e.endpoints, e.workAndEvents, e.otherTables, e.log)
}

func inTurn(ctx context.Context, steps ...func(context.Context) error) error {
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

type erasure struct {
	*Store
	commander *Commander
	tenant    string
	announced []string
	// last is the highest id of the published events to erase, and top that of the cancelled
	// ones. They come from the table, since the clocks in ids cannot be trusted.
	last, top string
}

// scheduled cancels the events that wait for their time, which leaves them to [erasure.events].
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
		ids, err := e.Log().EventIDs(ctx, history.EventQuery{Tenant: tenant, Internal: true, Limit: 1})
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

// workAndEvents goes through the work twice, since until its events have gone, a replay or a late
// commit can add more. If some has failed meanwhile, it starts over for the announcements of that.
func (e *erasure) workAndEvents(ctx context.Context) error {
	const maxPasses = 3 // Only a tenant that goes on publishing could need more.
	for range maxPasses {
		if err := inTurn(ctx, e.work, e.events, e.work); err != nil {
			return err
		}
		var left []string
		for _, announcement := range e.announced {
			ids, err := e.Log().EventIDs(ctx, history.EventQuery{Tenant: e.tenant, Type: history.Types(announcement), Internal: true, Limit: 1})
			if err != nil {
				return fmt.Errorf("find the last announcement: %w", err)
			}
			left = append(left, ids...)
		}
		if len(left) == 0 {
			break
		}
		e.last = max(e.last, slices.Max(left))
		e.top = max(e.top, e.last)
	}
	return nil
}

// work erases the pending work up to the last event. It takes the newest first, so that no
// event is sent in the place of an erased one that held its ordering key.
func (e *erasure) work(ctx context.Context) error {
	if err := e.requests(ctx); err != nil {
		return fmt.Errorf("erase from hookbus_intake: %w", err)
	}
	// A round under way may be adding entries, or tallies.
	if _, err := e.commander.give(ctx, record.Command{Verb: record.Sync}); err != nil {
		return fmt.Errorf("wait for the relay: %w", err)
	}
	if err := e.entries(ctx); err != nil {
		return fmt.Errorf("erase from hookbus_queue: %w", err)
	}
	return nil
}

func (e *erasure) requests(ctx context.Context) error {
	for before := int64(math.MaxInt64); ; {
		// PostgreSQL's index by tenant asks for the condition on size.
		numbers, err := sqldb.Select(ctx, e.db, sqldb.ScanValue[int64], `
			SELECT seq FROM hookbus_intake WHERE tenant = $1 AND size >= 0 AND seq < $2 AND event_id <= $3 ORDER BY seq DESC LIMIT $4`,
			e.tenant, before, e.last, eraseBatch)
		if err != nil || len(numbers) == 0 {
			return err
		}
		if err := e.erase(ctx, record.Command{Requests: numbers}); err != nil {
			return err
		}
		before = numbers[len(numbers)-1]
	}
}

// entries goes through the queue, which has no index by tenant, a page at a time.
func (e *erasure) entries(ctx context.Context) error {
	for before, rows := (record.Key{EventID: e.last, Endpoint: math.MaxInt64}), batchRows; rows == batchRows; {
		var keys []record.Key
		rows = 0
		err := e.db.Query(ctx, func(row sqldb.Scanner) error {
			var tenant string
			err := row.Scan(&before.EventID, &before.Endpoint, &tenant)
			if rows++; tenant == e.tenant {
				keys = append(keys, before)
			}
			return err
		}, `SELECT event_id, endpoint, tenant FROM hookbus_queue WHERE (event_id, endpoint) < ($1, $2)
			ORDER BY event_id DESC, endpoint DESC LIMIT $3`, before.EventID, before.Endpoint, batchRows)
		for some := range slices.Chunk(keys, eraseBatch) {
			if err == nil {
				err = e.erase(ctx, record.Command{Keys: some})
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (e *erasure) erase(ctx context.Context, c record.Command) error {
	defer rest(ctx, time.Now())
	c.Verb = record.Erase
	_, err := e.commander.give(ctx, c)
	return err
}

func (e *erasure) otherTables(ctx context.Context) error {
	tables, err := e.tenantTables(ctx)
	if err != nil {
		return err
	}
	for _, t := range append(tables, table{"hookbus_tallies", "tenant, hour, endpoint"}, table{"hookbus_actions", "id"}, table{"hookbus_answers", "tenant, id"}) {
		if err := e.deleteAll(ctx, t); err != nil {
			return fmt.Errorf("delete from %s: %w", t.name, err)
		}
	}
	return nil
}

// deleteAll deletes the tenant's rows from a table that has an index by tenant.
func (e *erasure) deleteAll(ctx context.Context, t table) error {
	for {
		started := time.Now()
		n, err := e.db.Exec(ctx, `DELETE FROM `+t.name+` WHERE (`+t.key+`) IN
			(SELECT `+t.key+` FROM `+t.name+` WHERE tenant = $1 LIMIT $2)`, e.tenant, batchRows)
		if err != nil || n < batchRows {
			return err
		}
		rest(ctx, started)
	}
}

func (e *erasure) events(ctx context.Context) error {
	return e.sweep(ctx, sweep{from: storedIDs, last: e.top, condition: func(args *sqldb.Args) string {
		return `tenant = ` + args.Add(e.tenant) + ` AND (id <= ` + args.Add(e.last) + ` OR due_at <> 0)`
	}})
}

// log deletes the rows that were written after their events had gone.
func (e *erasure) log(ctx context.Context) error {
	return e.sweep(ctx, sweep{from: loggedIDs, last: e.last, condition: func(args *sqldb.Args) string {
		return `tenant || '' = ` + args.Add(e.tenant)
	}})
}
