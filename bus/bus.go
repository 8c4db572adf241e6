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
