// Package natsconn says what is wrong with a URL of NATS, a connection, a stream or a request.
package natsconn

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/nats-io/nats.go"
)

// Check returns nil if conn can reach a server now, or else why it cannot.
func Check(conn *nats.Conn) error {
	switch {
	case conn.IsConnected():
		return nil
	case conn.IsClosed():
		return errors.New("the connection to NATS is closed for good (make it with nats.MaxReconnects(-1), and close it last)")
	case conn.LastError() != nil:
		return fmt.Errorf("not connected to NATS: %w", conn.LastError())
	}
	return errors.New("not connected to NATS")
}

// Explain adds the likely cause to a time-out. A server drops what a user may not send, and
// tells the connection, not the caller. Silences are the caller's other errors that say only
// that no answer came.
func Explain(conn *nats.Conn, err error, silences ...error) error {
	if errors.Is(err, context.DeadlineExceeded) || slices.ContainsFunc(silences, func(s error) bool { return errors.Is(err, s) }) {
		if last := conn.LastError(); errors.Is(last, nats.ErrPermissionViolation) {
			return fmt.Errorf("%w (the connection's last error: %w)", err, last)
		}
	}
	return err
}

// Warn logs a warning if conn would not outlast an outage.
func Warn(ctx context.Context, conn *nats.Conn, logger *slog.Logger) {
	if !conn.Opts.AllowReconnect || conn.Opts.MaxReconnect >= 0 {
		logger.WarnContext(ctx, "the connection to NATS will close for good in a long outage (make it with nats.MaxReconnects(-1))")
	}
}
