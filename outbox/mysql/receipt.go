package mysql

import (
	"context"
	"database/sql"
	"errors"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const ofDelivery = ` WHERE event_id = $1 AND endpoint = $2`

// OpenReceipt reads before the transaction, which it begins anew. Inside, a query would fix the
// handler's snapshot before that has locked anything, and at SERIALIZABLE it would lock the entry.
func (e *engine) OpenReceipt(ctx context.Context, tx sqldb.Tx, r backend.Receipt) (state backend.ReceiptState, _ error) {
	if err := tx.Verbatim(ctx, `ROLLBACK`); err != nil {
		return "", err
	}
	// A success that left no receipt dates from before the subscriber was transactional.
	err := tx.Row(ctx, `SELECT CASE
		WHEN EXISTS (SELECT 1 FROM hookbus_receipts`+ofDelivery+`)
			OR EXISTS (SELECT 1 FROM hookbus_deliveries`+ofDelivery+` AND number > 0 AND error = '')
			OR EXISTS (SELECT 1 FROM hookbus_attempts`+ofDelivery+` AND error = '') THEN $4
		WHEN EXISTS (SELECT 1 FROM hookbus_queue`+ofDelivery+` AND lease = $3 AND NOT cancelled) THEN $5 ELSE $6 END`,
		r.EventID, r.Endpoint, r.Lease, backend.ReceiptHandled, backend.ReceiptOpen, backend.ReceiptLost).Scan(&state)
	if err != nil || state != backend.ReceiptOpen {
		return state, err
	}
	// A deadlock ends a transaction. With autocommit on, a handler that overlooks the error would
	// commit each later statement by itself.
	if err := tx.Verbatim(ctx, borrow(idleLimit(r.IdleLimit))+`, SESSION autocommit = 0`); err != nil {
		return "", err
	}
	added, err := e.InsertNew(ctx, tx, `INSERT INTO hookbus_receipts (event_id, endpoint, session) VALUES ($1, $2, connection_id())`, r.EventID, r.Endpoint)
	if !added {
		state = backend.ReceiptHandled
	}
	return state, err
}

// SealReceipt locks the entry, which keeps the relay from taking the lease back until the commit.
// It knows its own receipt by the session, since a broker may have given the lease to another as well.
func (e *engine) SealReceipt(ctx context.Context, tx sqldb.Tx, r backend.Receipt) (bool, error) {
	var holds bool
	err := tx.Row(ctx, e.server.pastSnapshot()+`SELECT coalesce(q.lease = $3 AND NOT q.cancelled, false)
		FROM hookbus_receipts r LEFT JOIN hookbus_queue q FORCE INDEX (PRIMARY) ON q.event_id = $1 AND q.endpoint = $2
		WHERE r.event_id = $1 AND r.endpoint = $2 AND r.session = connection_id()`+forShare, r.EventID, r.Endpoint, r.Lease).Scan(&holds)
	switch {
	case errors.Is(err, sql.ErrNoRows):
		return false, nil
	case err == nil && !holds:
		return false, store.ErrLeaseLost
	}
	return holds, err
}

func (e *engine) CloseReceipt(ctx context.Context, conn *sql.Conn) {
	if run(ctx, conn, restore(idleLimit(0))+`, SESSION autocommit = 1`) != nil {
		sqldb.Discard(conn)
	}
}
