package bus

import (
	"cmp"
	"reflect"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/signer"
)

// EndpointOAuth2 is how the bus gets a bearer token for an endpoint, by OAuth 2's client
// credentials grant. The token goes in the header Authorization, so the endpoint cannot have one
// of its own. The zero value sends no token, and removes stored credentials.
//
// Each process keeps a token until shortly before it expires, and for at most a day. One without a
// positive expires_in is taken to last an hour. Endpoints with the same OAuth2 and TLS settings
// share their token, and the wait for a token server that fails.
//
// If the endpoint answers 401, the bus gets another token and sends again, within the same
// attempt. A second 401 fails the attempt. Until that endpoint next succeeds, its token is then
// replaced only after a wait, which doubles from 1 to 30 seconds.
//
// # When the token server fails
//
// An attempt that gets no token within 8 seconds fails, and is retried. The process then leaves
// the token server alone for the same doubling wait, or for its Retry-After if that is longer, up
// to a minute. Changed credentials are tried at once.
//
// Attempts that need a token meanwhile fail with the same error. They take the rest of the wait,
// or of the whole Retry-After, as their own Retry-After. To cut a long one short, call [Bus.Flush]
// a minute after the token server is mended.
//
// The log shows only the token server's status and standard error code, such as invalid_scope. If
// Basic authentication and the form got different answers, and either could be the cause, it shows
// both. A token in the endpoint's answer reads "***" there.
type EndpointOAuth2 struct {
	// TokenURL issues the tokens, and is required, as ClientID is. It must be a URL that an
	// endpoint could have. It is reached with the endpoint's TLS settings, but without its
	// Headers.
	TokenURL string
	ClientID string
	// ClientSecret is sent with Basic authentication, or in the form if the issuer refuses that.
	// It is stored like the signing secret, and then reads "***". It may be empty if the issuer
	// knows the client by the endpoint's certificate.
	ClientSecret string
	// Scopes are asked for with each token, as the parameter scope.
	Scopes []string
	// Audience and Resource, if set, are sent as the parameters of those names. Some
	// issuers need one to know which API the token is for.
	Audience string
	Resource string
}

func maskOAuth2(r record.OAuth2) EndpointOAuth2 {
	masked := EndpointOAuth2{TokenURL: r.TokenURL, ClientID: r.ClientID, Audience: r.Audience, Resource: r.Resource}
	if r.ClientSecret != "" {
		masked.ClientSecret = mask
	}
	if r.Scope != "" {
		masked.Scopes = strings.Fields(r.Scope)
	}
	return masked
}

// mergeOAuth2 checks an endpoint's new client credentials, and returns them with the old
// secret if that was left masked. Its errors never show a value.
func (b *Bus) mergeOAuth2(old record.OAuth2, wanted EndpointOAuth2) (record.OAuth2, error) {
	if reflect.DeepEqual(wanted, maskOAuth2(old)) {
		return old, nil
	}
	merged := record.OAuth2{
		TokenURL: tidyURL(wanted.TokenURL), ClientID: strings.TrimSpace(wanted.ClientID), ClientSecret: strings.TrimSpace(wanted.ClientSecret),
		Scope:    strings.Join(strings.Fields(strings.Join(wanted.Scopes, " ")), " "),
		Audience: strings.TrimSpace(wanted.Audience), Resource: strings.TrimSpace(wanted.Resource),
	}
	switch {
	case merged == record.OAuth2{}:
		return merged, nil
	case merged.TokenURL == "":
		return old, invalidf("oauth2.tokenUrl is required")
	case merged.ClientID == "":
		return old, invalidf("oauth2.clientId is required")
	case merged.ClientSecret == mask && old.ClientSecret == "":
		return old, invalidf("oauth2.clientSecret has the mask in place of a value")
	case merged.ClientSecret == mask:
		merged.ClientSecret = old.ClientSecret
	}
	if err := checkNotInMask("oauth2.clientSecret", merged.ClientSecret, old.ClientSecret); err != nil {
		return old, err
	}
	if err := b.checkURL(merged.TokenURL, old.TokenURL); err != nil {
		return old, invalidf("oauth2.tokenUrl: %w", err)
	}
	return merged, cmp.Or(
		checkText("oauth2.clientId", merged.ClientID, maxOAuth2Length),
		checkText("oauth2.clientSecret", merged.ClientSecret, maxOAuth2Length),
		checkText("oauth2.scopes", merged.Scope, maxOAuth2Length),
		checkText("oauth2.audience", merged.Audience, maxOAuth2Length),
		checkText("oauth2.resource", merged.Resource, maxOAuth2Length),
	)
}

// checkOAuth2Fits reports why client credentials do not go with the rest of an endpoint.
func checkOAuth2Fits(format signer.Format, s record.Secrets) error {
	const header = "Authorization"
	switch _, taken := s.Headers[header]; {
	case s.OAuth2.TokenURL == "":
		return nil
	case s.OAuth2.ClientSecret == "" && s.TLS.Certificate == "":
		return invalidf("oauth2.clientSecret is required, unless the endpoint has a client certificate")
	case taken:
		return invalidf("headers: %s carries the OAuth 2 token (remove the header, or the client credentials)", header)
	case slices.Contains(format.Headers(), header):
		return invalidf("the format %s sets the header %s, which would have to carry the OAuth 2 token", format.Name(), header)
	}
	return nil
}
