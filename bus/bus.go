package bus

import (
	"log/slog"
	"sync"

	"github.com/hookbus/hookbus/bus/internal/egress"
	"github.com/hookbus/hookbus/bus/internal/pull"
	"github.com/hookbus/hookbus/bus/internal/relay"
	"github.com/hookbus/hookbus/bus/internal/telemetry"
	"github.com/hookbus/hookbus/bus/internal/view"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/outbox"
)

// Bus publishes events, keeps endpoints and delivers the one to the other. It is
// safe for concurrent use. Only the delivering needs [Bus.Run].
type Bus struct {
	config    Config
	store     *store.Store
	catalog   *events.Catalog
	versions  *view.Versions
	registry  registry
	telemetry *telemetry.Telemetry
	// guard checks URLs, and never sends.
	guard     *egress.Client
	claims    *claims
	commander *store.Commander
	exchange  *pull.Exchange
	// warned holds each event type, and each gap, that has been warned of.
	warned sync.Map

	mu       sync.Mutex
	running  *run
	handlers map[record.EndpointID]*handler
}

// New returns a Bus. It does no I/O and starts no goroutine.
//
// # Connections
//
// The bus takes its connections from the store's pool. On PostgreSQL or MySQL, a process needs:
//
//   - about six for the bus itself at its busiest, each for a short statement; sending a webhook
//     holds none
//   - none for [Bus.PublishTx], and one for [Bus.Publish] until it has committed, which concurrent
//     calls usually share
//   - up to four for package alerts
//   - whatever a plain subscriber's handler takes, for each of up to 64 calls unless it has a
//     [MaxConcurrency]
//   - one for each running call of a transactional subscriber: see [SubscribeTx]
//
// Say that a process needs 10 for its requests, and has one plain and two transactional
// subscribers, each with MaxConcurrency(4). Its pool should have 10 + 12 + 6 = 28. Half of that
// covers the 2 × 4 transactional calls. Three replicas then need 84 of max_connections, and 112
// while a deploy runs a fourth.
//
// By default a sql.DB keeps only 2 idle connections, and so closes and reopens others under load.
// A pgx pool has one for each CPU, and at least 4.
//
// The bus works on a pool as small as four, where its statements take turns. While any handler is
// running, it reserves two connections for itself, so that handlers cannot stop the webhooks. It
// reserves one in a pool of three to five, and none in a smaller one or one without a limit.
//
// These are the signs of a pool that is too small:
//
//   - Queries and Publish slow down, and the pool's WaitCount, or in pgx its EmptyAcquireCount,
//     keeps rising.
//   - A plain subscriber's attempts time out although its queries are fast, since its wait for a
//     connection counts against its time-out.
//   - A transactional subscriber's backlog grows with no failed attempts, since its wait costs
//     none.
//   - [Health.Store] is set and the log says "the dispatcher cannot read the store", while the
//     database is idle. The application then holds every connection, and deliveries have stopped.
func New(config Config) (*Bus, error) {
	if err := config.check(); err != nil {
		return nil, err
	}
	catalog, err := events.NewCatalogFrom(events.CatalogConfig{
		Events: config.Events, Builtins: config.Builtins, Internal: config.Internal, Versions: config.Versions,
	})
	if err != nil {
		return nil, invalidf("Config.%w", err)
	}
	registry, err := newRegistry(config.Formats, config.Policies)
	if err != nil {
		return nil, err
	}
	b := &Bus{
		config: config.withDefaults(), store: (*store.Store)(config.Store), catalog: catalog, registry: registry,
		guard: egress.New(config.egress()), handlers: make(map[record.EndpointID]*handler),
	}
	if b.TestMode() {
		b.config.Logger = b.config.Logger.With("mode", store.Test)
	}
	b.exchange = pull.NewExchange(b.store)
	b.versions = view.NewVersions(catalog, func() string { return b.store.State().FirstVersion })
	if doubt := b.store.Doubt(); doubt != nil {
		b.config.Logger.Warn("the store may have opened another outbox than was meant", "cause", doubt)
	}
	if b.telemetry, err = telemetry.New(b.store, config.TracerProvider, config.MeterProvider); err != nil {
		return nil, invalidf("Config.MeterProvider: %w", err)
	}
	b.claims, b.commander = newClaims(b.store), b.store.NewCommander(relay.NewStandIn(b.store, b.telemetry.Lost))
	if lacks := b.store.SQL().Lacks(); lacks != nil {
		b.config.Logger.Warn("the database's pool may not follow a failover", "cause", lacks)
	}
	return b, nil
}

// Store returns the outbox that the bus was given.
func (b *Bus) Store() *outbox.Store { return b.config.Store }

// Source returns [Config.Source].
func (b *Bus) Source() string { return b.config.Source }

// Logger returns [Config.Logger], or its default. In test mode, its records say so.
func (b *Bus) Logger() *slog.Logger { return b.config.Logger }
