package bus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/transport"
)

var (
	errNoRelay = errors.New("no process is relaying (is Run running, with the broker in reach?)")
	errStalled = errors.New("work that was handed to the broker is not reaching a dispatcher")
)

// Health says whether a bus is delivering. A nil error means that the part works.
type Health struct {
	// Store is why the database cannot be read.
	Store error
	// Broker is why this process cannot use the broker, or says that work which went
	// into the broker is not coming out in any process.
	Broker error
	// Relay says that no process is relaying.
	Relay error
	// OldestDue is how long the longest-waiting work has been due. Retries that are
	// not yet due do not count, nor do the deliveries of a paused endpoint.
	OldestDue time.Duration
}

// Err returns the errors of all parts together, or nil if all work.
func (h Health) Err() error { return errors.Join(h.Store, h.Broker, h.Relay) }

// Health checks the store, the broker and the relay.
func (b *Bus) Health(ctx context.Context) Health {
	var h Health
	progress, err := b.store.Progress(ctx)
	switch {
	case err != nil:
		h.Store = fmt.Errorf("store: %w", err)
	case !progress.Led:
		h.Relay = errNoRelay
	}
	h.OldestDue = progress.OldestDue

	if checker, ok := b.config.Transport.(transport.Checker); ok {
		h.Broker = checker.Check(ctx)
	}
	b.mu.Lock()
	r := b.running
	b.mu.Unlock()
	if r != nil {
		h.Broker = cmp.Or(h.Broker, r.relay.BrokerErr(), r.dispatcher.BrokerErr())
	}
	if h.Broker == nil && progress.Stalled {
		h.Broker = errStalled
	}
	if h.Broker != nil {
		h.Broker = fmt.Errorf("broker: %w", h.Broker)
	}
	return h
}
