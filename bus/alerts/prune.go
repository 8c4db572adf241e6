package alerts

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// prune deletes a batch of the alerts, of any tenant, that are past the retention.
// Each call that resolves alerts prunes first, and can delete as many as it adds,
// so a Desk keeps up without a goroutine of its own.
func (d *Desk) prune(ctx context.Context) error {
	if d.retention < 0 {
		return nil
	}
	ids, err := sqldb.Select(ctx, d.store.SQL(), sqldb.ScanValue[string],
		`SELECT id FROM hookbus_alerts WHERE resolved_at > 0 AND resolved_at < $1 ORDER BY resolved_at LIMIT $2`,
		d.store.Now().Add(-d.retention), maxBulkSize)
	if err != nil || len(ids) == 0 {
		return err
	}
	var args sqldb.Args
	list := args.List(ids)
	return d.store.Transact(ctx, func(tx sqldb.Tx) error {
		if _, err := tx.Exec(ctx, `DELETE FROM hookbus_alerts WHERE id IN `+list, args...); err != nil {
			return err
		}
		_, err := tx.Exec(ctx, `DELETE FROM hookbus_alert_receipts WHERE alert_id IN `+list, args...)
		return err
	})
}
