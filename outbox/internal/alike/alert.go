package alike

import (
	"context"
	"database/sql"
	"errors"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// InsertAlert implements [backend.Appending].
func (b Base) InsertAlert(ctx context.Context, tx backend.Tx, a backend.Alert, columns string, scan func(sqldb.Scanner) error) error {
	row, err := b.whole.RowsIn(tx)
	if err != nil {
		return err
	}
	const open = `condition_key <> '' AND resolved_at = 0`
	var args sqldb.Args
	values := strings.Trim(args.Tuple(slices.Concat(sqldb.Args{a.ID, a.Tenant, a.Key}, a.Values)...), "()")
	// The key's holder may be resolved between the two statements, which frees it.
	for ctx.Err() == nil {
		err := scan(row(ctx, `
			INSERT INTO hookbus_alerts (id, tenant, condition_key, `+a.Columns+`) SELECT `+values+` WHERE `+backend.AtHome+`
			ON CONFLICT (tenant, condition_key) WHERE `+open+` DO NOTHING RETURNING `+columns, args...))
		if err == nil && a.Subject != "" {
			// The alert is written, and must not be left without its subject.
			return row(context.WithoutCancel(ctx), `INSERT INTO hookbus_alert_subjects VALUES ($1, $2, $3) RETURNING alert_id`,
				a.ID, a.Tenant, a.Subject).Scan(new(string))
		}
		if errors.Is(err, sql.ErrNoRows) {
			err = scan(row(ctx, `SELECT `+columns+` FROM hookbus_alerts WHERE tenant = $1 AND condition_key = $2 AND `+open, a.Tenant, a.Key))
		}
		if !errors.Is(err, sql.ErrNoRows) {
			return err
		}
	}
	return ctx.Err()
}
