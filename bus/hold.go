package bus

import (
	"context"
	"strings"

	"github.com/hookbus/hookbus/internal/store/record"
)

// HoldEndpoint pauses one of a tenant's endpoints in a way that only [Bus.LiftHold] ends. Its
// deliveries wait meanwhile, and so do tests, replays and backfills. The tenant sees the reason,
// which is required and may have up to 1,024 bytes. Holding it again replaces the reason.
//
// During the hold it is [ErrHeld], or in the HTTP API a 409, to make the endpoint active or to
// delete it. So it is to give its URL, old or new, to another of the tenant's endpoints, whatever
// the query, port or spelling. It can still be edited, paused and disabled, and have its secret
// rotated.
//
// The tenant can still add an endpoint at another URL, or one to pull from, unless
// [Config.CheckChange] refuses that: see the example of [Refuse].
func (b *Bus) HoldEndpoint(ctx context.Context, tenant, id, reason string) error {
	if reason = strings.TrimSpace(reason); reason == "" {
		return invalidf("reason is required, since the tenant will see it")
	}
	if err := checkText("reason", reason, maxDescriptionLength); err != nil {
		return err
	}
	return b.setHold(ctx, tenant, id, reason)
}

// LiftHold ends an endpoint's hold, if it has one. If the tenant has paused or disabled the
// endpoint too, it stays so.
func (b *Bus) LiftHold(ctx context.Context, tenant, id string) error {
	return b.setHold(ctx, tenant, id, "")
}

func (b *Bus) setHold(ctx context.Context, tenant, id, reason string) error {
	_, err := b.update(ctx, tenant, id, func(stored *record.Endpoint) error {
		if stored.SetHold(reason); stored.Status == record.Active && !stored.Unread.Settings {
			stored.TrustedSince = b.store.Now()
		}
		return nil
	})
	return err
}

// applyStatus is the part of [Bus.apply] that sets the status.
func applyStatus(stored *record.Endpoint, status EndpointStatus) error {
	switch {
	case status == EndpointStatus(stored.ShownStatus()):
		return nil
	case stored.OnHold() && status == EndpointActive:
		return stored.Hold.Forbids("status cannot be active")
	case status == EndpointActive, status == EndpointPaused, status == EndpointDisabled, status == EndpointHeld && stored.OnHold():
		stored.SetStatus(record.EndpointStatus(status))
		return nil
	}
	return invalidf("status is %.80q, and must be active, paused or disabled", status)
}
