package bustest

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/egress"
	"github.com/hookbus/hookbus/internal/memnet"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/signer"
	"github.com/hookbus/hookbus/transport/inproc"
)

// Bus is a running bus. Hand the [bus.Bus] inside it to the code under test.
type Bus struct {
	*bus.Bus

	store   *store.Store
	formats []signer.Format // custom ones first
	// patience is how long the bus may go without progress: longer than any attempt.
	patience time.Duration

	mu        sync.Mutex
	listeners map[string]*memnet.Listener // of scripted endpoints, by address
}

// New starts a bus, and stops it when the test ends. The zero config will do, and
// so will the application's own. These settings differ from those of [bus.New]:
//
//   - Store is a new SQLite database in memory, unless it is set. That has one connection,
//     b.Store().DB(), so end a transaction before an assertion. For an application on
//     PostgreSQL or MySQL, take a store from package postgrestest or mysqltest.
//   - Transport is Go channels, unless it is set.
//   - Logger writes to the test's output, unless it is set.
//   - Retention is for ever and ShutdownTimeout a second, unless they are set.
//   - AllowLocal is on, and Proxy, NoRelay and NoDispatch are off.
//   - Only scripted endpoints can be reached, unless Dial is set, though the host names of
//     others are still looked up. For an httptest.Server, set it to new(net.Dialer).DialContext.
func New(t testing.TB, config bus.Config) *Bus {
	t.Helper()
	b := &Bus{
		formats:   slices.Concat(config.Formats, signer.Builtin()),
		patience:  time.Minute,
		listeners: make(map[string]*memnet.Listener),
	}
	for _, p := range config.Policies {
		b.patience = max(b.patience, 2*p.Timeout)
	}
	config = withDefaults(t, config)
	config.Dial = b.dialer(config.Dial)
	b.store = (*store.Store)(config.Store)

	if b.store.HasClock() && inBubble() {
		t.Fatal("bustest: " + realTime)
	}

	var err error
	b.Bus, err = bus.New(config)
	check(t, err)

	// The test's context would stop the bus before the test's own cleanups have run.
	ctx, stop := context.WithCancel(context.WithoutCancel(t.Context()))
	stopped := make(chan error)
	go func() { stopped <- b.Run(ctx) }()
	t.Cleanup(func() {
		stop()
		if err := <-stopped; err != nil {
			t.Errorf("bustest: stop the bus: %v", err)
		}
	})
	return b
}

const realTime = "a database server keeps real time, so neither synctest.Test nor Advance works with it " +
	"(bring a scheduled event forward with PublishNow, and retries with Flush)"

func withDefaults(t testing.TB, config bus.Config) bus.Config {
	t.Helper()
	if config.Store == nil {
		memory, err := sqlite.Open(t.Context(), sqlite.Memory)
		check(t, err)
		t.Cleanup(func() { memory.Close() })
		config.Store = memory
	}
	if config.Transport == nil {
		channels := inproc.New()
		t.Cleanup(func() { channels.Close() })
		config.Transport = channels
	}
	if config.Logger == nil {
		config.Logger = slog.New(slog.NewTextHandler(t.Output(), nil))
	}
	config.Retention = cmp.Or(config.Retention, -1)
	config.ShutdownTimeout = cmp.Or(config.ShutdownTimeout, time.Second)
	config.AllowLocal, config.Proxy, config.NoRelay, config.NoDispatch = true, nil, false, false
	return config
}

type dialFunc = func(ctx context.Context, network, addr string) (net.Conn, error)

// dialer connects to scripted endpoints, and leaves the rest to other, if any.
func (b *Bus) dialer(other dialFunc) dialFunc {
	return func(ctx context.Context, network, addr string) (net.Conn, error) {
		b.mu.Lock()
		listener := b.listeners[addr]
		b.mu.Unlock()
		switch {
		case listener != nil:
			return listener.Dial(ctx, network, addr)
		case other != nil:
			return other(ctx, network, addr)
		}
		return nil, egress.PlainError("bustest reaches only scripted endpoints (use NewEndpoint, or set Config.Dial)")
	}
}

// context bounds a use of the store. It also works in a test's cleanup.
func (b *Bus) context() (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.Background(), b.patience)
}

func check(t testing.TB, err error) {
	t.Helper()
	if errors.Is(err, context.DeadlineExceeded) {
		t.Fatal("bustest: the store does not answer (in memory it has one connection: is a transaction still open?)")
	} else if err != nil {
		t.Fatalf("bustest: %v", err)
	}
}
