package history

import (
	"context"
	"database/sql"
	"errors"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Reach is how far an event has come.
type Reach struct {
	// State is the event's.
	State record.State
	// Waiting says that it is published, and yet to be fanned out.
	Waiting bool
	// Has holds the endpoints that have a delivery of it.
	Has map[record.EndpointID]bool
}

// Reach returns that of one of a tenant's own events, as of one moment.
func (l Log) Reach(ctx context.Context, tenant, eventID string) (r Reach, err error) {
	err = l.DB.Snapshot(ctx, func(tx sqldb.Tx) error {
		var dueAt int64
		if err := tx.Row(ctx, `SELECT due_at FROM hookbus_events WHERE id = $1`, eventID).Scan(&dueAt); errors.Is(err, sql.ErrNoRows) {
			return record.ErrNotFound
		} else if err != nil {
			return err
		}
		r.State, _ = backend.DecodeDue(dueAt)
		endpoints, err := sqldb.Select(ctx, tx, sqldb.ScanValue[record.EndpointID],
			`SELECT endpoint FROM hookbus_queue WHERE event_id = $1 UNION ALL SELECT endpoint FROM hookbus_deliveries WHERE event_id = $1`, eventID)
		r.Has = make(map[record.EndpointID]bool, len(endpoints))
		for _, id := range endpoints {
			r.Has[id] = true
		}
		// An event gets all of its deliveries at once, which as a rule spares a search of the intake.
		if err != nil || len(endpoints) > 0 || r.State != record.Published {
			return err
		}
		return tx.Row(ctx, `SELECT EXISTS (SELECT 1 FROM `+l.Backend.Via(backend.IntakeByTenant, "i")+` AND tenant = $1 AND event_id = $2)`,
			tenant, eventID).Scan(&r.Waiting)
	})
	return r, err
}
