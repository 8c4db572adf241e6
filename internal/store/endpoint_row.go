package store

import (
	"bytes"
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/jsonval"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/seal"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const selectEndpoints = `
	SELECT id, pull, tenant, status, revision, after_seq, created_at, updated_at, version, settings, secrets
	FROM hookbus_endpoints `

// scanEndpoint does not fail on a row that it cannot make sense of, but says so in the
// endpoint, so that the others can be used.
func (s *Store) scanEndpoint(row sqldb.Scanner, e *record.Endpoint) error {
	var settings, sealed []byte
	err := row.Scan(&e.ID, &e.Pull, &e.Tenant, &e.Status, &e.Revision, &e.AfterSeq, &e.CreatedAt, &e.UpdatedAt, &e.Version, &settings, &sealed)
	if err != nil {
		return err
	}
	damage := json.Unmarshal(settings, &e.Settings)
	e.CheckNeeds() // If one is unmet, that is the likely cause of the rest.
	if damage != nil {
		e.MarkUnreadable(fmt.Errorf("the stored settings of %v are damaged: %w", e.ID, damage))
		e.Unread.Settings, e.Unread.Wants = true, e.Unread.Wants || !saysWhatItWants(settings)
	}
	if e.Kind() != record.Subscriber {
		if e.Secrets, _, err = s.openSecrets(e.ID, sealed); err != nil {
			e.MarkUnreadable(err)
			e.Unread.Secrets = true
		}
	}
	return nil
}

// saysWhatItWants reports whether the damage to settings has spared those that choose events.
func saysWhatItWants(settings []byte) bool {
	var wants struct {
		Events []string                     `json:"events"`
		Filter map[string][]json.RawMessage `json:"filter"`
		Needs  record.Needs                 `json:"needs"`
	}
	return json.Unmarshal(settings, &wants) == nil && len(wants.Events) > 0
}

// openSecrets also returns their text, which may hold more than this release knows.
func (s *Store) openSecrets(id record.EndpointID, sealed []byte) (secrets record.Secrets, text []byte, err error) {
	if text, err = s.keys.Open(id, sealed); err != nil {
		return record.Secrets{}, nil, err
	}
	if json.Unmarshal(text, &secrets) != nil {
		return record.Secrets{}, nil, seal.Damaged(id) // The decoder's own error could quote a secret.
	}
	return secrets, text, nil
}

// texts are an endpoint's settings and secrets, as far as this release knows them.
type texts struct{ settings, secrets []byte }

func textsOf(e *record.Endpoint) (texts, error) {
	settings, settingsErr := json.Marshal(e.Settings)
	secrets, secretsErr := json.Marshal(e.Secrets)
	return texts{settings, secrets}, cmp.Or(settingsErr, secretsErr)
}

// putEndpoint writes e at the state's revision, in place of all that its row held.
func (s *Store) putEndpoint(ctx context.Context, tx sqldb.Tx, st State, e *record.Endpoint) error {
	is, err := textsOf(e)
	if err != nil {
		return err
	}
	keyID := st.keyID
	if e.Kind() == record.Subscriber || e.Status == record.Deleted {
		keyID = "" // It has no secrets.
	}
	sealed, err := s.keys.Seal(keyID, e.ID, is.secrets)
	if err != nil {
		return err
	}
	return s.writeEndpoint(ctx, tx, st, e, is.settings, sealed)
}

// patchEndpoint writes what has changed in e since it had the texts was, and keeps the rest
// of its row. So it needs the master key only for a change to the secrets. It returns errStale
// if the row has changed since e was read.
func (s *Store) patchEndpoint(ctx context.Context, tx sqldb.Tx, st State, was texts, e *record.Endpoint) error {
	var settings, sealed []byte
	err := tx.Row(ctx, `SELECT settings, secrets FROM hookbus_endpoints WHERE id = $1 AND revision = $2`, e.ID, e.Revision).
		Scan(&settings, &sealed)
	switch {
	case errors.Is(err, sql.ErrNoRows):
		return errStale
	case err != nil:
		return err
	case e.Status == record.Deleted:
		return s.putEndpoint(ctx, tx, st, e)
	}

	is, err := textsOf(e)
	if err != nil {
		return err
	}
	newSecrets := !bytes.Equal(is.secrets, was.secrets)
	if e.Unread.Secrets && newSecrets || e.Unread.Settings && !bytes.Equal(is.settings, was.settings) {
		return e.Unreadable
	}
	if newSecrets {
		// Lost secrets have no text, and are replaced. Those that this process merely lacks
		// the key to are safe, since it cannot seal the new ones either.
		_, text, unread := s.openSecrets(e.ID, sealed)
		if sealed, err = s.keys.Seal(st.keyID, e.ID, jsonval.Patch(text, was.secrets, is.secrets)); err != nil && unread != nil {
			return fmt.Errorf("%w: %w", record.ErrUnreadable, err)
		} else if err != nil {
			return err
		}
	}
	return s.writeEndpoint(ctx, tx, st, e, jsonval.Patch(settings, was.settings, is.settings), sealed)
}

func (s *Store) writeEndpoint(ctx context.Context, tx sqldb.Tx, st State, e *record.Endpoint, settings, sealed []byte) error {
	e.Revision, e.UpdatedAt = st.Revision, s.Now()
	_, err := tx.Exec(ctx, `
		INSERT INTO hookbus_endpoints (id, tenant, status, revision, after_seq, created_at, updated_at, settings, secrets, version, pull)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)
		ON CONFLICT (id) DO UPDATE SET
			status = $3, revision = $4, after_seq = $5, created_at = $6, updated_at = $7, settings = $8, secrets = $9, version = $10`,
		e.ID, e.Tenant, e.Status, e.Revision, e.AfterSeq, e.CreatedAt, e.UpdatedAt, string(settings), sealed, e.Version, e.Pull)
	return err
}
