package store

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/history"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// EraseTenant deletes a tenant's endpoints, pending work, events and log, and its rows in
// the components' tables. If it fails, calling it again finishes the job. The bus
// itself may go on publishing events of the announced types meanwhile.
func (c *Commander) EraseTenant(ctx context.Context, tenant string, announced ...string) error {
	e := tenantErasure{erasure: erasure{Store: c.store, commander: c, tenant: tenant, verb: record.Erase, pending: allEntries}, announced: announced}
	// Work flows from the schedule to the intake to the queue to the log, and is deleted in that
	// order so that none slips past.
	return inTurn(ctx, e.scheduled, e.findLast, e.closeEndpoints, e.requests, e.unpublished, e.published,
		e.unshare, e.deliveries, e.announcements, e.disownEndpoints, e.otherTables)
}

type tenantErasure struct {
	erasure
	announced []string
	// last is the highest id of the published events to erase. It comes from the table, since the
	// clocks in ids cannot be trusted.
	last string
}

// scheduled cancels the events that wait for their time, which leaves them to [tenantErasure.unpublished].
func (e *tenantErasure) scheduled(ctx context.Context) error {
	return eachBatch(ctx, func() ([]string, error) {
		return e.Log().EventIDs(ctx, history.EventQuery{Tenant: e.tenant, Internal: true, Scheduled: true, Limit: batchRows})
	}, func(ctx context.Context, ids []string) error {
		defer rest(ctx, time.Now())
		return e.unschedule(ctx, ids)
	})
}

func (e *tenantErasure) findLast(ctx context.Context) error {
	ids, err := e.Log().EventIDs(ctx, history.EventQuery{Tenant: e.tenant, Internal: true, Limit: 1})
	if err != nil {
		return fmt.Errorf("find the last event: %w", err)
	}
	e.last = slices.Max(append(ids, ""))
	return nil
}

// closeEndpoints leaves them their tenant, by which their deliveries are still to be found.
func (e *tenantErasure) closeEndpoints(ctx context.Context) error {
	err := e.revise(ctx, func(tx sqldb.Tx, st State) error {
		_, err := tx.Exec(ctx, `UPDATE hookbus_endpoints SET status = 'deleted', revision = $2, settings = '{}', secrets = NULL, hold = '', name = '' WHERE tenant = $1`,
			e.tenant, st.Revision)
		return err
	})
	if err != nil {
		return fmt.Errorf("delete the endpoints: %w", err)
	}
	return nil
}

// requests deletes them all in one pass, which spares each batch of events a search through them.
func (e *tenantErasure) requests(ctx context.Context) error {
	for before := int64(math.MaxInt64); ; {
		numbers, err := sqldb.Select(ctx, e.db, sqldb.ScanValue[int64], `
			SELECT seq FROM `+e.backend.Via(backend.IntakeByTenant, "i")+` AND tenant = $1 AND seq < $2 AND event_id <= $3 ORDER BY seq DESC LIMIT $4`,
			e.tenant, before, e.last, eraseBatch)
		if err != nil {
			return fmt.Errorf("find the events that are yet to be fanned out: %w", err)
		} else if len(numbers) == 0 {
			return nil
		}
		if err := e.give(ctx, record.Command{Requests: numbers}); err != nil {
			return err
		}
		before = numbers[len(numbers)-1]
	}
}

// unpublished deletes the cancelled events, and the twins of scheduled ones.
func (e *tenantErasure) unpublished(ctx context.Context) error {
	return eachBatch(ctx, func() ([]string, error) {
		return sqldb.Select(ctx, e.db, sqldb.ScanValue[string],
			`SELECT id FROM `+e.backend.Via(backend.UnpublishedByTenant, "e")+` AND tenant = $1 ORDER BY due_at LIMIT $2`, e.tenant, eraseBatch)
	}, e.delete)
}

func (e *tenantErasure) published(ctx context.Context) error {
	if e.last == "" {
		return nil
	}
	return e.eachEvent(ctx, history.EventQuery{Past: e.last + "0"}, e.delete) // That sorts just after it.
}

// announcements deletes those of what has failed since the erasure began.
func (e *tenantErasure) announcements(ctx context.Context) error {
	for _, announcement := range e.announced {
		if err := e.eachEvent(ctx, history.EventQuery{Type: history.Types(announcement)}, e.delete); err != nil {
			return err
		}
	}
	return nil
}

// delete takes the announcements about events before the events, which alone lead to them. A platform's
// are its own events, but quote an error that may quote a payload.
func (e *tenantErasure) delete(ctx context.Context, ids []string) error {
	for {
		var announcements []string
		err := e.whenIdle(ctx, ids, func(tx sqldb.Tx) (_ bool, err error) {
			if announcements, err = e.platformsAnnouncements(ctx, tx, ids); err != nil || len(announcements) > 0 {
				return false, err
			}
			return e.deleteEvents(ctx, tx, ids)
		})
		if err != nil || len(announcements) == 0 {
			return err
		}
		if err := e.delete(ctx, announcements); err != nil {
			return err
		}
	}
}

// platformsAnnouncements returns a batch of those that tell other tenants of the events' failures.
// Each has the id of its event as its subject.
func (e *tenantErasure) platformsAnnouncements(ctx context.Context, tx sqldb.Tx, ids []string) ([]string, error) {
	args := sqldb.Args{e.tenant, eraseBatch}
	return sqldb.Select(ctx, tx, sqldb.ScanValue[string], `
		SELECT id FROM `+e.backend.Via(backend.EventsBySubject, "e")+` AND subject IN `+args.List(ids)+`
			AND `+e.backend.Unindexed("tenant")+` <> $1 AND `+e.backend.Unindexed("type")+` IN `+args.List(e.announced)+` LIMIT $2`, args...)
}

// deliveries deletes what the tenant's endpoints have of events that were not erased with it.
func (e *tenantErasure) deliveries(ctx context.Context) error {
	if err := e.sync(ctx); err != nil {
		return err
	}
	for q := (history.Query{Tenant: e.tenant, Limit: eraseBatch}); ; {
		page, err := e.Log().Deliveries(ctx, q)
		if err != nil {
			return fmt.Errorf("find the endpoints' deliveries: %w", err)
		} else if len(page) == 0 {
			return nil
		}
		keys := make([]record.Key, len(page))
		for i, d := range page {
			keys[i], q.Before = d.Key, d.Key
		}
		if err := e.give(ctx, record.Command{Keys: keys}); err != nil {
			return err
		}
		if err := e.db.Transact(ctx, func(tx sqldb.Tx) error { return e.deleteDeliveries(ctx, tx, keys) }); err != nil {
			return fmt.Errorf("delete the endpoints' deliveries: %w", err)
		}
	}
}

func (s *Store) deleteDeliveries(ctx context.Context, tx sqldb.Tx, keys []record.Key) error {
	for _, k := range keys {
		for _, table := range []string{"hookbus_attempts", "hookbus_deliveries"} {
			if _, err := tx.Exec(ctx, `DELETE FROM `+table+` WHERE event_id = $1 AND `+s.backend.UnindexedNumber("endpoint")+` = $2`, k.EventID, k.Endpoint); err != nil {
				return err
			}
		}
	}
	return nil
}

// unshare takes the tenant's name off the events whose platform it is, which stay their own tenants'.
// Until then, a replay or a backfill can bring back a delivery of them.
func (e *tenantErasure) unshare(ctx context.Context) error {
	return eachBatch(ctx, func() ([]string, error) {
		return sqldb.Select(ctx, e.db, sqldb.ScanValue[string],
			`SELECT id FROM `+e.backend.Via(backend.SharedByType, "e")+` AND platform = $1 ORDER BY due_at, type, id LIMIT $2`, e.tenant, eraseBatch)
	}, func(ctx context.Context, ids []string) error {
		defer rest(ctx, time.Now())
		var args sqldb.Args
		if _, err := e.db.Exec(ctx, `UPDATE hookbus_events SET platform = '' WHERE id IN `+args.List(ids), args...); err != nil {
			return fmt.Errorf("stop sharing events: %w", err)
		}
		return nil
	})
}

// disownEndpoints also keeps the leader from writing any more of their tallies.
func (e *tenantErasure) disownEndpoints(ctx context.Context) error {
	err := e.revise(ctx, func(tx sqldb.Tx, st State) error {
		_, err := tx.Exec(ctx, `UPDATE hookbus_endpoints SET tenant = '', revision = $2 WHERE tenant = $1 AND status = 'deleted'`, e.tenant, st.Revision)
		return err
	})
	if err != nil {
		return fmt.Errorf("delete the endpoints: %w", err)
	}
	return e.sync(ctx)
}

// sync waits for any round that is under way, and so goes by the endpoints as they were.
func (e *tenantErasure) sync(ctx context.Context) error {
	if _, err := e.commander.give(ctx, record.Command{Verb: record.Sync}); err != nil {
		return fmt.Errorf("wait for the relay: %w", err)
	}
	return nil
}

func (e *tenantErasure) otherTables(ctx context.Context) error {
	tables, err := e.tenantTables(ctx)
	if err != nil {
		return err
	}
	tables = append(tables, tallies, answers)
	for _, name := range []string{"hookbus_actions", "hookbus_changes", "hookbus_erasures"} {
		tables = append(tables, backend.Table{Name: name, Key: "id"})
	}
	for _, t := range tables {
		if err := e.deleteAll(ctx, t, `tenant = $1`, e.tenant); err != nil {
			return err
		}
	}
	return nil
}
