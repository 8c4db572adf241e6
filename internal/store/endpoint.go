package store

import (
	"context"
	"database/sql"
	"errors"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Endpoint returns an endpoint, even one that is deleted or unreadable.
func (s *Store) Endpoint(ctx context.Context, id record.EndpointID) (record.Endpoint, error) {
	return s.endpointIn(ctx, s.db, id)
}

func (s *Store) endpointIn(ctx context.Context, q sqldb.Querier, id record.EndpointID) (e record.Endpoint, err error) {
	if err = s.scanEndpoint(q.Row(ctx, selectEndpoints+`WHERE id = $1`, id), &e); errors.Is(err, sql.ErrNoRows) {
		err = record.ErrNotFound
	}
	return e, err
}

// Endpoints returns a tenant's endpoints, oldest first, without the deleted ones.
func (s *Store) Endpoints(ctx context.Context, tenant string) ([]record.Endpoint, error) {
	return sqldb.Select(ctx, s.db, s.scanEndpoint,
		selectEndpoints+`WHERE tenant = $1 AND status <> 'deleted' ORDER BY created_at, id`, tenant)
}

// lookUp runs fn, which reads a few of the endpoints, on one state of the database. An import can make
// that table a thousand times larger within a minute, and each read must not go through all of it.
func (s *Store) lookUp(ctx context.Context, fn func(sqldb.Tx) error) error {
	return s.db.TransactAs(ctx, sqldb.TxOptions{Kind: sqldb.Snapshot, Plan: sqldb.ByIndex}, fn)
}

// HeldEndpoints returns those on hold, of all tenants, the last changed first.
func (s *Store) HeldEndpoints(ctx context.Context, limit int) ([]record.Endpoint, error) {
	return sqldb.Select(ctx, s.db, s.scanEndpoint, selectEndpoints+`WHERE hold <> '' AND tenant <> '' ORDER BY updated_at DESC, id LIMIT $1`, limit)
}

// addEndpoint stores a new subscriber.
func (s *Store) addEndpoint(ctx context.Context, tx sqldb.Tx, st State, e *record.Endpoint) error {
	if all, err := countStandings(ctx, tx, []string{e.Tenant}); err != nil {
		return err
	} else if all[e.Tenant].Count >= MaxEndpoints {
		return ErrTooManyEndpoints
	}
	lastSeq, err := s.backend.LastSeq(ctx, tx)
	if err != nil {
		return err
	}
	s.begin(e, lastSeq)
	return s.putEndpoint(ctx, tx, st, e)
}

// begin makes e an endpoint that gets the events published from now on.
func (s *Store) begin(e *record.Endpoint, lastSeq int64) {
	e.AfterSeq, e.CreatedAt = lastSeq, s.Now()
	e.TrustedSince = e.CreatedAt
}

// UpdateEndpoint reads an endpoint, lets change edit it, and stores the result. No lock
// is held while change runs; it runs again if the endpoint changed meanwhile. It adds nothing
// to the history, and so is only for subscribers and for the bus's bookkeeping.
func (s *Store) UpdateEndpoint(ctx context.Context, id record.EndpointID, change func(*record.Endpoint) error) (record.Endpoint, error) {
	for {
		e, err := s.Endpoint(ctx, id)
		if err == nil && e.Status == record.Deleted {
			err = record.ErrNotFound
		}
		if err != nil {
			return record.Endpoint{}, err
		}
		edit := Edit{Old: e, New: e}
		if err := change(&edit.New); err != nil {
			return record.Endpoint{}, err
		}
		if err := s.Save(ctx, &edit); err != nil {
			return record.Endpoint{}, err
		}
		if !errors.Is(edit.Err, ErrStale) {
			return edit.New, edit.Err
		}
	}
}

// Disable disables an endpoint and appends the stamped event that says so. It reports
// false, and does neither, if the endpoint is on hold or has changed since e was read. It leaves
// the secrets as they are, and so needs no master key.
func (s *Store) Disable(ctx context.Context, e record.Endpoint, reason string, announcement record.Event) (bool, error) {
	if e.OnHold() {
		return false, nil
	}
	e.Settings = record.Settings{DisabledReason: e.DisabledReason} // The rest of this copy may have been widened.
	old := e
	was, err := textsOf(&old)
	if err != nil {
		return false, err
	}
	if e.Status = record.Disabled; !e.Unread.Settings {
		e.DisabledReason = reason
	}
	err = s.revise(ctx, func(tx sqldb.Tx, st State) error {
		if err := s.patchEndpoint(ctx, tx, st, was, &e); err != nil {
			return err
		}
		if err := s.recordChanges(ctx, tx, record.ChangeOf(&old, &e, record.Actor{Kind: record.ActorBus})); err != nil {
			return err
		}
		return s.backend.AppendTx(ctx, tx.SQL(), []record.Event{announcement})
	})
	if errors.Is(err, ErrStale) {
		return false, nil
	}
	return err == nil, err
}

// FailingSince returns when each of a tenant's failing endpoints began to fail.
func (s *Store) FailingSince(ctx context.Context, tenant string) (map[record.EndpointID]record.Time, error) {
	since := make(map[record.EndpointID]record.Time)
	return since, s.db.Query(ctx, func(row sqldb.Scanner) error {
		var f record.Streak
		err := row.Scan(&f.Endpoint, &f.Since)
		since[f.Endpoint] = f.Since
		return err
	}, `
		SELECT f.endpoint, f.since FROM hookbus_endpoints e JOIN hookbus_failing f ON f.endpoint = e.id
		WHERE e.tenant = $1 AND f.since > 0`, tenant)
}
