package relay

import (
	"fmt"
	"sync"
	"time"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store/backend"
)

// health is how the relay's steps have been going.
type health struct {
	mu sync.Mutex
	// since is when the step under way began, if there is one.
	since time.Time
	// err is that of the last step, and failures counts those that have failed in a row.
	err      error
	failures int
}

func (h *health) begin() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.since = time.Now()
}

func (h *health) end(err error) (failures int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.since, h.err = (time.Time{}), err; err == nil {
		h.failures = 0
	} else {
		h.failures++
	}
	return h.failures
}

// failing reports whether the last step failed.
func (h *health) failing() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.failures > 0
}

// StoreErr returns why this process cannot record outcomes, or nil. A single failure
// does not count, since a pool finds out about each broken connection by one.
func (r *Relay) StoreErr() error {
	if r.Store.State().ReadOnly {
		return backend.ErrReadOnly
	}
	h := &r.health
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.failures > 1 {
		return h.err
	}
	if waited := time.Since(h.since); !h.since.IsZero() && waited > lease.RecordWithin {
		return fmt.Errorf("the relay has been waiting for the database for %v", waited.Round(time.Second))
	}
	return nil
}

// BrokerErr returns why the broker is not taking this relay's messages, or nil.
func (r *Relay) BrokerErr() error { return r.sender.err() }
