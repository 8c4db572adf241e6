package alerts

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Outcome is what a change in bulk did to one alert.
type Outcome struct {
	ID string
	// Alert is the alert afterwards, unless there is an error.
	Alert events.Alert
	// Err is nil, or wraps [bus.ErrNotFound] or [ErrAlreadyResolved].
	Err error
}

// Acknowledge records that someone has seen one of a tenant's alerts, and publishes
// alert.acknowledged in the same commit. An alert that is acknowledged already is
// returned as it is.
func (d *Desk) Acknowledge(ctx context.Context, tenant, id string, by events.Ref, notes string) (events.Alert, error) {
	return only(d.AcknowledgeBatch(ctx, tenant, []string{id}, by, notes))
}

// Resolve closes one of a tenant's alerts, and publishes alert.resolved in the same
// commit. Of calls that race, one succeeds and the rest get [ErrAlreadyResolved].
func (d *Desk) Resolve(ctx context.Context, tenant, id, resolution string) (events.Alert, error) {
	return only(d.ResolveBatch(ctx, tenant, []string{id}, resolution))
}

// AcknowledgeBatch is [Desk.Acknowledge] for up to 500 alerts, in one commit. It
// returns an outcome for each id, in order; one that is refused stops no other.
func (d *Desk) AcknowledgeBatch(ctx context.Context, tenant string, ids []string, by events.Ref, notes string) ([]Outcome, error) {
	if err := cmp.Or(checkBatch(tenant, ids), checkRef("acknowledgedBy", by), checkProse("notes", notes, maxProseLength)); err != nil {
		return nil, err
	}
	return d.advanceAll(ctx, tenant, ids, func(tx sqldb.Tx, id string) (int64, error) {
		return tx.Exec(ctx, `
			UPDATE hookbus_alerts SET status = 'ACKNOWLEDGED', acknowledged_at = $3, user_id = $4, user_name = $5, notes = $6
			WHERE id = $1 AND tenant = $2 AND acknowledged_at = 0 AND resolved_at = 0`, id, tenant, d.store.Now(), by.ID, by.Name, notes)
	})
}

// ResolveBatch is [Desk.Resolve] for up to 500 alerts, in one commit. It returns an
// outcome for each id, in order; one that is refused stops no other.
func (d *Desk) ResolveBatch(ctx context.Context, tenant string, ids []string, resolution string) ([]Outcome, error) {
	if err := cmp.Or(checkBatch(tenant, ids), checkProse("resolution", resolution, maxProseLength)); err != nil {
		return nil, err
	}
	if err := d.prune(ctx); err != nil {
		return nil, fmt.Errorf("delete old alerts: %w", err)
	}
	return d.advanceAll(ctx, tenant, ids, d.resolving(ctx, tenant, resolution))
}

func (d *Desk) resolving(ctx context.Context, tenant, resolution string) step {
	return func(tx sqldb.Tx, id string) (int64, error) {
		return tx.Exec(ctx, `
			UPDATE hookbus_alerts SET status = 'RESOLVED', resolved_at = $3, resolution = $4
			WHERE id = $1 AND tenant = $2 AND resolved_at = 0`, id, tenant, d.store.Now(), resolution)
	}
}

func checkBatch(tenant string, ids []string) error {
	if len(ids) > maxBulkSize {
		return invalidf("alertIds has %d ids, and the limit is %d", len(ids), maxBulkSize)
	}
	return checkTenant(tenant)
}

func only(outcomes []Outcome, err error) (events.Alert, error) {
	if err != nil {
		return events.Alert{}, err
	}
	return outcomes[0].Alert, outcomes[0].Err
}

// A step moves an alert to a later status. It changes no row if
// the alert has got that far already, so the database decides who wins a race.
type step func(tx sqldb.Tx, id string) (int64, error)

func (d *Desk) advanceAll(ctx context.Context, tenant string, ids []string, move step) ([]Outcome, error) {
	byID := make(map[string]Outcome, len(ids))
	err := d.store.Transact(ctx, func(tx sqldb.Tx) error {
		// Batches that lock their rows in the same order cannot deadlock.
		for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
			switch alert, err := d.advance(ctx, tx, tenant, id, move); {
			case err == nil:
				byID[id] = Outcome{ID: id, Alert: alert}
			case errors.Is(err, bus.ErrNotFound), errors.Is(err, ErrAlreadyResolved):
				byID[id] = Outcome{ID: id, Err: about(id, err)}
			default:
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("change an alert's status: %w", err)
	}
	outcomes := make([]Outcome, len(ids))
	for i, id := range ids {
		outcomes[i] = byID[id]
	}
	return outcomes, nil
}

func (d *Desk) advance(ctx context.Context, tx sqldb.Tx, tenant, id string, move step) (a events.Alert, err error) {
	if !record.IsID(id, idPrefix) {
		return a, bus.ErrNotFound
	}
	moved, err := move(tx, id)
	if err != nil {
		return a, err
	}
	if a, err = readAlert(ctx, tx, tenant, id); err == nil && moved > 0 {
		return a, d.announce(ctx, tx.SQL(), tenant, a)
	}
	switch a.Status {
	case events.StatusResolved:
		return a, ErrAlreadyResolved
	case events.StatusActive:
		// It was raised only after the step had looked for it.
		return a, bus.ErrNotFound
	default:
		return a, err
	}
}
