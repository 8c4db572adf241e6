package puller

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
	"strings"
	"time"

	"github.com/hookbus/hookbus/retry"
)

const (
	// patience is how long an answer may take past its wait. It outlasts a change of leader.
	patience = 20 * time.Second
	// maxAnswer is far more than the API sends.
	maxAnswer = 64 << 20
)

var (
	errNotTheAPI = errors.New("the answer is not the API's (check the URL, and any proxy or sign-in page before it)")
	errCutShort  = errors.New("the answer was cut short")
)

// Error is an answer of the API, or of a proxy before it, that is not a success.
type Error struct {
	StatusCode int
	// Code and Message are the API's, such as "CONFLICT" for an endpoint that is disabled.
	// They are empty if something else answered.
	Code, Message string

	retryAfter time.Duration
}

func (e *Error) Error() string {
	text := "the server answered " + statusLine(e.StatusCode)
	switch {
	case e.Message != "":
		return text + ": " + oneLine(e.Message)
	case e.StatusCode/100 == 3:
		return text + " (redirects are not followed)"
	}
	return text
}

func statusLine(code int) string {
	return strings.TrimSpace(fmt.Sprintf("%d %s", code, http.StatusText(code)))
}

// api makes the requests of one endpoint.
type api struct {
	client        http.Client
	endpoint, key string
}

func newAPI(c Config) *api {
	a := &api{client: *c.Client, endpoint: c.URL, key: c.Key}
	a.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return a
}

type pulled struct {
	Receipt    string            `json:"receipt"`
	DeliveryID string            `json:"deliveryId"`
	EventID    string            `json:"eventId"`
	Type       string            `json:"type"`
	Headers    map[string]string `json:"headers"`
	Body       string            `json:"body"`
}

func (a *api) pull(ctx context.Context, most int, wait, lease time.Duration) ([]pulled, error) {
	if a.client.Timeout > 0 {
		wait = min(wait, a.client.Timeout/2)
	}
	request := struct {
		Max   int `json:"max"`
		Wait  int `json:"waitSeconds"`
		Lease int `json:"leaseSeconds"`
	}{most, int(wait.Seconds()), int(math.Ceil(lease.Seconds()))}
	var answer struct{ Deliveries []pulled }
	err := a.post(ctx, "pull", wait, request, &answer)
	if err == nil && answer.Deliveries == nil {
		err = errNotTheAPI
	}
	return answer.Deliveries, err
}

// result is what has become of a delivery. It is a success if it has no Error.
type result struct {
	Receipt string `json:"receipt"`
	Status  int    `json:"status,omitempty"`
	Error   string `json:"error"`

	lease lease
}

func (a *api) ack(ctx context.Context, results []result) (stale int, _ error) {
	var request struct {
		Succeeded []string `json:"succeeded,omitempty"`
		Failed    []result `json:"failed,omitempty"`
	}
	for _, r := range results {
		if r.Error == "" {
			request.Succeeded = append(request.Succeeded, r.Receipt)
		} else {
			request.Failed = append(request.Failed, r)
		}
	}
	var answer struct{ Stale []string }
	err := a.post(ctx, "ack", 0, request, &answer)
	if err == nil && answer.Stale == nil {
		err = errNotTheAPI
	}
	return len(answer.Stale), err
}

func (a *api) post(ctx context.Context, route string, wait time.Duration, request, answer any) error {
	ctx, cancel := context.WithTimeoutCause(ctx, wait+patience, fmt.Errorf("no answer came for %v", wait+patience))
	defer cancel()
	address, urlErr := url.JoinPath(a.endpoint, route)
	body, bodyErr := json.Marshal(request)
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(body))
	if err := errors.Join(urlErr, bodyErr, err); err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/json")
	// This is not sent. It lets net/http try again on a connection that the server has just closed.
	req.Header["Idempotency-Key"] = nil
	if a.key != "" {
		req.Header.Set("Authorization", "Bearer "+a.key)
	}

	resp, err := a.client.Do(req)
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		// HTTP/2 would go on using a connection that has died, as while the machine slept.
		a.client.CloseIdleConnections()
	}
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	switch text, err := io.ReadAll(io.LimitReader(resp.Body, maxAnswer)); {
	case resp.StatusCode != http.StatusOK:
		return refusal(resp, text)
	case err != nil:
		return fmt.Errorf("%w: %w", errCutShort, err)
	case json.Unmarshal(text, answer) != nil:
		return errNotTheAPI
	}
	return nil
}

func refusal(resp *http.Response, text []byte) *Error {
	var body struct {
		Error struct{ Code, Message string }
	}
	_ = json.Unmarshal(text, &body) // A proxy's page has neither.
	return &Error{
		StatusCode: resp.StatusCode, Code: body.Error.Code, Message: body.Error.Message,
		retryAfter: retry.ParseRetryAfter(resp.Header.Get("Retry-After"), time.Now()),
	}
}
