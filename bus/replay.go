package bus

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
)

// Replay sends one of a tenant's deliveries again, whatever its status, once for
// each call. The event keeps its id, and the retry policy starts over. A delivery
// that is waiting for a retry is simply due now.
//
// A finished delivery with an ordering key goes to the back of that key's line.
func (b *Bus) Replay(ctx context.Context, tenant, deliveryID string) error {
	delivery, err := b.delivery(ctx, tenant, deliveryID)
	if err != nil {
		return err
	}
	stored, err := b.store.Endpoint(ctx, delivery.Endpoint)
	if err == nil {
		err = checkOpen(stored)
	}
	if err == nil {
		err = b.store.Replay(ctx, delivery.Key)
	}
	if err != nil {
		return fmt.Errorf("replay %s: %w", deliveryID, err)
	}
	return nil
}

// ReplayFailed sends again, oldest first, all that one of a tenant's endpoints
// failed, or missed while it was disabled, of the events published from since up
// to until. A zero time is no bound. It returns how many deliveries are pending
// again, even with an error.
func (b *Bus) ReplayFailed(ctx context.Context, tenant, endpointID string, since, until time.Time) (int, error) {
	stored, err := b.endpoint(ctx, tenant, endpointID)
	if err != nil {
		return 0, err
	}
	return b.replayFailed(ctx, stored, since, until)
}

// ReplaySubscriber is [Bus.ReplayFailed] for a subscriber, across all tenants.
func (b *Bus) ReplaySubscriber(ctx context.Context, name string, since, until time.Time) (int, error) {
	stored, err := b.store.Endpoint(ctx, record.SubscriberID(name))
	if err != nil {
		return 0, fmt.Errorf("subscriber %.80q: %w", name, err)
	}
	return b.replayFailed(ctx, stored, since, until)
}

func (b *Bus) replayFailed(ctx context.Context, stored record.Endpoint, since, until time.Time) (int, error) {
	if err := cmp.Or(checkPeriod(since, until), checkOpen(stored)); err != nil {
		return 0, err
	}
	n, err := b.store.ReplayFailed(ctx, stored.ID, record.TimeOf(since), cmp.Or(record.TimeOf(until), record.Never))
	if err != nil {
		err = fmt.Errorf("replay: %w", err)
	}
	return n, err
}

// checkOpen reports why nothing can be sent to an endpoint, now or after a pause.
func checkOpen(stored record.Endpoint) error {
	switch stored.Status {
	case record.Deleted:
		return fmt.Errorf("%w: the endpoint was deleted", ErrNotFound)
	case record.Disabled:
		return fmt.Errorf("%w (make it active first)", ErrDisabled)
	default:
		return nil
	}
}
