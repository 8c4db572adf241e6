package store

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/internal/store/jsonval"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/seal"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	endpointColumns = `id, pull, tenant, name, status, revision, after_seq, created_at, updated_at, version, hold, settings, secrets`
	selectEndpoints = `SELECT ` + endpointColumns + ` FROM hookbus_endpoints `
)

// scanEndpoint does not fail on a row that it cannot make sense of, but says so in the
// endpoint, so that the others can be used.
func (s *Store) scanEndpoint(row sqldb.Scanner, e *record.Endpoint) error {
	var hold, settings, sealed []byte
	err := row.Scan(&e.ID, &e.Pull, &e.Tenant, &e.Name, &e.Status, &e.Revision, &e.AfterSeq, &e.CreatedAt, &e.UpdatedAt, &e.Version, &hold, &settings, &sealed)
	if err != nil {
		return err
	}
	if len(hold) > 0 && (json.Unmarshal(hold, &e.Hold) != nil || e.Hold.Reason == "") {
		e.Hold.Reason = "the reason cannot be read"
	}
	damage := json.Unmarshal(settings, &e.Settings)
	e.CheckNeeds() // If one is unmet, that is the likely cause of the rest.
	if damage != nil {
		e.SetUnreadable(fmt.Errorf("the stored settings of %v are damaged: %w", e.ID, damage))
		e.Unread.Settings, e.Unread.Wants = true, e.Unread.Wants || !saysWhatItWants(settings)
	}
	if e.Kind() != record.Subscriber {
		if e.Secrets, _, err = s.openSecrets(e.ID, sealed); err != nil {
			e.SetUnreadable(err)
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

// endpointRow is an endpoint with its settings and secrets as they are to be stored.
type endpointRow struct {
	*record.Endpoint
	settings, sealed []byte
}

// storedRow is what an edit needs of the row that it replaces.
type storedRow struct {
	revision         int64
	settings, sealed []byte
}

// putEndpoint writes e at the state's revision, in place of all that its row held.
func (s *Store) putEndpoint(ctx context.Context, tx sqldb.Tx, st State, e *record.Endpoint) error {
	row, err := s.wholeRow(st, e)
	if err != nil {
		return err
	}
	return s.writeRows(ctx, tx, st, row)
}

// patchEndpoint writes the [Store.patchedRow]. It returns ErrStale if the row has changed since e was read.
func (s *Store) patchEndpoint(ctx context.Context, tx sqldb.Tx, st State, was texts, e *record.Endpoint) error {
	all, err := readRows(ctx, tx, e.ID)
	stored, found := all[e.ID]
	if err != nil || !found || stored.revision != e.Revision {
		return cmp.Or(err, ErrStale)
	}
	row, err := s.patchedRow(st, stored, was, e)
	if err != nil {
		return err
	}
	return s.writeRows(ctx, tx, st, row)
}

func (s *Store) wholeRow(st State, e *record.Endpoint) (endpointRow, error) {
	is, err := textsOf(e)
	if err != nil {
		return endpointRow{}, err
	}
	keyID := st.keyID
	if e.Kind() == record.Subscriber || e.Status == record.Deleted {
		keyID = "" // It has no secrets.
	}
	sealed, err := s.keys.Seal(keyID, e.ID, is.secrets)
	return endpointRow{e, is.settings, sealed}, err
}

// patchedRow has what has changed in e since it had the texts was, and the rest of the stored row.
// So it needs the master key only for a change to the secrets. A change to a part that is unread
// is refused with the endpoint's Unreadable.
func (s *Store) patchedRow(st State, stored storedRow, was texts, e *record.Endpoint) (endpointRow, error) {
	if e.Status == record.Deleted {
		return s.wholeRow(st, e)
	}
	is, err := textsOf(e)
	if err != nil {
		return endpointRow{}, err
	}
	newSecrets := !bytes.Equal(is.secrets, was.secrets)
	if e.Unread.Secrets && newSecrets || e.Unread.Settings && !bytes.Equal(is.settings, was.settings) {
		return endpointRow{}, e.Unreadable
	}
	row := endpointRow{e, jsonval.Patch(stored.settings, was.settings, is.settings), stored.sealed}
	if newSecrets {
		// Lost secrets have no text, and are replaced. Those that this process merely lacks
		// the key to are safe, since it cannot seal the new ones either.
		_, text, unread := s.openSecrets(e.ID, stored.sealed)
		if row.sealed, err = s.keys.Seal(st.keyID, e.ID, jsonval.Patch(text, was.secrets, is.secrets)); err != nil && unread != nil {
			err = fmt.Errorf("%w: %w", record.ErrUnreadable, err)
		}
	}
	return row, err
}

// SQLite's driver takes time in the square of a statement's arguments, so they are kept to a few hundred.
const (
	listLength    = 200
	rowsPerInsert = 25
)

func readRows(ctx context.Context, tx sqldb.Tx, ids ...record.EndpointID) (map[record.EndpointID]storedRow, error) {
	all := make(map[record.EndpointID]storedRow, len(ids))
	scan := func(row sqldb.Scanner) error {
		var id record.EndpointID
		var r storedRow
		err := row.Scan(&id, &r.revision, &r.settings, &r.sealed)
		all[id] = r
		return err
	}
	for some := range slices.Chunk(ids, listLength) {
		var args sqldb.Args
		placeholders := make([]string, len(some))
		for i, id := range some {
			placeholders[i] = args.Add(id)
		}
		if err := tx.Query(ctx, scan, `SELECT id, revision, settings, secrets FROM hookbus_endpoints WHERE id IN (`+strings.Join(placeholders, ", ")+`)`, args...); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// writeRows stores endpoints at the state's revision.
func (s *Store) writeRows(ctx context.Context, tx sqldb.Tx, st State, rows ...endpointRow) (err error) {
	values := make([]sqldb.Args, len(rows))
	for i, e := range rows {
		var hold []byte
		if e.OnHold() {
			if hold, err = json.Marshal(e.Hold); err != nil {
				return err
			}
		}
		e.Revision, e.UpdatedAt = st.Revision, s.Now()
		values[i] = sqldb.Args{e.ID, e.Tenant, e.Status, e.Revision, e.AfterSeq, e.CreatedAt, e.UpdatedAt, string(e.settings), e.sealed, e.Version, e.Pull, string(hold), e.Name}
	}
	return insertRows(ctx, tx,
		`INSERT INTO hookbus_endpoints (id, tenant, status, revision, after_seq, created_at, updated_at, settings, secrets, version, pull, hold, name)`, values,
		s.backend.OrUpdate("id", "name", "status", "revision", "after_seq", "created_at", "updated_at", "settings", "secrets", "version", "hold"))
}

// insertRows runs the statement that has head and tail around its VALUES, for a few rows at a time.
func insertRows(ctx context.Context, tx sqldb.Tx, head string, rows []sqldb.Args, tail string) error {
	for batch := range sqldb.Batches(rows, sqldb.Args.Size) {
		for some := range slices.Chunk(batch, rowsPerInsert) {
			var args sqldb.Args
			tuples := make([]string, len(some))
			for i, row := range some {
				tuples[i] = args.Tuple(row...)
			}
			if _, err := tx.Exec(ctx, head+` VALUES `+strings.Join(tuples, ", ")+tail, args...); err != nil {
				return err
			}
		}
	}
	return nil
}
