package contender

import (
	"context"
	"errors"
	"path/filepath"
	"strconv"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/embedded"
	"github.com/hookbus/hookbus/transport/nats"
)

// Bus is hookbus with its default settings.
type Bus struct {
	bus     *bus.Bus
	backend backend
	tenants []string
	// endpoint is the last that this replica has added.
	endpoint bus.Endpoint
	keyed    bool
	stop     context.CancelFunc
	ended    chan error
}

// backend is what differs between hookbus on a server and on SQLite.
type backend struct {
	store     *outbox.Store
	transport transport.Transport
	begin     func(context.Context) (outbox.Tx, error)
	// pool is nil where the store has its own.
	pool pool
}

func startOnServer(ctx context.Context, config Config) (Sender, error) {
	pool, err := openPool(ctx, config)
	if err != nil {
		return nil, err
	}
	store, err := pool.openStore(ctx)
	if err != nil {
		return nil, err
	}
	broker, err := openTransport(config)
	if err != nil {
		return nil, err
	}
	return startBus(ctx, config, backend{store: store, transport: broker, begin: pool.begin, pool: pool})
}

func startOnSQLite(ctx context.Context, config Config) (Sender, error) {
	store, err := sqlite.Open(ctx, filepath.Join(config.Dir, "outbox.db"))
	if err != nil {
		return nil, err
	}
	broker, err := openTransport(config)
	if err != nil {
		return nil, err
	}
	begin := func(ctx context.Context) (outbox.Tx, error) { return store.DB().BeginTx(ctx, nil) }
	return startBus(ctx, config, backend{store: store, transport: broker, begin: begin})
}

func openTransport(config Config) (transport.Transport, error) {
	if config.NATS == "" {
		return embedded.Start(config.brokerDir())
	}
	return nats.Connect(config.NATS)
}

func startBus(ctx context.Context, config Config, on backend) (Sender, error) {
	roots, err := config.Receiver.RootCAs()
	if err != nil {
		return nil, err
	}
	b := &Bus{backend: on, keyed: config.Keyed, ended: make(chan error, 1)}
	b.bus, err = bus.New(bus.Config{
		Store:      on.store,
		Transport:  on.transport,
		Logger:     newLogger(),
		Events:     []events.Event{Event{}},
		AllowLocal: true,
		RootCAs:    roots,
		Retention:  config.Retention,
	})
	if err != nil {
		return nil, err
	}
	for i := range config.endpoints() {
		ep := bus.Endpoint{Tenant: "healthy_" + strconv.Itoa(i), URL: config.Receiver.URL, Secret: config.Receiver.Secret}
		if b.tenants = append(b.tenants, ep.Tenant); config.joining {
			continue
		}
		if config.Pull != "" {
			ep.URL, ep.Pull = "", true
		}
		if b.endpoint, err = b.bus.AddEndpoint(ctx, ep); err != nil {
			return nil, err
		}
	}
	ctx, b.stop = context.WithCancel(ctx)
	go func() { b.ended <- b.bus.Run(ctx) }()
	return b, b.awaitLead(ctx)
}

func (b *Bus) publications(events ...Event) []bus.Publication {
	batch := make([]bus.Publication, len(events))
	for i, event := range events {
		batch[i] = bus.Publication{Tenant: b.tenants[event.Number%int64(len(b.tenants))], Event: event}
		if b.keyed {
			batch[i].Options = []bus.PublishOption{bus.IdempotencyKey(event.id()), bus.OrderingKey(event.orderingKey())}
		}
	}
	return batch
}

// Publish implements [Sender].
func (b *Bus) Publish(ctx context.Context, event Event) error {
	p := b.publications(event)[0]
	_, err := b.bus.Publish(ctx, p.Tenant, p.Event, p.Options...)
	return err
}

// PublishTx implements [Sender].
func (b *Bus) PublishTx(ctx context.Context, events ...Event) error {
	tx, err := b.backend.begin(ctx)
	if err != nil {
		return err
	}
	if batch := b.publications(events...); len(batch) == 1 {
		_, err = b.bus.PublishTx(ctx, tx, batch[0].Tenant, batch[0].Event, batch[0].Options...)
	} else {
		_, err = b.bus.PublishBatchTx(ctx, tx, batch)
	}
	if err != nil {
		return errors.Join(err, tx.Rollback())
	}
	return tx.Commit()
}

// PublishBatch implements [Sender].
func (b *Bus) PublishBatch(ctx context.Context, events []Event) error {
	_, err := b.bus.PublishBatch(ctx, b.publications(events...))
	return err
}

// Close implements [Sender].
func (b *Bus) Close() error {
	b.stop()
	err := errors.Join(<-b.ended, b.backend.transport.Close(), b.backend.store.Close())
	if b.backend.pool != nil {
		b.backend.pool.Close()
	}
	return err
}
