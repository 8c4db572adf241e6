package forward

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"time"
)

const (
	maxResponse = 64 << 10
	// maxSecret is far longer than any secret or key.
	maxSecret = 4 << 10
	// reachTimeout is how long a server that is up may take to show it.
	reachTimeout = 5 * time.Second
)

// A Target is a receiver of webhooks.
type Target struct {
	URL *url.URL
	// Mask hides the secrets that an answer echoes.
	Mask func(string) string
	// Transport is [http.DefaultTransport] if it is nil.
	Transport http.RoundTripper
}

// Local returns a target that is reached through no proxy. Each request has a new connection, so
// that one which breaks says something of the server as it is now.
func Local(to *url.URL, mask func(string) string) Target {
	dialer := &net.Dialer{Timeout: reachTimeout}
	return Target{to, mask, &http.Transport{DialContext: dialer.DialContext, DisableKeepAlives: true}}
}

// An Answer is what a receiver has said.
type Answer struct {
	StatusCode int    `json:"statusCode,omitempty"`
	DurationMS int64  `json:"durationMs"`
	Response   string `json:"response"`
}

// Post sends a webhook. Like a bus, it follows no redirect.
func (t Target) Post(ctx context.Context, header http.Header, body []byte, timeout time.Duration) (Answer, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, timeoutError(timeout))
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, t.URL.String(), bytes.NewReader(body))
	if err != nil {
		return Answer{}, err
	}
	request.Header = header
	began := time.Now()
	answer, err := t.do(request)
	answer.DurationMS = time.Since(began).Milliseconds()
	return answer, err
}

type timeoutError time.Duration

func (e timeoutError) Error() string { return fmt.Sprintf("%v has passed", time.Duration(e)) }

// isUp asks the server as a whole, and so reaches no route. That it accepts a connection would prove
// nothing, since Docker and ssh do so for a server that is down.
func (t Target) isUp(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, reachTimeout)
	defer cancel()
	request := &http.Request{Method: http.MethodOptions, URL: &url.URL{Scheme: t.URL.Scheme, Host: t.URL.Host, Opaque: "*"}}
	_, err := t.do(request.WithContext(ctx))
	return err == nil
}

func (t Target) do(request *http.Request) (Answer, error) {
	client := http.Client{Transport: t.Transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	response, err := client.Do(request)
	if err != nil {
		// The outer error quotes the URL, which may hold a token.
		return Answer{}, fmt.Errorf("the receiver at %s did not answer: %w", t.URL.Host, errors.Unwrap(err))
	}
	defer response.Body.Close()
	if response.StatusCode < http.StatusOK {
		return Answer{}, fmt.Errorf("the receiver at %s gave the status %d, which is no answer", t.URL.Host, response.StatusCode)
	}
	return Answer{StatusCode: response.StatusCode, Response: t.read(response.Body)}, nil
}

// read returns the start of a body, masked.
func (t Target) read(body io.Reader) string {
	start, _ := io.ReadAll(io.LimitReader(body, maxResponse+maxSecret)) // The status alone decides.
	text := t.Mask(string(start))
	if len(start) == maxResponse+maxSecret { // It may end inside a secret.
		return text[:max(len(text)-maxSecret, 0)]
	}
	return text
}
