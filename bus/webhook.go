package bus

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/hookbus/hookbus/bus/internal/dispatch"
	"github.com/hookbus/hookbus/bus/internal/egress"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/signer"
)

// post signs an event and sends it to an HTTP endpoint.
func (b *Bus) post(ctx context.Context, client *egress.Client, req dispatch.Request) dispatch.Response {
	body, header, failure := b.sign(req)
	if failure.Err != nil {
		return failure
	}
	for name, value := range req.Endpoint.Secrets.Headers {
		// The format's headers may have been renamed since the endpoint was saved.
		if _, ours := header[name]; !ours {
			header[name] = []string{value}
		}
	}

	answer := postTo(ctx, client, req.Endpoint, header, body)
	if answer.Err != nil {
		if cause := egress.Concealed(answer.Err); cause != nil {
			// The attempt's own error is for the tenant, and leaves our network out.
			b.config.Logger.DebugContext(ctx, "network failure", "endpoint", req.Endpoint.ID.String(), "event", req.Event.ID, "error", cause)
		}
		return dispatch.Response{Err: answer.Err, Unanswered: true}
	}
	response := dispatch.Response{StatusCode: answer.StatusCode, Body: answer.Body}
	if answer.StatusCode/100 != 2 {
		response.Err = statusError(answer.StatusCode)
		response.RetryAfter = retry.ParseRetryAfter(answer.RetryAfter, b.store.Now().UTC())
	}
	return response
}

func postTo(ctx context.Context, client *egress.Client, ep *record.Endpoint, header http.Header, body []byte) egress.Response {
	id, auth := egress.Identity(ep.Secrets.TLS), egress.OAuth2(ep.Secrets.OAuth2)
	if auth.TokenURL == "" {
		return client.PostAs(ctx, id, ep.URL, header, body)
	}
	return client.PostWithToken(ctx, id, auth, ep.URL, header, body)
}

func (b *Bus) sign(req dispatch.Request) (body []byte, header http.Header, failure dispatch.Response) {
	format, err := b.registry.format(req.Endpoint)
	if err != nil {
		return nil, nil, dispatch.Response{Err: err, Declined: true}
	}
	// A custom format is the application's code, and one event that it cannot
	// handle must not take the process down at every restart.
	defer func() {
		if cause := recover(); cause != nil {
			failure = dispatch.Response{Err: fmt.Errorf("the format %s panicked: %v", format.Name(), cause)}
		}
	}()
	e := req.Event
	body, header, err = format.Sign(signer.Message{
		ID: e.ID, Type: e.Type, OccurredAt: e.OccurredAt.UTC(), Data: e.Payload, Attempt: req.Attempt, SentAt: req.At.UTC(),
	}, req.Endpoint.Secrets.Signing(req.At))
	return body, header, dispatch.Response{Err: err, Permanent: err != nil}
}

func statusError(code int) error {
	text := strings.TrimSpace(fmt.Sprintf("the endpoint answered %d %s", code, http.StatusText(code)))
	if code/100 == 3 {
		text += " (redirects are not followed)"
	}
	return errors.New(text)
}
