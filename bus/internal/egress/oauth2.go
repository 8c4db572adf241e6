package egress

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
)

// OAuth2 is how to get a token by the client credentials grant (RFC 6749, 4.4).
type OAuth2 struct {
	TokenURL string
	ClientID string
	// ClientSecret is empty for a client that is known by its certificate (RFC 8705).
	ClientSecret string
	// Scope is a list, separated by spaces.
	Scope    string
	Audience string
	Resource string
}

// PostWithToken is [Client.PostAs] with a bearer token. After a 401 it gets another
// token and sends once more. The token URL is guarded like any other, and is reached
// under the same identity. The response holds neither the token nor the secret.
func (c *Client) PostWithToken(ctx context.Context, id Identity, auth OAuth2, url string, header http.Header, body []byte) Response {
	var refused *token
	for {
		t, err := c.tokens.get(ctx, tokenKey{auth, id}, refused)
		if err != nil {
			return Response{Err: fmt.Errorf("cannot get an OAuth 2 token: %w", err)}
		}
		authorized := http.Header{}
		maps.Copy(authorized, header)
		// Not the token's own type, which issuers misspell in ways that their APIs refuse.
		authorized.Set("Authorization", "Bearer "+t.value)
		response := c.PostAs(ctx, id, url, authorized, body)
		if response.StatusCode != http.StatusUnauthorized || refused != nil {
			response.Body = withoutToken(response.Body, t.value)
			return response
		}
		refused = t
	}
}

// withoutToken masks a token that an answer repeats, as some do to say that it is bad.
func withoutToken(body []byte, token string) []byte {
	const mask = "***"
	cut := len(body) == maxBodyKept
	for _, spelling := range []string{token, url.QueryEscape(token), strings.ReplaceAll(token, "/", `\/`)} {
		body = bytes.ReplaceAll(body, []byte(spelling), []byte(mask))
		// The excerpt may end in the middle of it.
		for n := min(len(spelling), len(body)); cut && n > len(mask); n-- {
			if start := len(body) - n; string(body[start:]) == spelling[:n] {
				body, cut = append(body[:start], mask...), false
			}
		}
	}
	return body
}

func (o OAuth2) config() *clientcredentials.Config {
	config := &clientcredentials.Config{
		TokenURL: o.TokenURL, ClientID: o.ClientID, ClientSecret: o.ClientSecret,
		Scopes: strings.Fields(o.Scope), EndpointParams: url.Values{},
	}
	for name, value := range map[string]string{"audience": o.Audience, "resource": o.Resource} {
		if value != "" {
			config.EndpointParams.Set(name, value)
		}
	}
	if o.ClientSecret == "" {
		config.AuthStyle = oauth2.AuthStyleInParams
	}
	return config
}

// errorCodes are those of RFC 6749, 5.2 and RFC 8707, and one that many issuers borrow.
var errorCodes = []string{
	"invalid_request", "invalid_client", "invalid_grant", "unauthorized_client", "unsupported_grant_type", "invalid_scope",
	"invalid_target", "access_denied",
}

// fetchToken asks the token URL. Its errors hold none of the server's own words, which
// could echo the secret, and so none of package oauth2's.
func (c *Client) fetchToken(ctx context.Context, id Identity, config *clientcredentials.Config) (*oauth2.Token, error) {
	client := &http.Client{Transport: tokenTransport{c, id}}
	t, err := config.Token(context.WithValue(ctx, oauth2.HTTPClient, client))
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return nil, failure.Err // It is the transport's, and failure would add the URL.
	}
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		text := "the token URL answered " + status(refusal.Response.StatusCode)
		if slices.Contains(errorCodes, refusal.ErrorCode) {
			text += " (" + refusal.ErrorCode + ")"
		}
		return nil, errors.New(text)
	}
	if err != nil || strings.ContainsFunc(t.AccessToken, func(r rune) bool { return r < ' ' || r > '~' }) {
		return nil, errors.New("the token URL's answer is malformed, or has no access_token")
	}
	return t, nil
}

// A tokenTransport sends package oauth2's requests the way that webhooks go.
type tokenTransport struct {
	client *Client
	id     Identity
}

func (t tokenTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	defer req.Body.Close()
	form, err := io.ReadAll(req.Body)
	if err != nil {
		return nil, err
	}
	u, err := t.client.guard.parseURL(req.URL.String())
	if err != nil {
		return nil, err
	}
	p, release, err := t.client.poolOf(t.id)
	if err != nil {
		return nil, err
	}
	defer release()

	header := req.Header.Clone()
	header["Accept"], header["User-Agent"] = contentType, userAgent
	resp, err := p.roundTrip(req.Context(), u, header, form)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	var body []byte
	if resp.StatusCode != http.StatusSwitchingProtocols { // See excerpt.
		if body, err = io.ReadAll(io.LimitReader(resp.Body, maxBodyRead)); err != nil {
			return nil, p.explain(req.Context(), err, u)
		}
	}

	// With no Location there is no redirect to follow. JSON is known by its look, since
	// package oauth2 would read it as a form if it came as text/plain.
	kept := http.Header{"Content-Type": resp.Header["Content-Type"]}
	if plain, ok := essentials(body); ok {
		body, kept["Content-Type"] = plain, contentType
	}
	return &http.Response{StatusCode: resp.StatusCode, Header: kept, Body: io.NopCloser(bytes.NewReader(body))}, nil
}

// essentials rewrites an issuer's JSON with only the members that we use. Package oauth2
// refuses a good token for the spelling of any other, and for an "expires_in" of 3600.0.
func essentials(body []byte) (_ []byte, isJSON bool) {
	var given map[string]json.RawMessage
	if json.Unmarshal(bytes.TrimPrefix(body, []byte("\ufeff")), &given) != nil {
		return nil, false
	}
	var answer struct {
		Token     string `json:"access_token"`
		Error     string `json:"error"`
		ExpiresIn int64  `json:"expires_in"`
	}
	// A member of another type counts as missing.
	_ = json.Unmarshal(given["access_token"], &answer.Token)
	_ = json.Unmarshal(given["error"], &answer.Error)
	var life json.Number // which takes a number in quotes too
	_ = json.Unmarshal(given["expires_in"], &life)
	if seconds, _ := life.Float64(); seconds > 0 {
		answer.ExpiresIn = int64(math.Ceil(min(seconds, maxTokenLife.Seconds())))
	}
	plain, err := json.Marshal(answer)
	return plain, err == nil
}
