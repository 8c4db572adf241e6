package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
)

// MaxEndpoints is how many endpoints one tenant may have.
const MaxEndpoints = 10_000

// Errors from saving an endpoint.
var (
	ErrTooManyEndpoints = fmt.Errorf("a tenant may have at most %d endpoints", MaxEndpoints)
	errStale            = errors.New("the endpoint changed after it was read")
)

// EndpointStatus says whether an endpoint is sent to.
type EndpointStatus string

// The statuses of an endpoint. A deleted one stays as an empty row, from which
// other processes learn that it is gone.
const (
	Active   EndpointStatus = "active"
	Paused   EndpointStatus = "paused"
	Disabled EndpointStatus = "disabled"
	Deleted  EndpointStatus = "deleted"
)

// Endpoint is an HTTP endpoint or a Go subscriber.
type Endpoint struct {
	ID EndpointID
	// Tenant is empty for a subscriber, which gets every tenant's events.
	Tenant string
	Status EndpointStatus
	// Revision is the outbox's revision at the endpoint's last change.
	Revision int64
	// AfterSeq is the last intake number given out before the endpoint was
	// added. Events up to it are not for this endpoint.
	AfterSeq  int64
	CreatedAt Time
	UpdatedAt Time
	Settings
	Secrets Secrets
}

// Settings is the part of an endpoint that is stored as plain JSON.
type Settings struct {
	Subscriber     string   `json:"subscriber,omitempty"`
	URL            string   `json:"url,omitempty"`
	Agent          string   `json:"agent,omitempty"`
	Description    string   `json:"description,omitempty"`
	Events         []string `json:"events,omitempty"`
	Format         string   `json:"format,omitempty"`
	Policy         string   `json:"policy,omitempty"`
	RateLimit      int      `json:"rateLimit,omitempty"`
	MaxConcurrency int      `json:"maxConcurrency,omitempty"`
	DisabledReason string   `json:"disabledReason,omitempty"`
	// Filter maps a path in the payload to the values allowed there.
	Filter map[string][]json.RawMessage `json:"filter,omitempty"`
	// TrustedSince is when the endpoint last became active or got a new URL.
	// Earlier failures do not count against it.
	TrustedSince Time `json:"trustedSince,omitempty"`
}

// Secrets is the part of an endpoint that the master key encrypts.
type Secrets struct {
	Current string `json:"current,omitempty"`
	// Previous also signs, until PreviousUntil.
	Previous      string            `json:"previous,omitempty"`
	PreviousUntil Time              `json:"previousUntil,omitempty"`
	Headers       map[string]string `json:"headers,omitempty"`
	TLS           TLS               `json:"tls,omitzero"`
}

// TLS is an endpoint's client certificate and private roots, in PEM.
type TLS struct {
	Certificate string `json:"certificate,omitempty"`
	Key         string `json:"key,omitempty"`
	RootCAs     string `json:"rootCAs,omitempty"`
}

// Signing returns the secrets that sign at now, newest first.
func (s Secrets) Signing(now Time) []string {
	if now < s.PreviousUntil {
		return []string{s.Current, s.Previous}
	}
	return []string{s.Current}
}

// Delete empties e, leaving what tells other processes that it is gone.
func (e *Endpoint) Delete() {
	e.Status, e.Settings, e.Secrets = Deleted, Settings{Subscriber: e.Subscriber}, Secrets{}
}

const selectEndpoints = `
	SELECT id, tenant, status, revision, after_seq, created_at, updated_at, settings, secrets
	FROM hookbus_endpoints `

func (s *Store) scanEndpoint(row Scanner, e *Endpoint) error {
	var settings, sealed []byte
	err := row.Scan(&e.ID, &e.Tenant, &e.Status, &e.Revision, &e.AfterSeq, &e.CreatedAt, &e.UpdatedAt, &settings, &sealed)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(settings, &e.Settings); err != nil {
		return fmt.Errorf("read the settings of %v: %w", e.ID, err)
	}
	e.Secrets, err = s.keys.open(e.ID, sealed)
	return err
}

// Endpoint returns an endpoint, even a deleted one.
func (s *Store) Endpoint(ctx context.Context, id EndpointID) (Endpoint, error) {
	var e Endpoint
	err := s.scanEndpoint(s.DB().QueryRowContext(ctx, selectEndpoints+`WHERE id = $1`, id), &e)
	if errors.Is(err, sql.ErrNoRows) {
		err = ErrNotFound
	}
	return e, err
}

// Endpoints returns a tenant's endpoints, oldest first, without the deleted ones.
func (s *Store) Endpoints(ctx context.Context, tenant string) ([]Endpoint, error) {
	return Select(ctx, s.DB(), s.scanEndpoint,
		selectEndpoints+`WHERE tenant = $1 AND status <> 'deleted' ORDER BY created_at, id`, tenant)
}

// AddEndpoint stores e in place of a deleted endpoint with its id, if there is
// one. It reports false, and changes nothing, if there is a live one.
func (s *Store) AddEndpoint(ctx context.Context, e *Endpoint) (added bool, err error) {
	err = s.revise(ctx, func(tx *sql.Tx, st state) error {
		var count int
		err := tx.QueryRowContext(ctx, `SELECT count(*) FROM hookbus_endpoints WHERE tenant = $1 AND status <> 'deleted'`, e.Tenant).
			Scan(&count)
		if err != nil {
			return err
		}
		if count >= MaxEndpoints {
			return ErrTooManyEndpoints
		}
		if err := tx.QueryRowContext(ctx, s.backend.Dialect.LastSeq).Scan(&e.AfterSeq); err != nil {
			return err
		}
		e.CreatedAt = s.Now()
		e.TrustedSince = e.CreatedAt
		added, err = s.putEndpoint(ctx, tx, st, e, `hookbus_endpoints.status = 'deleted'`)
		return err
	})
	return added, err
}

// UpdateEndpoint reads an endpoint, lets change edit it, and stores the result
// together with the stamped events that change returns. No lock is held while
// change runs; it runs again if the endpoint changed meanwhile.
func (s *Store) UpdateEndpoint(ctx context.Context, id EndpointID, change func(*Endpoint) ([]Event, error)) (Endpoint, error) {
	for {
		e, err := s.Endpoint(ctx, id)
		if err != nil {
			return Endpoint{}, err
		}
		if e.Status == Deleted {
			return Endpoint{}, ErrNotFound
		}
		unchanged := fmt.Sprintf(`hookbus_endpoints.revision = %d`, e.Revision)
		events, err := change(&e)
		if err != nil {
			return Endpoint{}, err
		}
		err = s.revise(ctx, func(tx *sql.Tx, st state) error {
			switch put, err := s.putEndpoint(ctx, tx, st, &e, unchanged); {
			case err != nil:
				return err
			case !put:
				return errStale
			case len(events) > 0:
				return s.backend.Engine.AppendTx(ctx, tx, events)
			}
			return nil
		})
		if !errors.Is(err, errStale) {
			return e, err
		}
	}
}

// putEndpoint writes e at the state's revision. It replaces an existing row only
// if that meets the condition.
func (s *Store) putEndpoint(ctx context.Context, tx *sql.Tx, st state, e *Endpoint, condition string) (bool, error) {
	settings, err := json.Marshal(e.Settings)
	if err != nil {
		return false, err
	}
	sealed, err := s.keys.seal(st.keyID, e.ID, e.Secrets)
	if err != nil {
		return false, err
	}
	e.Revision, e.UpdatedAt = st.revision, s.Now()
	result, err := tx.ExecContext(ctx, `
		INSERT INTO hookbus_endpoints (id, tenant, status, revision, after_seq, created_at, updated_at, settings, secrets)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)
		ON CONFLICT (id) DO UPDATE SET
			status = $3, revision = $4, after_seq = $5, created_at = $6, updated_at = $7, settings = $8, secrets = $9
		WHERE `+condition,
		e.ID, e.Tenant, e.Status, e.Revision, e.AfterSeq, e.CreatedAt, e.UpdatedAt, string(settings), sealed)
	if err != nil {
		return false, err
	}
	n, err := result.RowsAffected()
	return n > 0, err
}

// revise runs fn at a new revision. Revisions commit in order, so whoever has
// read the endpoints up to one of them has missed none before it.
func (s *Store) revise(ctx context.Context, fn func(*sql.Tx, state) error) error {
	var revision int64
	err := s.exclusive(ctx, func(tx *sql.Tx, st state) error {
		st.revision++
		revision = st.revision
		if _, err := tx.ExecContext(ctx, `UPDATE hookbus_state SET revision = $1`, revision); err != nil {
			return err
		}
		return fn(tx, st)
	})
	if err == nil {
		s.directory.expect(revision)
		s.watchers.wake()
	}
	return err
}

// Failing is the start of an endpoint's current run of failures, or zero if its
// last attempt succeeded.
type Failing struct {
	Endpoint EndpointID
	Since    Time
}

// FailingSince returns when each of a tenant's failing endpoints began to fail.
func (s *Store) FailingSince(ctx context.Context, tenant string) (map[EndpointID]Time, error) {
	all, err := Select(ctx, s.DB(), scanFailing, `
		SELECT f.endpoint, f.since FROM hookbus_endpoints e JOIN hookbus_failing f ON f.endpoint = e.id
		WHERE e.tenant = $1 AND f.since > 0`, tenant)
	since := make(map[EndpointID]Time, len(all))
	for _, f := range all {
		since[f.Endpoint] = f.Since
	}
	return since, err
}

func scanFailing(row Scanner, f *Failing) error { return row.Scan(&f.Endpoint, &f.Since) }
