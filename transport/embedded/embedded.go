// Package embedded carries a bus's work over a NATS server that runs inside
// this process, for an application that wants JetStream and nothing to install.
//
// [Start] returns a running [Transport]. The server opens no port, handles no
// signals and prints nothing, so only this process can reach it; use package
// nats to share work between processes. Messages are kept in memory, 32 MiB at
// most. Unless events are forwarded to the server, its folder holds nothing of
// value, and may be deleted whenever the server is stopped.
package embedded

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"

	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/gofrs/flock"
	"github.com/nats-io/nats-server/v2/server"
	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/nats"
)

// ErrLocked is returned by [Start] when another server, in this process or any
// other, is using the folder.
var ErrLocked = errors.New("another embedded NATS server is using the folder")

// An Option changes a setting of [Start].
type Option func(*config) error

type config struct {
	logger *slog.Logger
}

// Logger sets where the warnings and errors of the server and its client are
// logged. By default they are not.
func Logger(logger *slog.Logger) Option {
	return func(c *config) error {
		if logger == nil {
			return errors.New("embedded: the logger is nil (leave the option out to log nothing)")
		}
		c.logger = logger
		return nil
	}
}

// A Transport is a NATS server and a Watermill Pub/Sub connected to it.
// It is safe for concurrent use.
type Transport struct {
	lock   *flock.Flock
	server *server.Server
	conn   *natsgo.Conn
	pubsub *nats.Transport

	closeOnce sync.Once
	closeErr  error
}

var (
	_ transport.Transport = (*Transport)(nil)
	_ transport.Checker   = (*Transport)(nil)
)

// Start runs a server in dir, which it creates if need be and locks until Close.
func Start(dir string, opts ...Option) (*Transport, error) {
	cfg := config{logger: slog.New(slog.DiscardHandler)}
	for _, opt := range opts {
		if err := opt(&cfg); err != nil {
			return nil, err
		}
	}
	if dir == "" {
		return nil, errors.New("embedded: Start needs the name of a folder for the server")
	}
	t := new(Transport)
	if err := t.start(dir, cfg.logger); err != nil {
		return nil, errors.Join(fmt.Errorf("embedded: start in %s: %w", dir, err), t.Close())
	}
	return t, nil
}

// start fills in t's parts in order, and leaves undoing a failure to Close.
func (t *Transport) start(dir string, logger *slog.Logger) (err error) {
	if t.lock, err = lockFolder(dir); err != nil {
		return err
	}
	if t.server, err = startServer(dir, logger); err != nil {
		return err
	}
	if t.conn, err = connect(t.server, logger); err != nil {
		return err
	}
	t.pubsub, err = nats.New(t.conn, nats.Replicas(1), nats.Logger(logger))
	return err
}

// lockFolder keeps a second server out of dir, which NATS itself does not.
// The operating system frees the lock if the process dies.
func lockFolder(dir string) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(dir, "lock"))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, err
	}
	if !locked {
		return nil, fmt.Errorf("%w (stop it, or give each its own)", ErrLocked)
	}
	return lock, nil
}

// Publish is [nats.Transport.Publish].
func (t *Transport) Publish(topic string, messages ...*message.Message) error {
	return t.pubsub.Publish(topic, messages...)
}

// Subscribe is [nats.Transport.Subscribe].
func (t *Transport) Subscribe(ctx context.Context, topic string) (<-chan *message.Message, error) {
	return t.pubsub.Subscribe(ctx, topic)
}

// Check is [nats.Transport.Check].
func (t *Transport) Check(ctx context.Context) error {
	return t.pubsub.Check(ctx)
}

// JetStream is [nats.Transport.JetStream]. A stream in files is kept in the server's folder.
func (t *Transport) JetStream() jetstream.JetStream { return t.pubsub.JetStream() }

// Close ends every subscription, stops the server and unlocks its folder.
// It may be called more than once.
func (t *Transport) Close() error {
	t.closeOnce.Do(func() {
		if t.pubsub != nil {
			t.closeErr = t.pubsub.Close()
		}
		if t.conn != nil {
			t.conn.Close()
		}
		if t.server != nil {
			stopServer(t.server)
		}
		if t.lock != nil {
			t.closeErr = errors.Join(t.closeErr, t.lock.Unlock())
		}
	})
	return t.closeErr
}
