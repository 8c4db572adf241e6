package egress

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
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
// token and sends once more, but ever more rarely for an endpoint that refuses those too.
// The token URL is guarded like any other, and is reached under the same identity. The
// response holds neither the token nor the secret.
func (c *Client) PostWithToken(
	ctx context.Context, endpoint int64, id Identity, auth OAuth2, url string, header http.Header, body []byte,
) Response {
	key := tokenKey{auth, id}
	post := func(t *token) Response {
		authorized := http.Header{}
		maps.Copy(authorized, header)
		// Not the token's own type, which issuers misspell in ways that their APIs refuse.
		authorized.Set("Authorization", "Bearer "+t.value)
		response := c.PostAs(ctx, id, url, authorized, body)
		response.Body = withoutToken(response.Body, t.value)
		if response.StatusCode/100 == 2 {
			c.tokens.accepted(key, endpoint)
		}
		return response
	}

	t, err := c.tokens.get(ctx, key, endpoint, nil)
	if err != nil {
		return noToken(err)
	}
	response := post(t)
	if response.StatusCode != http.StatusUnauthorized {
		return response
	}
	switch t, err = c.tokens.get(ctx, key, endpoint, t); {
	case errors.Is(err, errJustReplaced):
		return response
	case err != nil:
		return noToken(err)
	}
	return post(t)
}

func noToken(err error) Response {
	response := Response{Err: fmt.Errorf("cannot get an OAuth 2 token: %w", err)}
	if failure, ok := errors.AsType[issuerError](err); ok {
		response.RetryAfter = strconv.FormatFloat(failure.wait.Seconds(), 'f', -1, 64)
	}
	return response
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
