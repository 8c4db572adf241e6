package egress

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/hookbus/hookbus/retry"
)

// A style is where a request for a token carries the client's secret, in the words of the log.
type style string

const (
	inHeader style = "as Basic authentication"
	inForm   style = "in the form"
)

func (s style) other() style {
	if s == inHeader {
		return inForm
	}
	return inHeader
}

// errorCodes are those of RFC 6749, 5.2 and RFC 8707, and one that many issuers borrow.
var errorCodes = []string{
	"invalid_request", "invalid_client", "invalid_grant", "unauthorized_client", "unsupported_grant_type", "invalid_scope",
	"invalid_target", "access_denied",
}

// An answer is what came of asking for a token in one style.
type answer struct {
	style style
	token *oauth2.Token
	// err holds none of the server's own words, which could echo the secret, and so none
	// of package oauth2's.
	err error

	// These describe a failure.
	status     int    // zero if none arrived
	code       string // one of errorCodes, or empty
	retryAfter time.Duration
}

// busy reports whether the issuer is out of reach, or wants no further request for now.
func (a answer) busy() bool {
	return a.status == 0 || a.status == http.StatusTooManyRequests || a.status == http.StatusServiceUnavailable
}

// mayBlameStyle reports whether an issuer might fail so because it did not find the secret.
func (a answer) mayBlameStyle() bool {
	if a.code != "" {
		return !a.busy() && (a.code == "invalid_client" || a.code == "invalid_request")
	}
	return a.status == http.StatusBadRequest || a.status == http.StatusUnauthorized || a.status == http.StatusForbidden
}

// fetchToken asks in the likely style, and then in the other, since an issuer does not say
// which it takes. Of two failures it returns the one that shows the true cause, or names both
// if it cannot tell. Package oauth2 would try both by itself, but reports only the second.
func (c *Client) fetchToken(ctx context.Context, key tokenKey, likely style) answer {
	if key.auth.ClientSecret == "" {
		return c.askIssuer(ctx, key, inForm)
	}
	first := c.askIssuer(ctx, key, likely)
	if first.err == nil || first.busy() {
		return first
	}
	second := c.askIssuer(ctx, key, likely.other())
	if second.err == nil {
		return second
	}

	telling := first
	switch {
	case first.mayBlameStyle() && !second.mayBlameStyle():
		telling = second
	case first.mayBlameStyle() == second.mayBlameStyle() && first.err.Error() != second.err.Error():
		telling.err = fmt.Errorf("with the secret %s, %w; with it %s, %w", first.style, first.err, second.style, second.err)
	}
	telling.retryAfter = max(first.retryAfter, second.retryAfter)
	return telling
}

func (c *Client) askIssuer(ctx context.Context, key tokenKey, s style) answer {
	client := &http.Client{Transport: tokenTransport{c, key.id}}
	t, err := key.auth.config(s).Token(context.WithValue(ctx, oauth2.HTTPClient, client))
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return answer{style: s, err: failure.Err} // It is the transport's, and failure would add the URL.
	}
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		a := answer{style: s, status: refusal.Response.StatusCode}
		a.retryAfter = retry.ParseRetryAfter(refusal.Response.Header.Get("Retry-After"), time.Now())
		text := "the token URL answered " + status(a.status)
		if slices.Contains(errorCodes, refusal.ErrorCode) {
			a.code = refusal.ErrorCode
			text += " (" + a.code + ")"
		}
		a.err = errors.New(text)
		return a
	}
	if err != nil || strings.ContainsFunc(t.AccessToken, func(r rune) bool { return r < ' ' || r > '~' }) {
		return answer{style: s, status: http.StatusOK, err: errors.New("the token URL's answer is malformed, or has no access_token")}
	}
	return answer{style: s, token: t}
}

func (o OAuth2) config(s style) *clientcredentials.Config {
	config := &clientcredentials.Config{
		TokenURL: o.TokenURL, ClientID: o.ClientID, ClientSecret: o.ClientSecret, AuthStyle: oauth2.AuthStyleInHeader,
		Scopes: strings.Fields(o.Scope), EndpointParams: url.Values{},
	}
	for name, value := range map[string]string{"audience": o.Audience, "resource": o.Resource} {
		if value != "" {
			config.EndpointParams.Set(name, value)
		}
	}
	if s == inForm {
		config.AuthStyle = oauth2.AuthStyleInParams
	}
	return config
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
	p, free, err := t.client.poolOf(t.id)
	if err != nil {
		return nil, err
	}
	defer free()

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
	kept := http.Header{"Content-Type": resp.Header["Content-Type"], "Retry-After": resp.Header["Retry-After"]}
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
