package interop_test

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	cenats "github.com/cloudevents/sdk-go/protocol/nats_jetstream/v2"
	"github.com/cloudevents/sdk-go/v2/binding"
	"github.com/cloudevents/sdk-go/v2/binding/spec"
	"github.com/cloudevents/sdk-go/v2/event"
	cehttp "github.com/cloudevents/sdk-go/v2/protocol/http"
	"github.com/cloudevents/sdk-go/v2/types"
	"github.com/nats-io/nats.go"
)

// The ways in which an SDK can write an event.
const (
	structured = "structured"
	inBase64   = "base64" // structured, with data_base64
	binary     = "binary"
)

// A cloudEvent is an event as an SDK holds it.
type cloudEvent struct {
	Attributes map[string]string `json:"attributes"`
	Data       string            `json:"data"`
	// Mode is how to write it.
	Mode string `json:"mode,omitempty"`
}

// A wire is a message on NATS, or a request.
type wire struct {
	Headers map[string]string `json:"headers"`
	Body    string            `json:"body"`
}

func wireOf(header map[string][]string, body []byte) wire {
	w := wire{make(map[string]string), string(body)}
	for name, values := range header {
		w.Headers[name] = strings.Join(values, ", ")
	}
	return w
}

func (w wire) message(subject string) *nats.Msg {
	m := nats.NewMsg(subject)
	for name, value := range w.Headers {
		m.Header.Set(name, value)
	}
	m.Data = []byte(w.Body)
	return m
}

func (w wire) request(ctx context.Context) *http.Request {
	r := httptest.NewRequestWithContext(ctx, http.MethodPost, "/", strings.NewReader(w.Body))
	for name, value := range w.Headers {
		r.Header.Set(name, value)
	}
	return r
}

// An sdk is one of CloudEvents' own, for one protocol. Each method takes many events, since
// starting Node costs more than all else.
type sdk interface {
	// read fails the test unless each event is valid.
	read(*testing.T, []wire) []cloudEvent
	write(*testing.T, []cloudEvent) []wire
}

// npmSDK has no binding for NATS. Its users put that for HTTP on a message, whose headers are alike.
type npmSDK struct{}

func (npmSDK) read(t *testing.T, wires []wire) (all []cloudEvent) {
	runNode(t, wires, &all, "sdk.js", "read")
	return all
}

func (npmSDK) write(t *testing.T, all []cloudEvent) (wires []wire) {
	runNode(t, all, &wires, "sdk.js", "write")
	return wires
}

// goSDK uses its binding for JetStream, or that for HTTP.
type goSDK struct{ http bool }

func (s goSDK) read(t *testing.T, wires []wire) (all []cloudEvent) {
	for _, w := range wires {
		var m binding.Message = cenats.NewMessage(w.message(""))
		if s.http {
			m = cehttp.NewMessageFromHttpRequest(w.request(t.Context()))
		}
		e, err := binding.ToEvent(t.Context(), m)
		check(t, err)
		check(t, e.Validate())

		got := cloudEvent{Attributes: make(map[string]string), Data: string(e.Data())}
		for _, a := range spec.V1.Attributes() {
			if value := a.Get(e.Context); value != nil {
				got.Attributes[a.Name()], err = types.Format(value)
				check(t, err)
			}
		}
		for name, value := range e.Extensions() {
			got.Attributes[name], err = types.ToString(value)
			check(t, err)
		}
		all = append(all, got)
	}
	return all
}

func (s goSDK) write(t *testing.T, all []cloudEvent) (wires []wire) {
	for _, c := range all {
		e := event.New()
		for name, value := range c.Attributes {
			check(t, spec.V1.SetAttribute(e.Context, name, value))
		}
		e.DataEncoded, e.DataBase64 = []byte(c.Data), c.Mode == inBase64
		check(t, e.Validate())

		ctx := binding.WithForceStructured(t.Context())
		if c.Mode == binary {
			ctx = binding.WithForceBinary(t.Context())
		}
		wires = append(wires, s.encode(ctx, t, binding.ToMessage(&e)))
	}
	return wires
}

func (s goSDK) encode(ctx context.Context, t *testing.T, m binding.Message) wire {
	if !s.http {
		var body bytes.Buffer
		header, err := cenats.WriteMsg(ctx, m, &body)
		check(t, err)
		return wireOf(header, body.Bytes())
	}
	r := wire{}.request(ctx)
	check(t, cehttp.WriteRequest(ctx, m, r))
	body, err := io.ReadAll(r.Body)
	check(t, err)
	return wireOf(r.Header, body)
}
