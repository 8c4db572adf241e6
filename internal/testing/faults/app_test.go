//go:build linux

package faults

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/retry"
	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/embedded"
	"github.com/hookbus/hookbus/transport/nats"
)

// appVariable holds an appConfig in the environment of a test binary that is to
// be the application.
const appVariable = "HOOKBUS_FAULTS_APP"

// hasty retries soon and all but for ever, so no delivery may end as failed.
var hasty = retry.Policy{
	Name:    "hasty",
	Timeout: time.Second,
	Delays:  slices.Concat(retry.Exponential(50*time.Millisecond, time.Second, 5), slices.Repeat([]time.Duration{time.Second}, 95)),
	Jitter:  0.2,
}

// appConfig is what one life of one application process is told.
type appConfig struct {
	Database database
	// Source is a server's URL or DSN, or SQLite's file.
	Source string
	// Either NATS is a URL, or Embedded is a folder.
	NATS, Embedded string

	Seed uint64
	// Slot tells the processes apart, and Life the restarts of each.
	Slot, Life int
	// Rate is how many events to publish in a second.
	Rate int
	// NoRelay and NoDispatch are those of bus.Config.
	NoRelay, NoDispatch bool
	// Probed has the process report its Health.
	Probed bool
	// Backfill, unless it is zero, has the process keep balances. The events published before
	// that time are older than the subscriber.
	Backfill time.Time
}

// runApp publishes until its standard input ends, and delivers until SIGTERM.
func runApp(encodedConfig string) error {
	var c appConfig
	if err := json.Unmarshal([]byte(encodedConfig), &c); err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	out, mortal := newReporter(os.Stdout), dieWhenDoomed()
	logger := slog.New(leadWatcher{slog.NewTextHandler(os.Stderr, nil), out}).With("slot", c.Slot)

	store, closeStore, err := c.openStore(ctx)
	// A process may be started while the server is down.
	for err != nil && c.Database != onSQLite && sleep(ctx, 100*time.Millisecond) == nil {
		store, closeStore, err = c.openStore(ctx)
	}
	if err != nil {
		return err
	}
	defer func() { _ = closeStore() }()
	broker, err := c.openBroker(logger)
	if err != nil {
		return err
	}
	defer broker.Close()

	config := busConfig(store)
	config.Transport, config.Logger, config.Dial = broker, logger, witnessDialer(c.Slot, out)
	config.NoRelay, config.NoDispatch = c.NoRelay, c.NoDispatch
	b, err := bus.New(config)
	if err != nil {
		return err
	}
	if c.Probed {
		go probeHealth(ctx, b, out)
	}

	publishing, quiet := context.WithCancel(ctx)
	defer quiet()
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin) // an error ends the input too
		quiet()
	}()
	go func() {
		var publishers sync.WaitGroup
		if !c.Backfill.IsZero() && !c.NoDispatch {
			publishers.Go(func() { keepBalances(publishing, c, b, out, mortal) })
		}
		for n := range publishersPerApp {
			p := newPublisher(c, n, b, store.DB(), out, logger)
			publishers.Go(func() { p.run(ctx, publishing.Done()) })
		}
		publishers.Wait()
		out.send(report{Quiet: true})
	}()
	return b.Run(ctx)
}

func busConfig(store *outbox.Store) bus.Config {
	return bus.Config{
		Store:      store,
		Events:     []events.Event{credited{}, debited{}},
		Policies:   []retry.Policy{hasty},
		AllowLocal: true,
	}
}

func (c appConfig) openStore(ctx context.Context) (store *outbox.Store, closeStore func() error, err error) {
	if c.Database == onSQLite {
		store, err := sqlite.Open(ctx, c.Source)
		return store, store.Close, err
	}
	db, err := c.Database.open(c.Source)
	if err != nil {
		return nil, nil, err
	}
	db.SetMaxIdleConns(16)
	if store, err = c.Database.newStore(ctx, db); err != nil {
		return nil, nil, errors.Join(err, db.Close())
	}
	return store, func() error { return errors.Join(store.Close(), db.Close()) }, nil
}

func (c appConfig) openBroker(logger *slog.Logger) (transport.Transport, error) {
	if c.Embedded != "" {
		return embedded.Start(c.Embedded, embedded.Logger(logger))
	}
	return nats.Connect(c.NATS, nats.Logger(logger))
}

// leadWatcher reports when its process becomes the relay, so that faults can aim
// at that one. It passes on only warnings and errors.
type leadWatcher struct {
	slog.Handler
	out *reporter
}

func (leadWatcher) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelDebug }

func (w leadWatcher) WithAttrs(attrs []slog.Attr) slog.Handler {
	return leadWatcher{w.Handler.WithAttrs(attrs), w.out}
}

func (w leadWatcher) Handle(ctx context.Context, r slog.Record) error {
	if r.Message == "leading the relay" {
		w.out.send(report{Leads: true})
	} else if r.Level < slog.LevelWarn {
		return nil
	}
	return w.Handler.Handle(ctx, r)
}
