package receiver_test

import (
	"bytes"
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/bustest"
	"github.com/hookbus/hookbus/bus/receiver"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/signer"
)

const (
	secret = "whsec_c2VjcmV0LWZvci10aGUtcmVjZWl2ZXItdGVzdHMtMDE="
	tenant = "org_1"
)

type invoicePaid struct {
	ID    string `json:"id"`
	Lines []struct {
		SKU string `json:"sku"`
	} `json:"lines"`
	Tags map[string]string `json:"tags"`
}

func (invoicePaid) EventType() string { return "invoice.paid" }

// webhook is a signed request that can be sent many times.
type webhook struct {
	header http.Header
	body   []byte
}

func message(id, eventType, data string) signer.Message {
	return signer.Message{ID: id, Type: eventType, Data: []byte(data), OccurredAt: time.Unix(1e9, 0), Attempt: 1, SentAt: time.Now()}
}

func sign(t *testing.T, format signer.Format, m signer.Message) webhook {
	t.Helper()
	body, header, err := format.Sign(m, []string{secret})
	check(t, err)
	return webhook{header, body}
}

func invoice(t *testing.T, id string) webhook {
	t.Helper()
	return sign(t, signer.Standard(), message(id, "invoice.paid", `{"id":"`+id+`"}`))
}

func (w webhook) post(ctx context.Context, h http.Handler) *httptest.ResponseRecorder {
	r := httptest.NewRequestWithContext(ctx, http.MethodPost, "/", bytes.NewReader(w.body))
	r.Header = w.header.Clone()
	answer := httptest.NewRecorder()
	h.ServeHTTP(answer, r)
	return answer
}

// inbox is a receiver, with all that it has passed on and logged.
type inbox struct {
	*receiver.Handler
	t   *testing.T
	bus *bustest.Bus
	log strings.Builder

	mu    sync.Mutex
	taken []string
}

// A mode makes an inbox from the part of a config that both modes share.
type mode func(*testing.T, receiver.Config) *inbox

// inBothModes runs a test on a fake clock, with a function and with a bus.
func inBothModes(t *testing.T, test func(*testing.T, mode)) {
	for name, open := range map[string]mode{"function": withFunction, "bus": withBus} {
		t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { test(t, open) }) })
	}
}

func withFunction(t *testing.T, config receiver.Config) *inbox {
	in := &inbox{t: t}
	config.Events = []events.Event{invoicePaid{}}
	if config.Handle == nil {
		config.Handle = func(_ context.Context, m receiver.Message) error { return in.take(m.Type, m.Data) }
	}
	return in.open(config)
}

func withBus(t *testing.T, config receiver.Config) *inbox { return withBusOf(t, bus.Config{}, config) }

func withBusOf(t *testing.T, settings bus.Config, config receiver.Config) *inbox {
	in := &inbox{t: t}
	warnings := slog.New(slog.NewTextHandler(&in.log, &slog.HandlerOptions{Level: slog.LevelWarn}))
	settings.Events, settings.Logger = []events.Event{invoicePaid{}}, warnings
	in.bus = bustest.New(t, settings)
	check(t, bus.SubscribeRaw(t.Context(), in.bus.Bus, "inbox", []string{"*", "hookbus.*"}, func(_ context.Context, m bus.Message[events.Raw]) error {
		return in.take(m.Event.Type, m.Event.Data)
	}))
	config.Bus, config.Source = in.bus.Bus, "acme"
	if config.Lookup == nil {
		config.Tenant = tenant
	}
	return in.open(config)
}

func (in *inbox) open(config receiver.Config) *inbox {
	if config.Secrets == nil && config.Lookup == nil {
		config.Secrets = []string{secret}
	}
	config.Logger = slog.New(slog.NewTextHandler(&in.log, nil))
	var err error
	in.Handler, err = receiver.New(config)
	check(in.t, err)
	return in
}

func (in *inbox) take(eventType string, data []byte) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.taken = append(in.taken, eventType+" "+string(data))
	return nil
}

func (in *inbox) wantAnswer(w webhook, status int) {
	in.t.Helper()
	if got := w.post(in.t.Context(), in); got.Code != status {
		in.t.Errorf("answered %d %q to %.200s, want %d", got.Code, got.Body, w.body, status)
	}
}

// wantTaken checks the events that were passed on, in any order.
func (in *inbox) wantTaken(want ...string) {
	in.t.Helper()
	if in.bus != nil {
		in.bus.Settle(in.t)
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	slices.Sort(in.taken)
	slices.Sort(want)
	if !slices.Equal(in.taken, want) {
		in.t.Errorf("took %q, want %q", in.taken, want)
	}
}

func (in *inbox) wantLog(parts ...string) {
	in.t.Helper()
	for _, part := range parts {
		if !strings.Contains(in.log.String(), part) {
			in.t.Errorf("the log lacks %q:\n%s", part, &in.log)
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
