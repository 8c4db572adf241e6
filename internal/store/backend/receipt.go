package backend

import (
	"context"
	"database/sql"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Receipts is what transactional subscribers need. Their transaction has the application's isolation
// level, and the application's code runs in it between OpenReceipt and SealReceipt.
type Receipts interface {
	// OpenReceipt writes a receipt as the first statement of tx. Until tx ends, no other
	// transaction can open it. It takes no lock that a round needs.
	OpenReceipt(ctx context.Context, tx sqldb.Tx, r Receipt) (ReceiptState, error)
	// SealReceipt is the last statement. It returns false unless tx is still whole: the transaction that
	// opened the receipt, and not rolled back by the server. After it, tx commits only while the lease holds.
	SealReceipt(ctx context.Context, tx sqldb.Tx, r Receipt) (bool, error)
	// CloseReceipt follows every OpenReceipt, once the transaction has ended. It undoes what that has
	// set in the session, or else has the pool close the connection, with [sqldb.Discard].
	CloseReceipt(ctx context.Context, conn *sql.Conn)
}

// Receipt is the fact that a subscriber has handled an event.
type Receipt struct {
	record.Key
	// Lease is the number of the lease under which alone it can be committed.
	Lease int64
	// IdleLimit is how long a server should wait for the transaction's next statement.
	IdleLimit time.Duration
}

// ReceiptState is what opening a receipt has found.
type ReceiptState string

// The states of a receipt. With any but the first, the transaction must be rolled back.
const (
	ReceiptOpen ReceiptState = "open"
	// ReceiptHandled says that there is a receipt already, or that the log has an attempt which has succeeded.
	ReceiptHandled ReceiptState = "handled"
	// ReceiptLost says that the entry is gone, is cancelled, or has another lease.
	ReceiptLost ReceiptState = "lost"
)

// HasReceipt reports whether q sees a delivery's receipt.
func HasReceipt(ctx context.Context, q sqldb.Querier, key record.Key) (found bool, err error) {
	err = q.Row(ctx, `SELECT EXISTS (SELECT 1 FROM hookbus_receipts WHERE event_id = $1 AND endpoint = $2)`, key.EventID, key.Endpoint).Scan(&found)
	return found, err
}
