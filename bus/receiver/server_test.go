package receiver_test

import (
	"bytes"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"

	"github.com/hookbus/hookbus/bus/receiver"
)

// server is a receiver behind HTTPS on loopback.
type server struct {
	*httptest.Server
	t *testing.T
}

func serve(t *testing.T, config receiver.Config) server {
	config.Logger = slog.New(slog.NewTextHandler(t.Output(), nil))
	h, err := receiver.New(config)
	check(t, err)
	s := server{httptest.NewTLSServer(h), t}
	t.Cleanup(s.Close)
	return s
}

// wantAnswer posts a webhook to a path, and returns the text of the answer.
func (s server) wantAnswer(path string, w webhook, status int) string {
	s.t.Helper()
	r, err := http.NewRequestWithContext(s.t.Context(), http.MethodPost, s.URL+path, bytes.NewReader(w.body))
	check(s.t, err)
	r.Header = w.header.Clone()
	answer, err := s.Client().Do(r)
	check(s.t, err)
	defer answer.Body.Close()
	text, err := io.ReadAll(answer.Body)
	check(s.t, err)
	if answer.StatusCode != status {
		s.t.Errorf("%s answered %d %q to %s, want %d", path, answer.StatusCode, text, w.body, status)
	}
	return string(text)
}

// record collects what handlers saw.
type record struct {
	mu    sync.Mutex
	lines []string
}

func (r *record) add(line string) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lines = append(r.lines, line)
	return nil
}

// want checks the lines, in any order.
func (r *record) want(t *testing.T, want ...string) {
	t.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	slices.Sort(r.lines)
	slices.Sort(want)
	if !slices.Equal(r.lines, want) {
		t.Errorf("handled %q, want %q", r.lines, want)
	}
}
