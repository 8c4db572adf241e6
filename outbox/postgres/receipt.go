package postgres

import (
	"context"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const serializationFailure = "40001"

func (e *engine) OpenReceipt(ctx context.Context, tx sqldb.Tx, r store.Receipt) (state store.ReceiptState, err error) {
	err = tx.Row(ctx, `SELECT hookbus_open_receipt($1, $2, $3, $4)`, r.EventID, int64(r.Endpoint), r.Lease, r.IdleLimit.Milliseconds()).Scan(&state)
	return state, err
}

func (e *engine) SealReceipt(ctx context.Context, tx sqldb.Tx, r store.Receipt) (sealed bool, err error) {
	err = tx.Row(ctx, `SELECT hookbus_seal_receipt($1, $2, $3)`, r.EventID, int64(r.Endpoint), r.Lease).Scan(&sealed)
	return sealed, err
}

func (e *engine) Conflicted(err error) bool { return hasState(err, serializationFailure, deadlock) }
