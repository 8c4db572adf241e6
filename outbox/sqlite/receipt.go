package sqlite

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// OpenReceipt begins with a write. From then on tx is SQLite's one writer, so the lease
// that it finds cannot end before tx does.
func (e *engine) OpenReceipt(ctx context.Context, tx sqldb.Tx, r backend.Receipt) (state backend.ReceiptState, err error) {
	added, err := tx.Exec(ctx, `INSERT INTO hookbus_receipts (event_id, endpoint, lease) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`,
		r.EventID, r.Endpoint, r.Lease)
	if err != nil || added == 0 {
		return backend.ReceiptHandled, err
	}
	// A success that left no receipt dates from before the subscriber was transactional.
	const delivery = `WHERE event_id = $1 AND endpoint = $2`
	err = tx.Row(ctx, `SELECT CASE
		WHEN EXISTS (SELECT 1 FROM hookbus_deliveries `+delivery+` AND number > 0 AND error = '')
			OR EXISTS (SELECT 1 FROM hookbus_attempts `+delivery+` AND error = '') THEN 'handled'
		WHEN EXISTS (SELECT 1 FROM hookbus_queue `+delivery+` AND lease = $3 AND NOT cancelled) THEN 'open'
		ELSE 'lost' END`, r.EventID, r.Endpoint, r.Lease).Scan(&state)
	return state, err
}

// SealReceipt looks for the receipt, since some failures of a statement roll all of tx back.
func (e *engine) SealReceipt(ctx context.Context, tx sqldb.Tx, r backend.Receipt) (bool, error) {
	return backend.HasReceipt(ctx, tx, r.Key)
}

// Conflicted is false, since SQLite's writers take turns.
func (e *engine) Conflicted(error) bool { return false }
