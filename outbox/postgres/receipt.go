package postgres

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

const serializationFailure = "40001"

func (e *engine) OpenReceipt(ctx context.Context, tx sqldb.Tx, r backend.Receipt) (state backend.ReceiptState, err error) {
	err = tx.Row(ctx, selectCall(`hookbus_open_receipt(`+e.within(`$1::text`)+`, $2, $3, $4)`, `true`),
		r.EventID, int64(r.Endpoint), r.Lease, r.IdleLimit.Milliseconds()).Scan(&state)
	return state, err
}

func (e *engine) SealReceipt(ctx context.Context, tx sqldb.Tx, r backend.Receipt) (sealed bool, err error) {
	// The setting tells the trigger that runs at the commit where the queue is.
	eventID := after(`set_config('hookbus.path', `+e.pathText()+`, true)`, `$1::text`)
	err = tx.Row(ctx, selectCall(`hookbus_seal_receipt(`+e.within(eventID)+`, $2, $3)`, `true`), r.EventID, int64(r.Endpoint), r.Lease).Scan(&sealed)
	return sealed, err
}

func (e *engine) Conflicted(err error) bool { return hasState(err, serializationFailure, deadlock) }
