package portal

import (
	"errors"
	"fmt"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/signer"
)

var rotationFields = web.Fields{{Name: "graceSeconds", Label: "the grace period"}, {Name: "secret", Label: "the new secret"}}

// secretIfReadable returns "" for a secret that cannot be read, so that a page can do without.
// It is not for showing.
func (p portal) secretIfReadable(r *web.Request, ep bus.Endpoint) (string, error) {
	secret, err := web.PeekSecret(r.Context(), p.bus, ep)
	if errors.Is(err, bus.ErrUnreadable) {
		return "", nil
	}
	return secret, err
}

// reveal returns what an endpoint's receiver verifies with. A public key is no secret, and
// leaves nothing in the history.
func (p portal) reveal(r *web.Request, ep bus.Endpoint) (string, error) {
	secret, err := web.PeekSecret(r.Context(), p.bus, ep)
	if err == nil && p.publicKey(ep, secret) == "" {
		secret, err = p.bus.RevealSecret(r.Context(), ep.Tenant, ep.ID)
	}
	if err != nil {
		return "", err
	}
	return p.verifyingKey(ep, secret), nil
}

// lastOnly reports whether a format's documented verifier reads only the new secret's
// signature, and so gets nothing from a grace period.
func lastOnly(f signer.Format) bool {
	signs, _ := schemeOf(f)
	return signs.name == signer.AgentaOS().Name()
}

// graceWarning says that a change ends the grace period, or is empty if there is none.
func graceWarning(ep bus.Endpoint, effect string) string {
	if ep.OldSecretExpiresAt.IsZero() {
		return ""
	}
	return fmt.Sprintf("The secret from before the last rotation still signs, until %s. %s, and a receiver that has only that one will refuse every request.",
		ep.OldSecretExpiresAt.Format("2 Jan 2006, 15:04:05 UTC"), effect)
}

func rotationWarning(ep bus.Endpoint) string {
	return graceWarning(ep, "Rotating again stops it at once")
}

// warnOfFormat asks before a move to a format in which the old secret is of no more use.
func (p portal) warnOfFormat(r *web.Request, ep bus.Endpoint, name web.Optional[string]) error {
	if !name.Set || name.Value == ep.Format || ep.OldSecretExpiresAt.IsZero() {
		return nil
	}
	switch format := p.format(name.Value); {
	case !format.MultipleSignatures():
		return r.Warn("format", graceWarning(ep, "The format "+name.Value+" has room for one signature, so it stops at once"))
	case lastOnly(format):
		return r.Warn("format", graceWarning(ep, "The verifier that is documented for the format "+name.Value+" overlooks its signature"))
	}
	return nil
}

func (p portal) submitRotate(r *web.Request) (web.Response, error) {
	ep, err := p.endpoint(r)
	if err != nil {
		return nil, err
	}
	if warning := rotationWarning(ep); warning != "" {
		if err := r.Warn("", warning); err != nil {
			return nil, err
		}
	}
	grace, err := web.Int("graceSeconds", r.PostForm.Get("graceSeconds"))
	if err != nil {
		return nil, err
	}
	made, err := p.rotate(r, r.PostForm.Get("secret"), grace)
	return web.Done{To: toEndpoint(r, "/secret"), Reveals: r.Witness(made), Notice: "The endpoint has a new secret. Give it to your receiver."}, err
}
