package alerts

import (
	"context"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const (
	defaultRetention = maxDays * day

	// maxPrunedReceipts bounds a batch, since an alert has a receipt for each event that
	// repeated it while it was open.
	maxPrunedReceipts = 10 * maxBulkSize
)

// prune deletes a batch of the alerts, of any tenant, that are past the retention.
// Each call that resolves alerts prunes first, and can delete as many as it adds,
// so a Desk keeps up without a goroutine of its own.
func (d *Desk) prune(ctx context.Context) error {
	retention, err := d.longestRetention(ctx)
	if err != nil || retention < 0 {
		return err
	}
	ids, err := sqldb.Select(ctx, d.store.SQL(), sqldb.ScanValue[string],
		`SELECT id FROM hookbus_alerts WHERE resolved_at > 0 AND resolved_at < $1 ORDER BY resolved_at, id LIMIT $2`,
		d.store.Now().Add(-retention), maxBulkSize)
	if err != nil || len(ids) == 0 {
		return err
	}
	return d.store.Transact(ctx, func(tx sqldb.Tx) error { return d.deleteAlerts(ctx, tx, ids) })
}

// longestRetention returns how long any process keeps alerts, which is negative for ever.
func (d *Desk) longestRetention(ctx context.Context) (time.Duration, error) {
	if d.retention < 0 {
		return d.retention, nil
	}
	declared, err := d.store.Retention(ctx, component, defaultRetention)
	if err != nil || declared < 0 {
		return declared, err
	}
	// A process whose bus does not run has not renewed its own declaration.
	return max(declared, d.retention), nil
}

// deleteAlerts leaves for a later batch those whose receipts do not fit in this one.
func (d *Desk) deleteAlerts(ctx context.Context, tx sqldb.Tx, ids []string) error {
	// Calls that race take turns at the oldest alert, and so cannot deadlock on the rest.
	if _, err := tx.Exec(ctx, `UPDATE hookbus_alerts SET resolved_at = resolved_at WHERE id = $1`, ids[0]); err != nil {
		return err
	}
	var locked bool
	if err := tx.Row(ctx, `SELECT count(*) > 0 FROM hookbus_alerts WHERE id = $1`, ids[0]).Scan(&locked); err != nil || !locked {
		return err
	}
	var args sqldb.Args
	list := args.List(ids)
	for _, rows := range []backend.Rows{
		{
			Table: backend.Table{Name: "hookbus_alert_receipts", Key: "tenant, subscriber, event_id"},
			Where: `alert_id IN ` + list, Limit: maxPrunedReceipts,
		},
		{
			Table: backend.Table{Name: "hookbus_alerts", Key: "id"},
			Where: `id IN ` + list + ` AND NOT EXISTS (SELECT 1 FROM hookbus_alert_receipts WHERE alert_id = hookbus_alerts.id)`,
		},
		{
			Table: backend.Table{Name: "hookbus_alert_subjects", Key: "alert_id"},
			Where: `alert_id IN ` + list + ` AND NOT EXISTS (SELECT 1 FROM hookbus_alerts WHERE id = hookbus_alert_subjects.alert_id)`,
		},
	} {
		rows.Args = args
		if _, err := d.store.Backend().Delete(ctx, tx, rows); err != nil {
			return err
		}
	}
	return nil
}
