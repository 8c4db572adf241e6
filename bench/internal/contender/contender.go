// Package contender sets up each of the ways to send a webhook that the benchmark
// compares. All get the same pool, sign with the same code, and send the same body
// over as many connections. It also sets up the forwarders, which send to JetStream.
package contender

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/hookbus/hookbus/bench/internal/receiver"
)

const (
	// Publishers is how many goroutines publish single events at once.
	Publishers = 16
	// BatchSize is how many events a batch holds.
	BatchSize = 500
	// OrderingKeys is how many the events have between them, where they have any.
	OrderingKeys = 5000
	// Connections is how many requests may be under way for each endpoint. It is
	// hookbus's default.
	Connections = 64
	// PoolSize leaves a contender connections of its own beside the publishers'.
	PoolSize = Publishers + 8
)

// Name identifies a contender.
type Name string

// The contenders.
const (
	Ceiling       Name = "ceiling"
	Floor         Name = "floor"
	River         Name = "river"
	Watermill     Name = "watermill"
	Hookbus       Name = "hookbus"
	HookbusSQLite Name = "hookbus-sqlite"
	// WatermillQueue only forwards. It has watermill-sql's other schema, which deletes what is sent.
	WatermillQueue Name = "watermill-queue"
)

// Names lists every contender.
func Names() []Name {
	return []Name{Ceiling, Floor, River, Watermill, WatermillQueue, Hookbus, HookbusSQLite}
}

// A Sender is a running contender. Its methods return once their events are
// durable, and are safe for concurrent use.
type Sender interface {
	// Publish makes the contender's fastest call for one event.
	Publish(ctx context.Context, event Event) error
	// PublishTx begins a transaction, publishes in it with one call, and commits.
	PublishTx(ctx context.Context, events ...Event) error
	// PublishBatch makes the contender's fastest call for many events.
	PublishBatch(ctx context.Context, events []Event) error
	// Close lets the requests that are under way finish.
	Close() error
}

// Config is what a contender is given. All of it is new for each run.
type Config struct {
	// Either Postgres is a URL, or MySQL is a DSN.
	Postgres, MySQL string
	Schema          string
	// NATS is the URL of a server. If it is empty, a contender that needs one runs it
	// in its own process. That is the faster way for Watermill by far, since its
	// forwarder waits out a round trip for each message.
	NATS string
	// Dir is an empty folder.
	Dir      string
	Receiver receiver.Remote

	Shape
	// ForLatency lets a peer trade throughput for latency. hookbus ignores it.
	ForLatency bool
	// joining says that another replica has set up the endpoints.
	joining bool
	// workMem, if set, replaces the server's work_mem.
	workMem string
}

// Shape is the application that a contender runs in. The zero value is one replica with
// one endpoint, and no keys.
type Shape struct {
	Replicas int
	// Endpoints is how many hookbus sends to in turn, each of its own tenant.
	Endpoints int
	// Keyed gives each event an idempotency key and an ordering key. River has only the
	// first, as a unique job.
	Keyed bool
	// Retention, if set, replaces hookbus's default.
	Retention time.Duration
	// Pull, if set, has the receiver pull from hookbus's one endpoint.
	Pull Through
	// Untuned leaves River's pacing at its defaults.
	Untuned bool
}

func (c Config) endpoints() int { return max(c.Endpoints, 1) }

func (c Config) connections() int { return Connections * c.endpoints() }

func (c Config) brokerDir() string { return filepath.Join(c.Dir, "nats") }

// Start returns the named contender, delivering. What a failed start has opened
// is left for the end of the process.
func Start(ctx context.Context, name Name, config Config) (Sender, error) {
	if config.Replicas > 1 {
		return startReplicas(ctx, name, config)
	}
	return start(ctx, name, config)
}

func start(ctx context.Context, name Name, config Config) (Sender, error) {
	switch name {
	case Ceiling:
		return startCeiling(ctx, config)
	case Floor:
		return startFloor(ctx, config)
	case River:
		return startRiver(ctx, config)
	case Watermill:
		return startWatermill(ctx, config)
	case Hookbus:
		return startOnServer(ctx, config)
	case HookbusSQLite:
		return startOnSQLite(ctx, config)
	default:
		return nil, fmt.Errorf("no contender is named %q", name)
	}
}

// newLogger shows a contender's troubles and nothing else.
func newLogger() *slog.Logger {
	return slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
}
