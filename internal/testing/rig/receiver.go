package rig

import (
	"context"
	"crypto/x509"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/internal/memnet"
)

// Request is a webhook as it arrived.
type Request struct {
	Path   string
	Header http.Header
	Body   []byte
	At     time.Time
	// Try counts the requests for this event at this path, from 1.
	Try int
	// Done is closed when the sender gives up.
	Done <-chan struct{}
}

// ID returns the event's id.
func (r Request) ID() string { return r.Header.Get("Webhook-Id") }

// Note returns the payload of a [Note] in the standard format.
func (r Request) Note() Note {
	var body struct{ Data Note }
	if err := json.Unmarshal(r.Body, &body); err != nil {
		return Note{N: -1, Text: err.Error()}
	}
	return body.Data
}

// Answer answers a request. One that writes nothing answers 200.
type Answer func(http.ResponseWriter, Request)

// Status answers every request with one status.
func Status(code int) Answer {
	return func(w http.ResponseWriter, _ Request) { w.WriteHeader(code) }
}

// FailFirst answers 500 to the first n requests for each event.
func FailFirst(n int) Answer {
	return func(w http.ResponseWriter, r Request) {
		if r.Try <= n {
			http.Error(w, "not yet", http.StatusInternalServerError)
		}
	}
}

// Hang never answers.
func Hang(_ http.ResponseWriter, r Request) { <-r.Done }

// HeldAnswer returns an answer that is not given until unblock is called.
func HeldAnswer(status int, body string) (answer Answer, unblock func()) {
	unblocked := make(chan struct{})
	return func(w http.ResponseWriter, r Request) {
		select {
		case <-unblocked:
			w.WriteHeader(status)
			_, _ = io.WriteString(w, body)
		case <-r.Done:
		}
	}, sync.OnceFunc(func() { close(unblocked) })
}

// Gauge counts the requests that are under way.
type Gauge struct {
	Takes time.Duration

	mu        sync.Mutex
	now, peak int
}

// Answer is an [Answer] that comes after Takes.
func (g *Gauge) Answer(_ http.ResponseWriter, r Request) {
	g.Add(1)
	defer g.Add(-1)
	select {
	case <-time.After(g.Takes):
	case <-r.Done:
	}
}

// Add counts requests that the test answers itself.
func (g *Gauge) Add(n int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.now += n
	g.peak = max(g.peak, g.now)
}

// Read returns how many are under way, and the most that ever were.
func (g *Gauge) Read() (now, peak int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.now, g.peak
}

// Offsets returns when each request came, counted from the first.
func Offsets(requests []Request) (all []time.Duration) {
	for _, r := range requests {
		all = append(all, r.At.Sub(requests[0].At))
	}
	return all
}

// Receiver is an HTTP server that keeps what it gets.
type Receiver struct {
	URL string
	// Roots trusts the server's certificate, if it has one.
	Roots *x509.CertPool
	// Dial connects to a receiver that is in memory.
	Dial func(ctx context.Context, network, addr string) (net.Conn, error)

	t        testing.TB
	mu       sync.Mutex
	answers  map[string]Answer
	requests []Request
	tries    map[[2]string]int
}

func newReceiver(t testing.TB) *Receiver {
	return &Receiver{t: t, answers: make(map[string]Answer), tries: make(map[[2]string]int)}
}

// NewReceiver starts an HTTPS server on loopback.
func NewReceiver(t testing.TB) *Receiver {
	r := newReceiver(t)
	server := httptest.NewTLSServer(r)
	t.Cleanup(server.Close)
	r.URL, r.Roots = server.URL, x509.NewCertPool()
	r.Roots.AddCert(server.Certificate())
	return r
}

// NewMemoryReceiver starts an HTTP server on pipes, for testing/synctest.
func NewMemoryReceiver(t testing.TB) *Receiver {
	r := newReceiver(t)
	listener := memnet.Listen()
	server := &http.Server{Handler: r}
	go server.Serve(listener) //nolint:errcheck // It ends by being closed.
	t.Cleanup(func() { server.Close() })
	r.URL, r.Dial = "http://127.0.0.1", listener.Dial
	return r
}

// On sets how a path answers, and returns its URL. A nil answer is 200.
func (r *Receiver) On(path string, answer Answer) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.answers[path] = answer
	return r.URL + path
}

func (r *Receiver) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	body, err := io.ReadAll(req.Body)
	if err != nil {
		return
	}
	got := Request{Path: req.URL.Path, Header: req.Header, Body: body, At: time.Now(), Done: req.Context().Done()}
	r.mu.Lock()
	key := [2]string{got.Path, got.ID()}
	r.tries[key]++
	got.Try = r.tries[key]
	r.requests = append(r.requests, got)
	answer := r.answers[got.Path]
	r.mu.Unlock()
	if answer != nil {
		answer(w, got)
	}
}

// Got returns the requests at a path so far, in the order of their arrival.
func (r *Receiver) Got(path string) []Request {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(r.requests), func(got Request) bool { return got.Path != path })
}

// IDs returns the event ids of [Receiver.Got].
func (r *Receiver) IDs(path string) (ids []string) {
	for _, got := range r.Got(path) {
		ids = append(ids, got.ID())
	}
	return ids
}

// Await waits for at least n requests at a path, and returns them.
func (r *Receiver) Await(path string, n int) (got []Request) {
	r.t.Helper()
	if !poll(func() bool { got = r.Got(path); return len(got) >= n }) {
		r.t.Fatalf("%s got %d requests, want %d", path, len(got), n)
	}
	return got
}
