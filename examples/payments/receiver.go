package main

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"time"

	"github.com/hookbus/hookbus/signer"
)

// receiver plays a customer's HTTPS server. Of hookbus it needs only the signer.
type receiver struct {
	*httptest.Server
	name   string
	format signer.Format

	mu      sync.Mutex
	secrets []string
	// failures holds how many more requests of each event type to turn away.
	failures map[string]int
	// accepted holds each event's type by its id, since an event may arrive twice.
	accepted map[string]string
}

func startReceiver(name string, format signer.Format, failures map[string]int) *receiver {
	r := &receiver{name: name, format: format, failures: failures, accepted: make(map[string]string)}
	r.Server = httptest.NewTLSServer(r)
	return r
}

// trust gives the receiver its endpoint's secret.
func (r *receiver) trust(secret string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.secrets = append(r.secrets, secret)
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	body, err := io.ReadAll(http.MaxBytesReader(w, req.Body, 1<<20))
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	message, err := r.format.Verify(req.Header, body, r.secrets, time.Now())
	switch {
	case err != nil:
		http.Error(w, err.Error(), http.StatusUnauthorized)
	case r.failures[message.Type] > 0:
		r.failures[message.Type]--
		http.Error(w, "restarting", http.StatusServiceUnavailable)
	default:
		r.accepted[message.ID] = message.Type
		fmt.Fprintln(w, "verified as", r.format.Name())
	}
}

// check fails unless the receiver has accepted one event of each of the types,
// and no other.
func (r *receiver) check(types []string) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	got, want := slices.Sorted(maps.Values(r.accepted)), slices.Sorted(slices.Values(types))
	if !slices.Equal(got, want) {
		return fmt.Errorf("the %s's receiver got %v, and should have got %v", r.name, got, want)
	}
	return nil
}
