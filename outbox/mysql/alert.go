package mysql

import (
	"context"
	"database/sql"
	"errors"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// InsertAlert has those who raise one condition take turns, and looks for its open alert before it
// inserts one. To find that by a duplicate in the index would lock the gaps beside it.
func (e *engine) InsertAlert(ctx context.Context, tx backend.Tx, a backend.Alert, columns string, scan func(sqldb.Scanner) error) error {
	w, err := e.writerIn(tx)
	if err != nil {
		return err
	}
	const open = ` FROM hookbus_alerts FORCE INDEX (hookbus_alerts_open) WHERE tenant = $1 AND condition_key = $2 AND resolved_at = 0 AND unresolved = true`
	read := func(id string) error {
		return scan(w.Row(ctx, `SELECT `+columns+` FROM hookbus_alerts WHERE id = $1`+forShare, id))
	}
	if a.Key != "" {
		if _, err := w.hold(ctx, digestOf(a.Tenant, a.Key)); err != nil {
			return err
		}
		// The snapshot may be old, so the lock on the row has the last word.
		var id string
		var unresolved bool
		if err = w.Row(ctx, `SELECT id`+open, a.Tenant, a.Key).Scan(&id); err == nil {
			err = w.Row(ctx, `SELECT resolved_at = 0 FROM hookbus_alerts WHERE id = $1`+forShare, id).Scan(&unresolved)
		}
		if unresolved {
			return read(id)
		} else if err != nil && !errors.Is(err, sql.ErrNoRows) {
			return err
		}
	}

	_, err = w.insertAtHome(ctx, `INSERT INTO hookbus_alerts (id, tenant, condition_key, `+a.Columns+`)`, []row{append(row{a.ID, a.Tenant, a.Key}, a.Values...)})
	if hasNumber(err, duplicate) && a.Key != "" {
		return scan(w.Row(ctx, `SELECT `+columns+open+forShare, a.Tenant, a.Key))
	}
	if err == nil && a.Subject != "" {
		_, err = w.Exec(ctx, `INSERT INTO hookbus_alert_subjects (alert_id, tenant, subject) VALUES ($1, $2, $3)`, a.ID, a.Tenant, a.Subject)
	}
	if err != nil {
		return err
	}
	return read(a.ID)
}
