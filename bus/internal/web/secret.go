package web

import (
	"context"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

// PeekSecret returns an endpoint's secret, to learn its kind or to compare it. That leaves no
// trace, so a secret that is to be shown must come from [bus.Bus.RevealSecret].
func PeekSecret(ctx context.Context, b *bus.Bus, ep bus.Endpoint) (string, error) {
	id, _ := record.ParseEndpointID(ep.ID) // A malformed id matches no endpoint.
	stored, err := (*store.Store)(b.Store()).Endpoint(ctx, id)
	switch {
	case err != nil:
		return "", err
	case stored.Tenant != ep.Tenant || stored.Status == record.Deleted:
		return "", bus.ErrNotFound
	case stored.Unread.Secrets:
		return "", stored.Unreadable
	}
	return stored.Secrets.Current, nil
}
