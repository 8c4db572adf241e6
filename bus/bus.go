package bus

import (
	"context"
	"errors"
	"sync"

	"github.com/hookbus/hookbus/bus/internal/dispatch"
	"github.com/hookbus/hookbus/bus/internal/egress"
	"github.com/hookbus/hookbus/bus/internal/relay"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
)

// Bus publishes events, keeps endpoints and delivers the one to the other. It is
// safe for concurrent use. Only the delivering needs [Bus.Run].
type Bus struct {
	config   Config
	store    *store.Store
	catalog  *events.Catalog
	registry registry
	// guard checks URLs, and never sends.
	guard *egress.Client

	mu      sync.Mutex
	running *run
}

// run is the parts of a Bus that exist for one call of Run.
type run struct {
	relay      *relay.Relay
	dispatcher *dispatch.Dispatcher
	client     *egress.Client
}

// New returns a Bus. It does no I/O and starts no goroutine.
func New(config Config) (*Bus, error) {
	if err := config.check(); err != nil {
		return nil, err
	}
	catalog, err := events.NewCatalog(config.Events...)
	if err != nil {
		return nil, invalidf("Config.Events: %w", err)
	}
	registry, err := newRegistry(config.Formats, config.Policies)
	if err != nil {
		return nil, err
	}
	b := &Bus{config: config.withDefaults(), store: (*store.Store)(config.Store), catalog: catalog, registry: registry}
	b.guard = b.newClient()
	return b, nil
}

func (b *Bus) newClient() *egress.Client {
	c := b.config
	return egress.New(egress.Config{AllowLocal: c.AllowLocal, AllowedRanges: c.AllowedRanges, RootCAs: c.RootCAs, Dial: c.Dial})
}

// Run delivers events until ctx ends. It outlasts any failure of the database or
// the broker, which it logs and [Bus.Health] reports.
//
// When ctx ends, Run starts no further attempt. It waits up to
// [Config.ShutdownTimeout] for those under way, records them, hands the rest back
// to the store, and returns nil. It closes neither the store nor the transport.
func (b *Bus) Run(ctx context.Context) error {
	r, err := b.start(ctx)
	if err != nil {
		// Run is mostly called in a go statement, where nobody sees its result.
		b.config.Logger.ErrorContext(ctx, "the bus cannot run", "error", err)
		return err
	}
	defer func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.running = nil
	}()
	defer r.client.Close()

	// Some transports drop what is published before anyone subscribes.
	if !b.config.NoDispatch {
		select {
		case <-r.dispatcher.Listen(0):
		case <-ctx.Done():
		}
	}

	// The relay stops last, since it records what the dispatcher finishes.
	relayCtx, stopRelay := context.WithCancel(context.WithoutCancel(ctx))
	defer stopRelay()
	relayed := make(chan error, 1)
	go func() { relayed <- r.relay.Run(relayCtx) }()

	<-ctx.Done()
	deadline, cancel := context.WithTimeout(context.WithoutCancel(ctx), b.config.ShutdownTimeout)
	defer cancel()
	r.relay.Yield()
	r.dispatcher.Drain()
	r.relay.Flush(deadline)
	r.dispatcher.Stop(deadline)
	stopRelay()
	return <-relayed
}

func (b *Bus) start(ctx context.Context) (*run, error) {
	c := b.config
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case b.running != nil:
		return nil, errors.New("the bus is already running")
	case c.Transport == nil:
		return nil, invalidf("Config.Transport is nil (without one a bus only publishes, and needs no Run)")
	}

	r := &run{client: b.newClient()}
	r.relay = relay.New(relay.Config{
		Store: b.store, Publisher: c.Transport, Catalog: b.catalog, Logger: c.Logger,
		Lead: !c.NoRelay, Capacity: c.MaxInFlight, Timeout: b.registry.timeout, Retention: max(c.Retention, 0),
	})
	r.dispatcher = dispatch.New(ctx, dispatch.Config{
		Store: b.store, Subscriber: c.Transport, Logger: c.Logger, Policy: b.registry.policy, Record: r.relay.Record,
		Send: func(ctx context.Context, req dispatch.Request) dispatch.Response { return b.post(ctx, r.client, req) },
	})
	b.running = r
	return r, nil
}

// EraseTenant deletes all that the bus holds of a tenant: endpoints, events,
// pending deliveries and the log. Stop publishing for the tenant first. An attempt
// that is already under way may still arrive. If EraseTenant fails, calling it
// again finishes the job.
func (b *Bus) EraseTenant(ctx context.Context, tenant string) error {
	if err := checkTenant(tenant); err != nil {
		return err
	}
	return b.store.Erase(ctx, tenant)
}
