package web

import (
	"context"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

// PeekSecret returns an endpoint's secret, to learn its kind or to compare it. That leaves no
// trace, so a secret that is to be shown must come from [bus.Bus.RevealSecret], unless it was
// [Request.JustMade].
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

// JustMade reports whether the form that has led to this page made the secret. Showing it is then
// that form's answer, as in the API, and no reveal that the application could refuse.
func (r *Request) JustMade(secret string) bool { return r.Done.Reveals == r.Witness(secret) }
