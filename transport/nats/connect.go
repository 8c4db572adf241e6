package nats

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/hookbus/hookbus/internal/natsconn"
)

// Connect returns a Transport with a connection of its own to the server at
// url, such as "nats://user:password@host:4222". Several servers of one
// cluster may be given, separated by commas.
//
// Only a malformed URL or a bad option is an error. If no server answers, or
// the credentials are refused, the Transport keeps trying until it is closed,
// and [Transport.Check] says so meanwhile. No error or log line shows the
// credentials.
func Connect(url string, opts ...Option) (*Transport, error) {
	cfg, err := newConfig(opts)
	if err != nil {
		return nil, err
	}
	if err := natsconn.CheckURLs(url); err != nil {
		return nil, fmt.Errorf("nats: malformed URL: %w", err)
	}
	conn, err := nats.Connect(url, connOptions(cfg.logger)...)
	if err != nil {
		return nil, fmt.Errorf("nats: connect: %w", err)
	}
	t, err := newTransport(conn, cfg)
	if err != nil {
		conn.Close()
		return nil, err
	}
	t.ownsConn = true
	return t, nil
}

func connOptions(logger *slog.Logger) []nats.Option {
	return []nats.Option{
		nats.Name("hookbus"),

		nats.RetryOnFailedConnect(true),
		nats.MaxReconnects(-1),
		nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(250 * time.Millisecond),
		// A message held back until the server returns would arrive stale.
		nats.ReconnectBufSize(-1),

		// The defaults take minutes to give up on a server that has frozen.
		nats.PingInterval(2 * time.Second),
		nats.MaxPingsOutstanding(2),
		nats.FlusherTimeout(timeout),
		nats.ReconnectOnFlusherError(),

		nats.NoCallbacksAfterClientClose(),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			logger.Warn("lost the connection to NATS", "error", err)
		}),
		nats.ReconnectHandler(func(conn *nats.Conn) {
			logger.Info("reconnected to NATS", "server", conn.ConnectedAddr())
		}),
		// Without a handler, the client prints these.
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			logger.Warn("NATS reported an error", "error", err)
		}),
	}
}
