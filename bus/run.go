package bus

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/hookbus/hookbus/bus/internal/directory"
	"github.com/hookbus/hookbus/bus/internal/dispatch"
	"github.com/hookbus/hookbus/bus/internal/egress"
	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/bus/internal/relay"
	"github.com/hookbus/hookbus/internal/store/record"
)

// run is the parts of a Bus that exist for one call of Run.
type run struct {
	relay      *relay.Relay
	dispatcher *dispatch.Dispatcher
	catchUps   *catchUps
	client     *egress.Client
	stopGauges func() error
}

// Run delivers events until ctx ends. It outlasts any failure of the database or the broker, which
// it logs and [Bus.Health] reports.
//
// When ctx ends, Run starts no further attempt. It waits up to [Config.ShutdownTimeout] for those
// under way, records them, hands the rest back for another process to send at once, and returns
// nil. If the database is failing, that can take 5 seconds longer. It closes neither the store nor
// the transport.
//
// # Among other processes
//
// A running process keeps all endpoints in memory, and sees a change to one within a second. If it
// cannot reach the database to check for changes, it stops sending.
//
// An event is normally picked up as soon as it commits. That can take up to 250 ms if its
// publisher does not call Run, or if the transaction stays open long after publishing.
//
// The bus goes by the database's clock, so the machines' clocks need not agree. If that clock
// jumps forward, retries come early. If it jumps back, they keep their delays.
//
// A process declines a delivery that it cannot handle, as during a deploy. The delivery is offered
// again at intervals that grow to 5 minutes, for three days, and the later ones with its ordering
// key wait behind it. Such a process can still pause and edit the endpoint.
//
// # After a failover or a restore
//
// Run delivers every event that commits from then on. A [Bus.Publish] that was under way may have
// failed and been stored all the same. A transactional subscriber's transaction is ended, and its
// delivery retried.
//
// If the database has gone back, what was committed since is undone. New endpoints are gone,
// deleted ones are back, and rotated secrets have their old values. A scheduled event whose
// cancellation was lost will be published. A lost event gets a new id if it is published again,
// even with the same [IdempotencyKey].
//
// Migrations run only when a store is opened. So a backup from before an upgrade of hookbus needs
// one process to restart, or with [outbox.SkipMigrations] the application's migration tool to run.
//
// A test suite may even empty all of hookbus's tables during Run. The subscribers then register
// themselves again.
func (b *Bus) Run(ctx context.Context) error {
	r, subscribers, err := b.start(ctx)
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
		r.listen(ctx, lease.Webhooks)
	}
	for _, id := range subscribers {
		r.listen(ctx, id)
	}

	// The relay stops last, since it records what the dispatcher finishes.
	relayCtx, stopRelay := context.WithCancel(context.WithoutCancel(ctx))
	defer stopRelay()
	relayed := make(chan error, 1)
	go func() { relayed <- r.relay.Run(relayCtx) }()

	var reviewing sync.WaitGroup
	reviewing.Go(func() { b.reviewVersions(ctx) })
	defer reviewing.Wait()
	b.claims.keep(ctx, b.config.Logger)
	defer b.claims.stop(ctx)

	deadline, cancel := context.WithTimeout(context.WithoutCancel(ctx), b.config.ShutdownTimeout)
	defer cancel()
	b.exchange.Hurry(true)
	r.relay.Yield()
	r.dispatcher.Drain()
	r.relay.Flush(deadline)
	r.dispatcher.Stop(deadline)
	stopRelay()
	err = <-relayed
	r.catchUps.running.Wait()
	return errors.Join(err, r.stopGauges())
}

// start also returns the subscribers so far. Later ones start listening themselves.
func (b *Bus) start(ctx context.Context) (*run, []record.EndpointID, error) {
	c := b.config
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case b.running != nil:
		return nil, nil, errors.New("the bus is already running")
	case c.Transport == nil:
		return nil, nil, invalidf("Config.Transport is nil (without one a bus only publishes, and needs no Run)")
	}

	r := &run{client: egress.New(c.egress())}
	endpoints := directory.New(b.store)
	r.catchUps = &catchUps{bus: b, endpoints: endpoints}
	r.relay = relay.New(relay.Config{
		Store: b.store, Commander: b.commander, Directory: endpoints, Transport: c.Transport, Catalog: b.catalog, Versions: b.versions, Logger: c.Logger,
		Lead: !c.NoRelay, Capacity: c.MaxInFlight, Timeout: b.registry.timeout, Retention: c.Retention, PayloadRetention: c.PayloadRetention,
		Register: b.claims.register(endpoints), Lost: b.telemetry.Lost,
		Stepped: func() {
			r.dispatcher.Review()
			r.catchUps.begin(ctx)
		},
	})
	r.dispatcher = dispatch.New(ctx, dispatch.Config{
		Store: b.store, Directory: endpoints, Subscriber: c.Transport, Logger: c.Logger,
		Policy: b.registry.policy, Observe: b.telemetry.Attempt, Record: r.relay.Record, Unfit: r.relay.StoreErr,
		Post:  func(ctx context.Context, req dispatch.Request) dispatch.Response { return b.post(ctx, r.client, req) },
		Admit: b.admit, Room: b.room, Versions: b.versions, Version: b.versionFor,
	})
	var err error
	if r.stopGauges, err = b.telemetry.Watch(ctx, b.gaugeSources(r)); err != nil {
		r.client.Close()
		return nil, nil, fmt.Errorf("Config.MeterProvider: %w", err)
	}
	b.running = r
	b.exchange.Hurry(false)
	return r, slices.Collect(maps.Keys(b.handlers)), nil
}

// listen returns once the dispatcher has tried to subscribe to a topic.
func (r *run) listen(ctx context.Context, id record.EndpointID) {
	select {
	case <-r.dispatcher.Listen(id):
	case <-ctx.Done():
	}
}
