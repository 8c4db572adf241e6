package nats

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/internal/lifetime"
)

// timeout bounds each exchange with the server.
const timeout = 2 * time.Second

// A Transport is a Watermill Pub/Sub on JetStream.
// It is safe for concurrent use.
type Transport struct {
	conn     *nats.Conn
	ownsConn bool
	js       jetstream.JetStream
	stream   *stream
	logger   *slog.Logger

	life      *lifetime.Lifetime
	closeOnce sync.Once

	mu            sync.Mutex
	subscriptions []*subscription
}

var (
	_ transport.Transport      = (*Transport)(nil)
	_ transport.Checker        = (*Transport)(nil)
	_ transport.PayloadLimiter = (*Transport)(nil)
)

// New returns a Transport on the application's own connection, which it
// neither reconfigures nor closes. It does not contact the server.
//
// Make the connection with nats.MaxReconnects(-1). By default the client closes
// for good after 60 failed attempts, and the Transport stops with it.
func New(conn *nats.Conn, opts ...Option) (*Transport, error) {
	if conn == nil || conn.IsClosed() {
		return nil, errors.New("nats: New needs an open connection")
	}
	cfg, err := newConfig(opts)
	if err != nil {
		return nil, err
	}
	return newTransport(conn, cfg)
}

func newTransport(conn *nats.Conn, cfg config) (*Transport, error) {
	js, err := jetstream.NewWithAPIPrefix(conn, cfg.apiPrefix(),
		jetstream.WithDefaultTimeout(timeout), jetstream.WithPublishAsyncTimeout(timeout))
	if err != nil {
		return nil, fmt.Errorf("nats: open JetStream: %w", err)
	}
	return &Transport{
		conn:   conn,
		js:     js,
		stream: newStream(js, cfg),
		logger: cfg.logger,
		life:   lifetime.New(),
	}, nil
}

// JetStream returns the client that the Transport uses, for a forwarder or a consumer to
// share. It works until the Transport is closed.
func (t *Transport) JetStream() jetstream.JetStream { return t.js }

// Check returns nil if the server is connected, the stream answers and can work, and every
// subscription is receiving. It creates the stream if that is missing.
//
// A stream cannot work if it does not take the Transport's subjects, transforms them, is sealed or
// has no_ack. The error also names credentials, a permission or a consumer that the server has refused.
func (t *Transport) Check(ctx context.Context) error {
	if err := t.check(ctx); err != nil {
		return fmt.Errorf("nats: %w", withDenial(t.conn, err))
	}
	return nil
}

func (t *Transport) check(ctx context.Context) error {
	ctx, done, err := t.life.Begin(ctx)
	if err != nil {
		return err
	}
	defer done()
	if err := connected(t.conn); err != nil {
		return err
	}
	if err := t.stream.provision(ctx); err != nil {
		return err
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	for _, s := range t.subscriptions {
		err = errors.Join(err, s.check())
	}
	return err
}

// Close ends every subscription, handing its unacknowledged messages back to
// the server, and closes the connection if [Connect] made it. It may be called
// more than once. The error is always nil.
func (t *Transport) Close() error {
	t.closeOnce.Do(func() {
		t.life.End()
		t.js.CleanupPublisher()
		if t.ownsConn {
			t.conn.Close()
		}
	})
	return nil
}

// connected returns nil if conn can reach a server now, or else why it cannot.
func connected(conn *nats.Conn) error {
	if conn.IsConnected() {
		return nil
	}
	if conn.IsClosed() {
		return errors.New("the connection is closed for good (make it with nats.MaxReconnects(-1), and close it last)")
	}
	if err := conn.LastError(); err != nil {
		return fmt.Errorf("not connected to a server: %w", err)
	}
	return errors.New("not connected to a server")
}
