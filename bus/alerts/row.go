package alerts

import (
	"context"
	"database/sql"
	"errors"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const idPrefix = "alert_"

// columns are what scanAlert reads.
const columns = `id, type, severity, status, title, message, metadata, agent_id, agent_name, wallet_id, wallet_name,
	created_at, acknowledged_at, user_id, user_name, notes, resolved_at, resolution`

func scanAlert(row sqldb.Scanner, a *events.Alert) error {
	var metadata string
	var created, acknowledged, resolved record.Time
	err := row.Scan(&a.ID, &a.Type, &a.Severity, &a.Status, &a.Title, &a.Message, &metadata,
		&a.Agent.ID, &a.Agent.Name, &a.Wallet.ID, &a.Wallet.Name,
		&created, &acknowledged, &a.AcknowledgedBy.ID, &a.AcknowledgedBy.Name, &a.Notes, &resolved, &a.Resolution)
	if err != nil {
		return err
	}
	a.Metadata = []byte(metadata)
	a.CreatedAt, a.AcknowledgedAt, a.ResolvedAt = created.UTC(), acknowledged.UTC(), resolved.UTC()
	return nil
}

// readAlert returns one of a tenant's alerts, or [bus.ErrNotFound].
func readAlert(ctx context.Context, q sqldb.Querier, tenant, id string) (a events.Alert, err error) {
	if !record.IsID(id, idPrefix) {
		return a, bus.ErrNotFound
	}
	err = scanAlert(q.Row(ctx, `SELECT `+columns+` FROM hookbus_alerts WHERE id = $1 AND tenant = $2`, id, tenant), &a)
	if errors.Is(err, sql.ErrNoRows) {
		err = bus.ErrNotFound
	}
	return a, err
}
