package bustest

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/memnet"
	"github.com/hookbus/hookbus/signer"
)

// Endpoint is an endpoint whose server is in memory, and answers by a script. A
// request with a wrong signature gets a 401 instead, and fails the test at its end.
type Endpoint struct {
	// Endpoint is as [bus.Bus.AddEndpoint] returned it.
	bus.Endpoint

	bus    *Bus
	format signer.Format

	mu       sync.Mutex
	secret   string
	script   []http.Handler
	tries    map[string]int // by event, since the script was set
	requests []Request
	refused  []error
}

// Request is a webhook whose signature was right.
type Request struct {
	// Message is what the format carries of the event.
	signer.Message

	Header http.Header
	Body   []byte
	// At is when the request came.
	At time.Time
}

// NewEndpoint adds an endpoint to the bus, with a server that lasts until the test
// ends. Only its Tenant is required, and its URL is replaced. For the script, see
// [Endpoint.Script].
func (b *Bus) NewEndpoint(t testing.TB, settings bus.Endpoint, script ...http.Handler) *Endpoint {
	t.Helper()
	listener, addr := b.listen()
	t.Cleanup(func() { listener.Close() })
	settings.URL = "http://" + addr + "/"

	ctx, cancel := b.context()
	defer cancel()
	added, err := b.AddEndpoint(ctx, settings)
	check(t, err)
	e := &Endpoint{Endpoint: added, bus: b, secret: added.Secret}
	e.format = b.formats[slices.IndexFunc(b.formats, func(f signer.Format) bool { return f.Name() == added.Format })]
	check(t, e.format.CheckVerify([]string{e.secret}))
	e.Script(script...)

	server := &http.Server{Handler: http.HandlerFunc(e.serve)}
	go server.Serve(listener) //nolint:errcheck // It ends by being closed.
	t.Cleanup(func() {
		server.Close()
		e.mu.Lock()
		defer e.mu.Unlock()
		if len(e.refused) > 0 {
			t.Errorf("bustest: %s could not verify %d of its requests (after a rotation, call SetSecret): %v", e.ID, len(e.refused), e.refused[0])
		}
	})
	return e
}

// listen returns a listener and an address that leads to it. No socket is opened.
func (b *Bus) listen() (*memnet.Listener, string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	addr := fmt.Sprint("127.0.0.1:", len(b.listeners)+1)
	b.listeners[addr] = memnet.Listen()
	return b.listeners[addr], addr
}

// Script sets how the endpoint answers from now on. Each event goes through the
// script by itself: its first request gets the first answer, and so on, and the last
// answer is repeated. Without any, the endpoint answers 200.
//
// An answer is [Status], [TooManyRequests], [Hang] or any other handler, such as your own receiver.
func (e *Endpoint) Script(answers ...http.Handler) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.script, e.tries = slices.Clone(answers), make(map[string]int)
}

// SetSecret has the endpoint verify with another secret, as after a rotation.
func (e *Endpoint) SetSecret(secret string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.secret = secret
}

// Requests returns the requests so far, however they were answered, oldest first.
func (e *Endpoint) Requests(t testing.TB) []Request {
	t.Helper()
	e.bus.Settle(t)
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Clone(e.requests)
}

func (e *Endpoint) serve(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	e.record(r.Header.Clone(), body).ServeHTTP(w, r)
}

// record verifies a request, and returns the answer that is its due.
func (e *Endpoint) record(header http.Header, body []byte) http.Handler {
	e.mu.Lock()
	defer e.mu.Unlock()
	now := time.Now()
	verified, err := e.format.Verify(header, body, []string{e.secret}, now)
	if err != nil {
		e.refused = append(e.refused, err)
		return Status(http.StatusUnauthorized)
	}
	e.requests = append(e.requests, Request{Message: verified.Message, Header: header, Body: body, At: now})
	if len(e.script) == 0 {
		return Status(http.StatusOK)
	}
	e.tries[verified.ID]++
	return e.script[min(e.tries[verified.ID], len(e.script))-1]
}
