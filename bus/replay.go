package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

// Replay sends one of a tenant's deliveries again, whatever its status, once for each call. For a
// button that may be pressed twice, use [Bus.SendNow]. The event keeps its id, and the retry
// policy starts over. A delivery that is waiting for a retry is simply due now.
//
// A finished delivery with an ordering key goes after the pending ones with that key. One whose
// event was erased is [ErrErased], and one whose endpoint is disabled is [ErrDisabled].
func (b *Bus) Replay(ctx context.Context, tenant, deliveryID string) error {
	return b.resend(ctx, tenant, deliveryID, b.commander.Replay)
}

// SendNow is what a button should call, since asking twice adds nothing. It makes one of a
// tenant's deliveries due now if it is pending, as [Bus.Flush] does, and else replays it.
func (b *Bus) SendNow(ctx context.Context, tenant, deliveryID string) error {
	return b.resend(ctx, tenant, deliveryID, b.commander.SendNow)
}

func (b *Bus) resend(ctx context.Context, tenant, deliveryID string, ask func(context.Context, string, record.Key) error) error {
	delivery, err := b.delivery(ctx, tenant, deliveryID)
	if err != nil {
		return err
	}
	if delivery.Erased {
		return fmt.Errorf("replay %s: %w", deliveryID, ErrErased)
	}
	stored, err := b.store.Endpoint(ctx, delivery.Endpoint)
	if err == nil {
		err = checkOpen(stored)
	}
	if err == nil {
		err = ask(ctx, tenant, delivery.Key)
	}
	if errors.Is(err, ErrNotFound) {
		if now, _ := b.delivery(ctx, tenant, deliveryID); now.Erased { // That has happened meanwhile.
			err = ErrErased
		}
	}
	if err != nil {
		return fmt.Errorf("replay %s: %w", deliveryID, err)
	}
	return nil
}

// CancelDelivery ends one of a tenant's pending deliveries as failed, which frees its
// ordering key. Only [Bus.Replay] or [Bus.SendNow] sends it again.
//
// An attempt that has begun, or that another process begins within half a second, may still
// arrive. If it succeeds, so has the delivery. The lease of a pulled one ends at once.
// Cancelling twice is no error. For a delivery that has ended otherwise, it is [ErrNotPending].
func (b *Bus) CancelDelivery(ctx context.Context, tenant, deliveryID string) error {
	d, err := b.delivery(ctx, tenant, deliveryID)
	if err != nil {
		return err
	}
	if err := b.commander.Cancel(ctx, tenant, d.Key); err != nil {
		return fmt.Errorf("cancel %s: %w", deliveryID, err)
	}
	return nil
}

// ReplayFailed sends again, oldest first, all that one of a tenant's endpoints
// failed, or missed while it was disabled, of the events published from since up
// to until. A zero time is no bound. It leaves out what was cancelled or erased, and returns how
// many deliveries are pending again, even with an error. See also [Bus.ReplayByFailureTime].
func (b *Bus) ReplayFailed(ctx context.Context, tenant, endpointID string, since, until time.Time) (int, error) {
	if endpointID == "" {
		return 0, cmp.Or(checkTenant(tenant), fmt.Errorf(`endpoint "": %w`, ErrNotFound))
	}
	return b.replayFailed(ctx, Recovery{Tenant: tenant, EndpointID: endpointID, Since: since, Until: until})
}

// ReplaySubscriber is [Bus.ReplayFailed] for a subscriber, across all tenants.
func (b *Bus) ReplaySubscriber(ctx context.Context, name string, since, until time.Time) (int, error) {
	if name == "" {
		return 0, fmt.Errorf(`subscriber "": %w`, ErrNotFound)
	}
	return b.replayFailed(ctx, Recovery{Subscriber: name, Since: since, Until: until})
}

func (b *Bus) replayFailed(ctx context.Context, r Recovery) (int, error) {
	return b.recover(ctx, "replay", r, func(ctx context.Context, job store.Job) error { return b.commander.ReplayFailed(ctx, job, always) })
}

// checkOpen reports why nothing can be sent to an endpoint, now or after a pause.
func checkOpen(stored record.Endpoint) error {
	switch stored.Status {
	case record.Deleted:
		if stored.Kind() == record.Subscriber {
			return fmt.Errorf("%w: the subscriber was deleted", ErrNotFound)
		}
		return fmt.Errorf("%w: the endpoint was deleted", ErrNotFound)
	case record.Disabled:
		return fmt.Errorf("%w (make it active first)", ErrDisabled)
	default:
		return nil
	}
}
