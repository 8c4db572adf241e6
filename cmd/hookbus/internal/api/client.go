// Package api is the command's client of the HTTP API that package portal serves,
// and of the console's import.
package api

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

const (
	// timeout bounds all but a replay, which takes as long as its period has deliveries.
	timeout   = 30 * time.Second
	pingAfter = 10 * time.Second
	// maxAnswer is far above any real answer.
	maxAnswer = 256 << 20
)

// A Site is what serves an API.
type Site string

// The sites.
const (
	Portal  Site = "portal"
	Console Site = "console"
)

// A Client calls the API as the tenant, or the operator, that its key belongs to.
type Client struct {
	site Site
	base *url.URL
	key  string
	http *http.Client
}

// New returns a client of the site that is mounted at base, which may also end in "/api".
func New(site Site, base *url.URL, key string) *Client {
	root := *base
	root.Host = strings.ToLower(root.Host)
	root.Path, root.RawPath = strings.TrimSuffix(strings.TrimRight(root.Path, "/"), "/api")+"/api", ""
	// A redirect would turn a POST into a GET, and usually leads to a page for signing in.
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	// Without pings, HTTP/2 would go on using a connection that has died while the machine slept.
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.HTTP2 = &http.HTTP2Config{SendPingTimeout: pingAfter, PingTimeout: pingAfter}
	return &Client{site: site, base: &root, key: key, http: &http.Client{Transport: transport, CheckRedirect: stay}}
}

// URL returns the API's, in one spelling.
func (c *Client) URL() string { return c.base.String() }

// KeyHash tells one key from another, and may be stored.
func (c *Client) KeyHash() string { return fmt.Sprintf("%x", sha256.Sum256([]byte(c.key))) }

// An Error is a refusal of the request.
type Error struct {
	// Status is the answer's HTTP status.
	Status  int    `json:"-"`
	Code    string `json:"code"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return e.Message }

// Refused is the code of a change that the application does not allow, whatever the key.
const Refused = "REFUSED"

// IsNotFound reports whether the API itself has said that there is no such thing.
func IsNotFound(err error) bool { return statusOf(err) == http.StatusNotFound }

// IsForbidden reports whether the key lacks a scope, or the application has [Refused].
func IsForbidden(err error) bool { return statusOf(err) == http.StatusForbidden }

// IsOutage reports whether the API has failed, or has not been the one to answer.
func IsOutage(err error) bool {
	_, unreached := errors.AsType[unreachedError](err)
	return unreached || statusOf(err) >= http.StatusInternalServerError || statusOf(err) == http.StatusTooManyRequests
}

type unreachedError struct{ error }

func unreached(format string, args ...any) error { return unreachedError{fmt.Errorf(format, args...)} }

func statusOf(err error) int {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal.Status
	}
	return 0
}

// get decodes the answer to a GET. Parameters that are empty are left out.
func (c *Client) get(ctx context.Context, answer any, params map[string]string, path ...string) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	target := c.url(path)
	query := target.Query()
	for name, value := range params {
		if value != "" {
			query.Set(name, value)
		}
	}
	target.RawQuery = query.Encode()
	header, err := c.call(ctx, http.MethodGet, target, nil, answer)
	for name := range strings.SplitSeq(header.Get("Ignored-Parameters"), ",") {
		if name = strings.TrimSpace(name); params[name] != "" {
			return fmt.Errorf("the server has ignored the parameter %s (upgrade its hookbus, or leave that out)", name)
		}
	}
	return err
}

// send sends a value as JSON, and decodes the answer. That is nil for a route that has none.
func (c *Client) send(ctx context.Context, method string, answer, request any, path ...string) error {
	var body bytes.Buffer
	encoder := json.NewEncoder(&body)
	encoder.SetEscapeHTML(false) // A payload keeps its spelling.
	err := encoder.Encode(request)
	if err == nil {
		_, err = c.call(ctx, method, c.url(path), body.Bytes(), answer)
	}
	return err
}

// edit is [Client.send] for what takes no time.
func (c *Client) edit(ctx context.Context, method string, answer, request any, path ...string) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return c.send(ctx, method, answer, request, path...)
}

func (c *Client) url(segments []string) *url.URL {
	target := c.base
	for _, segment := range segments {
		target = target.JoinPath(strings.ReplaceAll(url.PathEscape(segment), ".", "%2E"))
	}
	return target
}

func (c *Client) call(ctx context.Context, method string, target *url.URL, body []byte, answer any) (http.Header, error) {
	request, err := http.NewRequestWithContext(ctx, method, target.String(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+c.key)
	request.Header.Set("Accept", "application/json")
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, unreached("the API at %s did not answer: %w", c.base.Host, errors.Unwrap(err))
	}
	defer response.Body.Close()
	text, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	if err != nil {
		return nil, unreached("read the API's answer: %w", err)
	}
	if response.StatusCode == http.StatusNoContent && answer == nil || response.StatusCode/100 == 2 && json.Unmarshal(text, answer) == nil {
		return response.Header, nil
	}
	return nil, c.refusal(response, text)
}

// refusal tells the API's own errors from those of whatever else has answered.
func (c *Client) refusal(response *http.Response, text []byte) error {
	var own struct{ Error *Error }
	if json.Unmarshal(text, &own) == nil && own.Error != nil && own.Error.Code != "" && response.StatusCode >= http.StatusBadRequest {
		own.Error.Status = response.StatusCode
		return own.Error
	}
	asked := response.Request.URL
	message := fmt.Sprintf("%s://%s%s answered %s", asked.Scheme, asked.Host, asked.Path, response.Status)
	switch status := response.StatusCode; {
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return &Error{Status: status, Message: message}
	case status/100 == 3:
		return unreached("%s, and redirects are not followed (give the URL at which the %s is mounted)", message, c.site)
	case status/100 == 5 || status == http.StatusTooManyRequests:
		return unreached("%s (try again in a moment)", message)
	}
	return unreached("%s, but not as hookbus's API does (give the URL at which the %s is mounted)", message, c.site)
}
