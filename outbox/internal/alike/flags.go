package alike

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// flagged holds for each entry that release 2 has cancelled or flushed.
const flagged = `(cancelled OR flushed)`

// AdoptFlags implements [backend.Queue].
func (Base) AdoptFlags(ctx context.Context, tx sqldb.Tx, now record.Time) error {
	entries, err := sqldb.Select(ctx, tx, backend.ScanEntry, `SELECT `+backend.EntryColumns+` FROM hookbus_queue WHERE `+flagged)
	if err != nil || len(entries) == 0 {
		return err
	}
	_, err = tx.Exec(ctx, `UPDATE hookbus_queue SET flushed = false,
		planned_at = CASE WHEN due_at > $1 THEN due_at ELSE planned_at END, due_at = CASE WHEN due_at > $1 THEN $1 ELSE due_at END
		WHERE `+flagged+` AND flushed`, now)
	for _, e := range entries {
		if err == nil && e.Cancelled && e.Lease == 0 { // The scheduler ends one that has a lease.
			err = endCancelled(ctx, tx, e, now)
		}
	}
	return err
}

func endCancelled(ctx context.Context, tx sqldb.Tx, e record.Entry, now record.Time) error {
	const delivery = ` WHERE event_id = $1 AND endpoint = $2`
	if _, err := tx.Exec(ctx, `DELETE FROM hookbus_queue`+delivery, e.EventID, e.Endpoint); err != nil {
		return err
	}
	// An outcome may have been logged over the cancellation.
	_, err := tx.Exec(ctx, `UPDATE hookbus_deliveries SET status = 'failed', reason = $3`+delivery, e.EventID, e.Endpoint, record.CancelReason)
	if err != nil || e.OrderingKey == "" {
		return err
	}
	_, err = tx.Exec(ctx, `UPDATE hookbus_queue SET due_at = $4 WHERE endpoint = $1 AND due_at = 0 AND event_id = (
		SELECT event_id FROM hookbus_queue WHERE endpoint = $1 AND tenant = $2 AND ordering_key = $3 AND ordering_key <> ''
		ORDER BY position LIMIT 1)`, e.Endpoint, e.Tenant, e.OrderingKey, now)
	return err
}
