package alerts

import (
	"context"
	"errors"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

var errHandled = errors.New("the event has been handled before")

// receipt records that a subscriber has acted on an event, which the bus may hand
// to it again after a crash or on a replay.
type receipt struct{ tenant, subscriber, eventID, alertID string }

// write returns errHandled if the subscriber has a receipt for the event. It does so
// too if the alert is gone, and thus leaves nothing of a tenant that was erased.
func (r receipt) write(ctx context.Context, w backend.Writes, tx sqldb.Tx) error {
	written, err := w.InsertNew(ctx, tx, `
		INSERT INTO hookbus_alert_receipts (tenant, subscriber, event_id, alert_id)
		SELECT tenant, $2, $3, id FROM hookbus_alerts WHERE tenant = $1 AND id = $4`, r.tenant, r.subscriber, r.eventID, r.alertID)
	if err == nil && !written {
		return errHandled
	}
	return err
}

// alertHandled reports whether the subscriber has a receipt for any event of the alert.
func (r receipt) alertHandled(ctx context.Context, q sqldb.Querier) (handled bool, err error) {
	err = q.Row(ctx, `SELECT count(*) > 0 FROM hookbus_alert_receipts WHERE alert_id = $1 AND subscriber = $2`,
		r.alertID, r.subscriber).Scan(&handled)
	return handled, err
}
