package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// MaxEndpoints is how many endpoints one tenant may have.
const MaxEndpoints = 10_000

// Errors from saving an endpoint.
var (
	ErrTooManyEndpoints = fmt.Errorf("a tenant may have at most %d endpoints", MaxEndpoints)
	errStale            = errors.New("the endpoint changed after it was read")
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

// AddEndpoint stores a new endpoint.
func (s *Store) AddEndpoint(ctx context.Context, e *record.Endpoint) error {
	return s.revise(ctx, func(tx sqldb.Tx, st State) error { return s.addEndpoint(ctx, tx, st, e) })
}

// addEndpoint stores e as an endpoint that gets the events published from now on.
func (s *Store) addEndpoint(ctx context.Context, tx sqldb.Tx, st State, e *record.Endpoint) error {
	var count int
	err := tx.Row(ctx, `SELECT count(*) FROM hookbus_endpoints WHERE tenant = $1 AND status <> 'deleted'`, e.Tenant).Scan(&count)
	if err != nil {
		return err
	}
	if count >= MaxEndpoints {
		return ErrTooManyEndpoints
	}
	if err := tx.Row(ctx, s.backend.Dialect.LastSeq).Scan(&e.AfterSeq); err != nil {
		return err
	}
	e.CreatedAt = s.Now()
	e.TrustedSince = e.CreatedAt
	return s.putEndpoint(ctx, tx, st, e)
}

// UpdateEndpoint reads an endpoint, lets change edit it, and stores the result. No lock
// is held while change runs; it runs again if the endpoint changed meanwhile. A change
// to a part that is unread is refused with the endpoint's Unreadable.
func (s *Store) UpdateEndpoint(ctx context.Context, id record.EndpointID, change func(*record.Endpoint) error) (record.Endpoint, error) {
	for {
		e, err := s.Endpoint(ctx, id)
		if err == nil && e.Status == record.Deleted {
			err = record.ErrNotFound
		}
		if err != nil {
			return record.Endpoint{}, err
		}
		was, err := textsOf(&e)
		if err != nil {
			return record.Endpoint{}, err
		}
		if err := change(&e); err != nil {
			return record.Endpoint{}, err
		}
		err = s.revise(ctx, func(tx sqldb.Tx, st State) error { return s.patchEndpoint(ctx, tx, st, was, &e) })
		if !errors.Is(err, errStale) {
			return e, err
		}
	}
}

// Disable disables an endpoint and appends the stamped event that says so. It reports
// false, and does neither, if the endpoint has changed since e was read. It leaves the
// secrets as they are, and so needs no master key.
func (s *Store) Disable(ctx context.Context, e record.Endpoint, reason string, announcement record.Event) (bool, error) {
	e.Settings = record.Settings{DisabledReason: e.DisabledReason} // The rest of this copy may have been widened.
	was, err := textsOf(&e)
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
		return s.backend.Engine.AppendTx(ctx, tx.SQL(), []record.Event{announcement})
	})
	if errors.Is(err, errStale) {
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
