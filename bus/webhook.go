package bus

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/bus/internal/dispatch"
	"github.com/hookbus/hookbus/bus/internal/egress"
	"github.com/hookbus/hookbus/bus/internal/sent"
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
	logged := loggedRequest(req, header, body)

	answer := postTo(ctx, client, req.Endpoint, withDefaults(header, req.Endpoint.Secrets.Headers), body)
	wait := retry.ParseRetryAfter(answer.RetryAfter, b.store.Now().UTC())
	if answer.Err != nil {
		if cause := egress.Concealed(answer.Err); cause != nil {
			// The attempt's own error is for the tenant, and leaves our network out.
			b.config.Logger.DebugContext(ctx, "network failure", "endpoint", req.Endpoint.ID.String(), "event", req.Event.ID, "error", cause)
		}
		return dispatch.Response{Err: answer.Err, Unanswered: true, RetryAfter: wait, Sent: logged}
	}
	response := dispatch.Response{StatusCode: answer.StatusCode, Body: answer.Body, Sent: logged}
	if answer.StatusCode/100 != 2 {
		response.Err, response.RetryAfter = statusError(answer.StatusCode), wait
	}
	return response
}

// withDefaults adds an endpoint's own headers to a format's, which may have been renamed
// since the endpoint was saved.
func withDefaults(header http.Header, own map[string]string) http.Header {
	for name, value := range own {
		if _, ours := header[name]; !ours {
			header[name] = []string{value}
		}
	}
	return header
}

// loggedRequest returns a signed request as the log keeps it, which is without secrets.
func loggedRequest(req dispatch.Request, signed http.Header, body []byte) []byte {
	secrets := &req.Endpoint.Secrets
	header := maps.Clone(signed)
	// A custom format may send the secret itself, as a token.
	for _, secret := range secrets.Signing(req.At) {
		for name, values := range header {
			if slices.ContainsFunc(values, func(v string) bool { return strings.Contains(v, secret) }) {
				header[name] = []string{mask}
			}
		}
		if bytes.Contains(body, []byte(secret)) {
			body = bytes.ReplaceAll(body, []byte(secret), []byte(mask))
		}
	}
	header = egress.Complete(withDefaults(header, maskHeaders(secrets.Headers)))
	if secrets.OAuth2.TokenURL != "" {
		header.Set("Authorization", mask)
	}
	attempt := sent.Attempt{EventID: req.Event.ID, Payload: req.Event.Payload, At: req.At}
	return attempt.Encode(sent.Request{URL: req.Endpoint.URL, Header: header, Body: body})
}

func postTo(ctx context.Context, client *egress.Client, ep *record.Endpoint, header http.Header, body []byte) egress.Response {
	id, auth := egress.Identity(ep.Secrets.TLS), egress.OAuth2(ep.Secrets.OAuth2)
	if auth.TokenURL == "" {
		return client.PostAs(ctx, id, ep.URL, header, body)
	}
	return client.PostWithToken(ctx, int64(ep.ID), id, auth, ep.URL, header, body)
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
		ID: e.ID, Type: e.Type, OccurredAt: e.OccurredAt.UTC(), Data: req.Payload, Attempt: req.Attempt, SentAt: req.At.UTC(),
		Source: b.config.Source, Subject: e.Subject, Agent: e.Agent, OrderingKey: e.OrderingKey, Version: req.Version,
		Test: e.Target != 0 || b.TestMode(), Account: e.Account,
	}, req.Endpoint.Secrets.Signing(req.At))
	if err != nil {
		return nil, nil, dispatch.Response{Err: err, Permanent: true}
	}
	if req.Version != "" {
		header.Set(versionHeader, req.Version)
	}
	return body, header, dispatch.Response{}
}

func statusError(code int) error {
	text := strings.TrimSpace(fmt.Sprintf("the endpoint answered %d %s", code, http.StatusText(code)))
	if code/100 == 3 {
		text += " (redirects are not followed)"
	}
	return errors.New(text)
}
