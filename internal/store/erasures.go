package store

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const erasureColumns = `id, tenant, event_id, subject, last_seq, actor, reference, events, alerts, began_at, ended_at`

func scanErasure(row sqldb.Scanner, r *record.Erasure) error {
	var actor string
	if err := row.Scan(&r.ID, &r.Tenant, &r.EventID, &r.Subject, &r.LastSeq, &actor, &r.Reference, &r.Events, &r.Alerts, &r.BeganAt, &r.EndedAt); err != nil {
		return err
	}
	return json.Unmarshal([]byte(actor), &r.Actor)
}

// Erasures returns a tenant's, or for "" those of all, newest first. If before is set, they are older than that one.
func (s *Store) Erasures(ctx context.Context, tenant, before string, limit int) ([]record.Erasure, error) {
	args := sqldb.Args{cmp.Or(before, record.IDAt(record.ErasurePrefix, record.Never)), limit}
	query := `SELECT ` + erasureColumns + ` FROM hookbus_erasures WHERE id < $1`
	if tenant != "" {
		query += ` AND tenant = ` + args.Add(tenant)
	}
	return sqldb.Select(ctx, s.db, scanErasure, query+` ORDER BY id DESC LIMIT $2`, args...)
}

// Erasure returns one of any tenant's, or [record.ErrNotFound].
func (s *Store) Erasure(ctx context.Context, id string) (r record.Erasure, err error) {
	if err = scanErasure(s.db.Row(ctx, `SELECT `+erasureColumns+` FROM hookbus_erasures WHERE id = $1`, id), &r); errors.Is(err, sql.ErrNoRows) {
		err = record.ErrNotFound
	}
	return r, err
}

// unfinishedErasures returns the oldest of those that began before a time.
func (s *Store) unfinishedErasures(ctx context.Context, before record.Time) ([]record.Erasure, error) {
	return sqldb.Select(ctx, s.db, scanErasure, `SELECT `+erasureColumns+` FROM hookbus_erasures WHERE ended_at = 0 AND id < $1 ORDER BY id LIMIT $2`,
		record.IDAt(record.ErasurePrefix, before), batchRows)
}

func (s *Store) beginErasure(ctx context.Context, r record.Erasure) (id string, _ error) {
	if r.Subject != "" {
		// A scheduled event gets a new number when it is published, so then there is no last.
		err := s.db.Row(ctx, `SELECT coalesce(max(CASE WHEN due_at > 0 THEN $3 ELSE `+s.phrases.EventSeq+` END), 0)
			FROM `+s.backend.Via(backend.EventsBySubject, "e")+` AND subject = $1 AND tenant = $2`, r.Subject, r.Tenant, int64(math.MaxInt64)).Scan(&r.LastSeq)
		if err != nil {
			return "", fmt.Errorf("find the subject's last event: %w", err)
		}
	}
	id = s.NewID(record.ErasurePrefix)
	actor, _ := json.Marshal(r.Actor) // Strings always encode.
	_, err := s.db.Exec(ctx, `INSERT INTO hookbus_erasures (`+erasureColumns+`) VALUES ($1, $2, $3, $4, $5, $6, $7, 0, 0, $8, 0)`,
		id, r.Tenant, r.EventID, r.Subject, r.LastSeq, string(actor), r.Reference, s.Now())
	if err != nil {
		return "", fmt.Errorf("record the erasure: %w", err)
	}
	return id, nil
}

// countErased adds to one of an erasure's counts, in the commit that takes so many.
func countErased(ctx context.Context, tx sqldb.Tx, id, column string, n int64) error {
	if n == 0 {
		return nil
	}
	_, err := tx.Exec(ctx, `UPDATE hookbus_erasures SET `+column+` = `+column+` + $2 WHERE id = $1`, id, n)
	return err
}

func (s *Store) endErasure(ctx context.Context, id string) (r record.Erasure, _ error) {
	_, err := s.db.Exec(ctx, `UPDATE hookbus_erasures SET ended_at = $2, subject = '' WHERE id = $1`, id, s.Now())
	if err == nil {
		r, err = s.Erasure(ctx, id)
	}
	if errors.Is(err, record.ErrNotFound) {
		err = errors.New("it is gone, as after a failover or the erasure of its tenant")
	}
	if err != nil {
		return r, fmt.Errorf("complete the erasure's record: %w", err)
	}
	return r, nil
}
