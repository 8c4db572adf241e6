//go:build !release1

package main

import (
	"context"

	"github.com/hookbus/hookbus/bus"
)

func init() {
	calls = map[string]call{
		"cancel":   onDelivery((*bus.Bus).CancelDelivery),
		"replay":   onDelivery((*bus.Bus).Replay),
		"send-now": onDelivery((*bus.Bus).SendNow),
		"flush":    onEndpoint((*bus.Bus).Flush),
		"backfill": onEndpoint((*bus.Bus).Backfill),
		"erase": func(ctx context.Context, b *bus.Bus, tenant, _ string) (int, error) {
			return 0, b.EraseTenant(ctx, tenant)
		},
	}
}

func onDelivery(method func(*bus.Bus, context.Context, string, string) error) call {
	return func(ctx context.Context, b *bus.Bus, tenant, id string) (int, error) {
		return 0, method(b, ctx, tenant, id)
	}
}

func onEndpoint(method func(*bus.Bus, context.Context, bus.Recovery) (int, error)) call {
	return func(ctx context.Context, b *bus.Bus, tenant, id string) (int, error) {
		return method(b, ctx, bus.Recovery{Tenant: tenant, EndpointID: id})
	}
}
