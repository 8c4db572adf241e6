package mysql

import (
	"context"
	"database/sql"
	"errors"
	"slices"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

func (e *engine) PublishScheduled(ctx context.Context, ids []string) error {
	const perStatement = 256
	if len(ids) == 0 {
		return nil
	}
	return e.asRefusal(e.db.TransactAs(ctx, sqldb.TxOptions{Kind: sqldb.Change, Impatient: true}, func(tx sqldb.Tx) error {
		for some := range slices.Chunk(ids, perStatement) {
			if err := e.own(tx).publishScheduled(ctx, some); err != nil {
				return err
			}
		}
		return nil
	}))
}

func (w *writer) publishScheduled(ctx context.Context, ids []string) error {
	requests, err := w.lockScheduled(ctx, ids)
	if err != nil || len(requests) == 0 {
		return err
	}
	first, err := w.request(ctx, requests, true)
	if err != nil {
		return err
	}
	numbered := make([]row, len(requests))
	for i, r := range requests {
		numbered[i] = row{r.EventID, first + int64(i)}
	}
	_, err = w.Exec(ctx, `UPDATE `+lookUp(`hookbus_events`, `id`, numbered)+` SET due_at = 0, seq = w1`)
	return err
}

// lockScheduled returns a request for each of the events that still wait, and then for its twin. It passes
// over a pair of which another transaction has locked either.
func (w *writer) lockScheduled(ctx context.Context, ids []string) (requests []record.Request, _ error) {
	type event struct {
		record.Request
		dueAt   int64
		hasTwin bool
	}
	wanted := idRows(ids)
	for _, id := range ids {
		wanted = append(wanted, row{record.TwinID(id)})
	}
	locked := make(map[string]event)
	err := w.Query(ctx, func(row sqldb.Scanner) error {
		var e event
		err := backend.ScanRequest(after(row, &e.dueAt, &e.hasTwin), &e.Request)
		locked[e.EventID] = e
		return err
	}, `SELECT due_at, has_twin, seq, id, tenant, agent, type, ordering_key, length(payload), local, target, platform
		FROM `+lookUp(`hookbus_events`, `id`, wanted)+forUpdate+` SKIP LOCKED`)
	for _, id := range ids {
		e := locked[id]
		twin, found := locked[record.TwinID(id)]
		if delete(locked, id); e.dueAt <= 0 || e.hasTwin && !found {
			continue
		}
		if requests = append(requests, e.Request); twin.dueAt == backend.DueWithTwin {
			requests = append(requests, twin.Request)
		}
	}
	return requests, err
}

// Unschedule locks a key before its event, as a publisher that repeats the key does.
func (e *engine) Unschedule(ctx context.Context, tx backend.Tx, ref backend.EventRef) (bool, error) {
	w, err := e.writerIn(tx)
	if err != nil {
		return false, err
	}
	var cancelled bool
	if ref.ID != "" {
		cancelled, err = w.cancelByID(ctx, ref.Tenant, ref.ID)
	} else {
		cancelled, err = w.cancelByKey(ctx, ref)
	}
	if errors.Is(err, sql.ErrNoRows) {
		err = record.ErrNotFound
	}
	return cancelled && err == nil, err
}

func (w *writer) cancelByID(ctx context.Context, tenant, id string) (bool, error) {
	const query = `SELECT due_at, key_digest FROM hookbus_events FORCE INDEX (PRIMARY) WHERE id = $1 AND tenant = $2`
	var dueAt int64
	var key []byte
	err := w.atHome(ctx, query+` AND `+backend.AtHome, id, tenant).Scan(&dueAt, &key)
	if errors.Is(err, sql.ErrNoRows) { // It may be newer than the snapshot.
		if err = w.lockID(ctx, id); err == nil {
			err = w.Row(ctx, query+forUpdate, id, tenant).Scan(&dueAt, &key)
		}
	}
	switch {
	case err == nil && dueAt == backend.DueWithTwin && id != record.PrincipalID(id):
		return w.cancelByID(ctx, tenant, record.PrincipalID(id))
	case err != nil || dueAt <= 0:
		return dueAt == backend.DueCancelled, err
	case key != nil:
		if _, err := w.hold(ctx, digest(key)); err != nil {
			return false, err
		}
	}
	return w.cancel(ctx, id, false)
}

// lockID locks an event, or returns [sql.ErrNoRows]. A query for one that is missing would lock the gap
// where it would be, which may be where all new events go. So a blank row stands in for it briefly.
func (w *writer) lockID(ctx context.Context, id string) error {
	if _, err := w.hold(ctx, digestOf(id)); err != nil { // Nobody must wait for a row that may vanish.
		return err
	}
	if _, err := w.Exec(ctx, `INSERT IGNORE INTO hookbus_events (id) VALUES ($1) ON DUPLICATE KEY UPDATE id = id`, id); err != nil {
		return err
	}
	ctx, cancel := afterFailure(ctx)
	defer cancel()
	blanks, err := deleteRows(ctx, w, eventsTable, idRows([]string{id}), `tenant = ''`)
	return expect(blanks == 0, err, sql.ErrNoRows)
}

func (w *writer) cancelByKey(ctx context.Context, ref backend.EventRef) (cancelled bool, _ error) {
	id, err := w.hold(ctx, digestOf(ref.Tenant, ref.Type, ref.Key))
	if err != nil {
		return false, err
	} else if id != "" {
		return w.cancel(ctx, id, false)
	}
	err = w.Row(ctx, `SELECT true FROM hookbus_events FORCE INDEX (hookbus_events_key)
		WHERE idempotency_key = $1 AND tenant = $2 AND type = $3 AND due_at = $4 LIMIT 1`, ref.Key, ref.Tenant, ref.Type, backend.DueCancelled).Scan(&cancelled)
	return cancelled, err
}

// cancel changes nothing until it has locked the event and its twin.
func (w *writer) cancel(ctx context.Context, id string, isTwin bool) (bool, error) {
	var dueAt int64
	var hasTwin bool
	var key []byte
	err := w.Row(ctx, `SELECT due_at, has_twin, key_digest FROM hookbus_events WHERE id = $1`+forUpdate, id).Scan(&dueAt, &hasTwin, &key)
	if err != nil || dueAt <= 0 && !isTwin {
		return dueAt == backend.DueCancelled, err
	}
	if hasTwin {
		if _, err := w.cancel(ctx, record.TwinID(id), true); err != nil && !errors.Is(err, sql.ErrNoRows) {
			return false, err
		}
	}
	if _, err = w.Exec(ctx, `UPDATE hookbus_events SET due_at = $2 WHERE id = $1`, id, backend.DueCancelled); err == nil && key != nil {
		err = w.free(ctx, claim{digest: digest(key), eventID: id})
	}
	return true, err
}
