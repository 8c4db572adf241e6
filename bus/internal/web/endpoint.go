package web

import (
	"cmp"
	"context"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/signer"
)

// Mask is what a header's value, a private key or a client secret reads. Left so, it
// keeps what is stored.
const Mask = "***"

// PullName is what a page shows in place of the URL that a pull endpoint lacks.
func PullName(id string) string { return "Pull endpoint " + id }

// EndpointName leaves out what every endpoint's URL starts with, and the middle of a long
// one: endpoints on one host often differ only at the end.
func EndpointName(ep bus.Endpoint) string {
	if ep.Pull {
		return PullName(ep.ID)
	}
	const head, tail = 48, 15
	name := []rune(cmp.Or(strings.TrimPrefix(ep.URL, "https://"), ep.ID))
	if len(name) <= head+1+tail {
		return string(name)
	}
	return string(name[:head]) + "…" + string(name[len(name)-tail:])
}

// UpdateEndpoint is [bus.Bus.UpdateEndpoint] for a principal, and with a change that
// can refuse. Whoever receives an endpoint's requests learns the secrets in them, so
// an edit that sends those somewhere new takes the scope [WebhooksSecrets].
//
// The edit is judged against the very revision that it replaces, and again if
// someone else got in first.
func UpdateEndpoint(ctx context.Context, b *bus.Bus, who Principal, id string, change func(*bus.Endpoint) error) (bus.Endpoint, error) {
	var refusal error
	updated, err := b.UpdateEndpoint(ctx, who.Tenant, id, func(ep *bus.Endpoint) {
		edited := *ep
		edited.Events, edited.Filter, edited.Headers = slices.Clone(ep.Events), maps.Clone(ep.Filter), maps.Clone(ep.Headers)
		edited.OAuth2.Scopes = slices.Clone(ep.OAuth2.Scopes)
		if refusal = change(&edited); refusal == nil && !who.Can(WebhooksSecrets) {
			refusal = checkSecretsStay(ctx, b, *ep, edited)
		}
		if refusal == nil {
			*ep = edited
		}
	})
	if refusal != nil {
		return bus.Endpoint{}, refusal
	}
	return updated, err
}

// checkSecretsStay refuses an edit after which an origin could learn or use a stored
// secret that it could not before.
func checkSecretsStay(ctx context.Context, b *bus.Bus, old, edited bus.Endpoint) error {
	moved := origin(edited.URL) != origin(old.URL)
	// Nobody can tell what such an endpoint sends.
	if _, known := FormatNamed(b, old.Format); (old.Unreadable != "" || !known) && (moved || edited.OAuth2.TokenURL != old.OAuth2.TokenURL) {
		return Errorf(InsufficientScope, "url: the endpoint has settings that cannot be read at present, which may send secrets to a new address; "+
			"add another endpoint for it, or get the scope %s", WebhooksSecrets)
	}
	if kept := keptHeaders(edited); moved && len(kept) > 0 {
		return Errorf(InsufficientScope, "url: the new origin would get the stored values of the endpoint's headers (%s); "+
			"give them again, remove them, or get the scope %s", strings.Join(kept, ", "), WebhooksSecrets)
	}
	if moved && edited.TLS.Key == Mask {
		return Errorf(InsufficientScope, "url: the endpoint's client certificate would be used at a new origin; "+
			"add another endpoint for it, or get the scope %s", WebhooksSecrets)
	}
	if err := checkCredentialsStay(old, edited, moved); err != nil {
		return err
	}

	if edited.Secret != signer.Mask || !moved && edited.Format == old.Format {
		return nil
	}
	switch sent, err := sendsSecret(ctx, b, edited); {
	case err != nil || !sent:
		return err
	case moved:
		return Errorf(InsufficientScope, "url: the new origin would get the endpoint's secret, which the format %s sends; "+
			"add another endpoint for it, or get the scope %s", edited.Format, WebhooksSecrets)
	}
	return Errorf(InsufficientScope, "format is %s, which sends the endpoint's secret with each request; "+
		"add another endpoint for it, or get the scope %s", edited.Format, WebhooksSecrets)
}

// checkCredentialsStay is the part of [checkSecretsStay] that concerns OAuth 2. Any
// change to the token URL counts, since issuers keep their customers apart by path.
func checkCredentialsStay(old, edited bus.Endpoint, moved bool) error {
	tokenURL, kept := edited.OAuth2.TokenURL, edited.OAuth2.ClientSecret == Mask && old.OAuth2.ClientSecret != ""
	switch {
	case tokenURL == "":
		return nil
	case kept && moved:
		return Errorf(InsufficientScope, "url: the new origin would get tokens for the stored client secret; "+
			"give the secret again, or get the scope %s", WebhooksSecrets)
	case kept && tokenURL != old.OAuth2.TokenURL:
		return Errorf(InsufficientScope, "oauth2.tokenUrl would get the stored client secret; "+
			"give the secret again, or get the scope %s", WebhooksSecrets)
	case edited.TLS.Key == Mask && tokenURL != old.OAuth2.TokenURL:
		return Errorf(InsufficientScope, "oauth2.tokenUrl would be shown the endpoint's client certificate, "+
			"which takes the scope %s", WebhooksSecrets)
	}
	return nil
}

// originPart matches the start of a URL up to its path, if that much is ASCII.
var originPart = regexp.MustCompile(`^[[:alpha:]]+://[\w.:\[\]-]+(?:[/?#]|$)`)

// origin returns a URL's scheme, host and port in one spelling. A URL that cannot be
// parsed is an origin of its own. So is one with an international name, whose letter
// case does not fold as Unicode's does: İ is not i.
func origin(rawURL string) [3]string {
	u, err := url.Parse(originPart.FindString(rawURL))
	if err != nil || u.Host == "" {
		return [3]string{rawURL}
	}
	defaultPort := "443"
	if u.Scheme == "http" {
		defaultPort = "80"
	}
	return [3]string{u.Scheme, strings.ToLower(u.Hostname()), cmp.Or(u.Port(), defaultPort)}
}

// keptHeaders returns the names of the headers whose stored values an edit keeps.
func keptHeaders(edited bus.Endpoint) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(edited.Headers)), func(name string) bool { return edited.Headers[name] != Mask })
}
