package signer

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/hookbus/hookbus/internal/cloudevent"
)

var errBinaryMode = errors.New("it is a CloudEvent in binary mode, whose type and id are in headers that the signature does not cover " +
	"(send it in structured mode)")

// CloudEvents returns the format "cloudevents". It has the headers, secrets and
// signatures of [Standard], over a CloudEvent 1.0 in structured mode:
//
//	Content-Type: application/cloudevents+json
//
//	{"specversion":"1.0","id":…,"source":…,"type":…,"time":…,"datacontenttype":"application/json","data":…}
//
// A message's Subject, Agent, OrderingKey and Version, unless empty, are the attributes
// "subject", "agent", "partitionkey" and "dataversion". Its Test and Account are "test" and "account".
//
// A receiver verifies it with a Standard Webhooks library, and then reads it with a CloudEvents SDK.
// The "id" is that of webhook-id, and "time" is when the event happened, in RFC 3339 and UTC. Neither
// the tenant nor the trace is sent.
//
// A bus gives its Config.Source as the "source". If that changes, receivers take a retry or a replay
// for a new event.
//
// Verifying needs no Content-Type, and accepts "data_base64" if it holds a JSON object. It
// returns the id in the body, which is unique only together with the source. A request in
// binary mode is an [ErrMalformedBody], since its attributes are not signed. So is a body that repeats
// a member. A "time" that is not in RFC 3339 is left in [Verified.Unread].
func CloudEvents() Format {
	f := standardWebhooks{write: writeCloudEvent, read: readCloudEvent}.format("cloudevents")
	f.contentType = cloudevent.ContentType
	return f
}

func writeCloudEvent(m Message) ([]byte, error) {
	if err := cloudevent.CheckSource(m.Source); err != nil {
		return nil, fmt.Errorf("%w: its Source: %w", ErrInvalidMessage, err)
	}
	if !isPlainText(m.Subject) || !isPlainText(m.Agent) || !isPlainText(m.OrderingKey) {
		return nil, fmt.Errorf("%w: its Subject, Agent and OrderingKey must be UTF-8 without control characters", ErrInvalidMessage)
	}
	e := cloudevent.Event{
		ID: m.ID, Source: m.Source, Type: m.Type, Subject: m.Subject, Agent: m.Agent, PartitionKey: m.OrderingKey,
		DataVersion: m.Version, Test: m.Test, Account: m.Account, Data: m.Data,
	}
	if !m.OccurredAt.IsZero() {
		e.Time = cloudevent.FormatTime(m.OccurredAt)
	}
	return e.Encode(), nil
}

func readCloudEvent(header http.Header, body []byte) (Verified, error) {
	if inBinaryMode(header) {
		return Verified{}, fmt.Errorf("%w: %w", ErrMalformedBody, errBinaryMode)
	}
	e, err := cloudevent.Decode(body)
	if err != nil {
		return Verified{}, fmt.Errorf("%w: %w", ErrMalformedBody, err)
	}
	v := Verified{Message: Message{
		ID: e.ID, Source: e.Source, Type: e.Type, Subject: e.Subject, Agent: e.Agent, OrderingKey: e.PartitionKey,
		Version: e.DataVersion, Test: e.Test, Account: e.Account, Data: e.Data,
	}}
	if at, ok := cloudevent.ParseTime(e.Time); ok {
		v.OccurredAt = at
	} else {
		v.Unread = e.Time
	}
	return v, nil
}

// inBinaryMode goes by Content-Type first, as a structured event may repeat its attributes in headers.
func inBinaryMode(header http.Header) bool {
	structured := strings.HasPrefix(strings.ToLower(header.Get(contentTypeHeader)), cloudevent.ContentType)
	return !structured && header.Get("Ce-Specversion") != ""
}
