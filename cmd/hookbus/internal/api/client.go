// Package api is the command's client of the HTTP API that package portal serves.
package api

import (
	"bytes"
	"context"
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
	// readTimeout bounds a GET. A POST may be a replay, which takes as long as its period has deliveries.
	readTimeout = 30 * time.Second
	// maxAnswer is far above any real answer.
	maxAnswer = 256 << 20
)

// A Client calls the API as the tenant that its key belongs to.
type Client struct {
	base *url.URL
	key  string
	http *http.Client
}

// New returns a client of the portal that is mounted at base, which may also end in "/api".
func New(base *url.URL, key string) *Client {
	root := *base
	root.Path, root.RawPath = strings.TrimSuffix(strings.TrimRight(root.Path, "/"), "/api")+"/api", ""
	// A redirect would turn a POST into a GET, and usually leads to a page for signing in.
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &Client{base: &root, key: key, http: &http.Client{CheckRedirect: stay}}
}

// An Error is a refusal of the request.
type Error struct {
	// Status is the answer's HTTP status.
	Status  int    `json:"-"`
	Code    string `json:"code"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return e.Message }

// IsNotFound reports whether the API itself has said that there is no such thing.
func IsNotFound(err error) bool {
	refusal, ok := errors.AsType[*Error](err)
	return ok && refusal.Status == http.StatusNotFound
}

// get decodes the answer to a GET. Parameters that are empty are left out.
func (c *Client) get(ctx context.Context, answer any, params map[string]string, path ...string) error {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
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

// post sends a value as JSON, and decodes the answer.
func (c *Client) post(ctx context.Context, answer, request any, path ...string) error {
	body, err := json.Marshal(request)
	if err == nil {
		_, err = c.call(ctx, http.MethodPost, c.url(path), body, answer)
	}
	return err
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
		return nil, fmt.Errorf("the API at %s did not answer: %w", c.base.Host, errors.Unwrap(err))
	}
	defer response.Body.Close()
	text, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	if err != nil {
		return nil, fmt.Errorf("read the API's answer: %w", err)
	}
	if response.StatusCode/100 == 2 && json.Unmarshal(text, answer) == nil {
		return response.Header, nil
	}
	return nil, refusal(response, text)
}

// refusal tells the API's own errors from those of whatever else has answered.
func refusal(response *http.Response, text []byte) error {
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
		return fmt.Errorf("%s, and redirects are not followed (give the URL at which the portal is mounted)", message)
	case status/100 == 5 || status == http.StatusTooManyRequests:
		return fmt.Errorf("%s (try again in a moment)", message)
	}
	return fmt.Errorf("%s, but not as hookbus's API does (give the URL at which the portal is mounted)", message)
}
