package store

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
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

const selectEndpoints = `
	SELECT id, tenant, status, revision, after_seq, created_at, updated_at, settings, secrets
	FROM hookbus_endpoints `

// scanEndpoint does not fail on a row that it cannot make sense of, but says so in the
// endpoint, so that the others can be used.
func (s *Store) scanEndpoint(row sqldb.Scanner, e *record.Endpoint) error {
	var settings, sealed []byte
	err := row.Scan(&e.ID, &e.Tenant, &e.Status, &e.Revision, &e.AfterSeq, &e.CreatedAt, &e.UpdatedAt, &settings, &sealed)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(settings, &e.Settings); err != nil {
		if len(e.Events) == 0 {
			e.Events = []string{"*"} // Nobody can tell what it wants, so all is kept for it.
		}
		e.Unreadable = fmt.Errorf("the stored settings of %v are damaged: %w", e.ID, err)
	} else if !e.ID.IsSubscriber() {
		e.Secrets, e.Unreadable = s.keys.Open(e.ID, sealed)
	}
	return nil
}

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
// is held while change runs; it runs again if the endpoint changed meanwhile. An
// unreadable endpoint can only be deleted.
func (s *Store) UpdateEndpoint(ctx context.Context, id record.EndpointID, change func(*record.Endpoint) error) (record.Endpoint, error) {
	for {
		e, err := s.Endpoint(ctx, id)
		if err == nil && e.Status == record.Deleted {
			err = record.ErrNotFound
		}
		if err != nil {
			return record.Endpoint{}, err
		}
		if err := change(&e); e.Unreadable != nil || err != nil {
			return record.Endpoint{}, cmp.Or(e.Unreadable, err)
		}
		err = s.revise(ctx, func(tx sqldb.Tx, st State) error {
			var unchanged bool
			err := tx.Row(ctx, `SELECT count(*) > 0 FROM hookbus_endpoints WHERE id = $1 AND revision = $2`, id, e.Revision).Scan(&unchanged)
			if err != nil || !unchanged {
				return cmp.Or(err, errStale)
			}
			return s.putEndpoint(ctx, tx, st, &e)
		})
		if !errors.Is(err, errStale) {
			return e, err
		}
	}
}

// Disable disables an endpoint and appends the stamped event that says so. It reports
// false, and does neither, if the endpoint has changed since e was read. It leaves the
// secrets as they are, and so needs no master key.
func (s *Store) Disable(ctx context.Context, e record.Endpoint, reason string, announcement record.Event) (bool, error) {
	e.DisabledReason = reason
	settings, err := json.Marshal(e.Settings)
	if err != nil {
		return false, err
	}
	err = s.revise(ctx, func(tx sqldb.Tx, st State) error {
		n, err := tx.Exec(ctx, `
			UPDATE hookbus_endpoints SET status = 'disabled', settings = $3, revision = $4, updated_at = $5
			WHERE id = $1 AND revision = $2`, e.ID, e.Revision, string(settings), st.Revision, s.Now())
		if err != nil || n == 0 {
			return cmp.Or(err, errStale)
		}
		return s.backend.Engine.AppendTx(ctx, tx.SQL(), []record.Event{announcement})
	})
	if errors.Is(err, errStale) {
		return false, nil
	}
	return err == nil, err
}

// putEndpoint writes e at the state's revision.
func (s *Store) putEndpoint(ctx context.Context, tx sqldb.Tx, st State, e *record.Endpoint) error {
	settings, err := json.Marshal(e.Settings)
	if err != nil {
		return err
	}
	keyID := st.keyID
	if e.ID.IsSubscriber() || e.Status == record.Deleted {
		keyID = "" // It has no secrets.
	}
	sealed, err := s.keys.Seal(keyID, e.ID, e.Secrets)
	if err != nil {
		return err
	}
	e.Revision, e.UpdatedAt = st.Revision, s.Now()
	_, err = tx.Exec(ctx, `
		INSERT INTO hookbus_endpoints (id, tenant, status, revision, after_seq, created_at, updated_at, settings, secrets)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)
		ON CONFLICT (id) DO UPDATE SET
			status = $3, revision = $4, after_seq = $5, created_at = $6, updated_at = $7, settings = $8, secrets = $9`,
		e.ID, e.Tenant, e.Status, e.Revision, e.AfterSeq, e.CreatedAt, e.UpdatedAt, string(settings), sealed)
	return err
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
