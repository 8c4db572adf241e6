package nats

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/hookbus/hookbus/transport/internal/handoff"
)

const (
	// pullExpiry is how long the server keeps a request for messages. It stops
	// feeding a frozen process that soon, and its notice of the expiry shows
	// an idle subscriber that the consumer is alive.
	pullExpiry = time.Second

	// pullSilence is how long without any answer means that it is not.
	pullSilence = pullExpiry + time.Second

	// flushTimeout bounds each wait for the server while closing.
	flushTimeout = 500 * time.Millisecond
)

var errSilent = errors.New("the consumer does not answer")

// A puller asks a consumer for messages, one request at a time.
//
// It makes the requests itself because the client's Consume prefetches more
// than there is room for, and its Fetch, when cancelled, abandons the messages
// that are on their way.
type puller struct {
	conn     *nats.Conn
	consumer *consumer
	subject  string
	inbox    *nats.Subscription
	replies  chan *nats.Msg
	lost     chan nats.Status // a request may not outlive its connection

	// closed is closed once the server has forgotten the request. A message
	// handed back sooner could be offered to it.
	closed chan struct{}
}

func newPuller(conn *nats.Conn, c *consumer) (*puller, error) {
	// The client drops what does not fit: leave room for a whole batch and a status.
	replies := make(chan *nats.Msg, handoff.MaxInFlight+1)
	inbox, err := conn.ChanSubscribe(conn.NewInbox(), replies)
	if err != nil {
		return nil, fmt.Errorf("open an inbox: %w", err)
	}
	return &puller{
		conn:     conn,
		consumer: c,
		subject:  c.stream.apiPrefix + "CONSUMER.MSG.NEXT." + c.stream.name + "." + c.name,
		inbox:    inbox,
		replies:  replies,
		lost:     conn.StatusChanged(nats.RECONNECTING, nats.CLOSED),
		closed:   make(chan struct{}),
	}, nil
}

// pull passes up to n messages to handle, each as it arrives, and returns nil
// when it has had them all or the request has expired. After an error the
// request may still be live, so the puller must be closed.
func (p *puller) pull(ctx context.Context, n int, handle func(*nats.Msg)) error {
	n = min(n, p.consumer.maxBatch)
	request := fmt.Appendf(nil, `{"batch":%d,"expires":%d}`, n, p.consumer.maxExpiry.Nanoseconds())
	if err := p.conn.PublishRequest(p.subject, p.inbox.Subject, request); err != nil {
		return fmt.Errorf("ask for messages: %w", err)
	}
	silence := time.NewTimer(pullSilence)
	defer silence.Stop()
	for range n {
		select {
		case m := <-p.replies:
			if isStatus(m) {
				return statusError(m)
			}
			handle(m)
		case <-p.lost:
			return errors.New("the connection was lost")
		case <-silence.C:
			return errSilent
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}

// close withdraws the request and hands back the messages that were on their
// way. Whatever fails here, the server takes them back after ackWait.
func (p *puller) close() {
	defer close(p.closed)
	p.conn.RemoveStatusListener(p.lost)
	if !p.conn.IsConnected() {
		_ = p.inbox.Unsubscribe()
		return
	}
	_ = p.inbox.Drain()
	flush(p.conn)
	p.consumer.sweep()
	for len(p.replies) > 0 {
		if m := <-p.replies; !isStatus(m) {
			_ = m.Nak()
		}
	}
}

// isStatus tells the server's notices from messages, which always say where to
// send their acknowledgement.
func isStatus(m *nats.Msg) bool {
	return m.Reply == ""
}

// statusError returns nil for the notice that a request has expired, and an
// error for any other.
func statusError(m *nats.Msg) error {
	switch status := m.Header.Get("Status"); status {
	case "408":
		return nil
	case "503":
		return errors.New("the consumer is gone or has no leader")
	default:
		return fmt.Errorf("the consumer answered %s %s", status, m.Header.Get("Description"))
	}
}

// flush waits briefly for the server to have read all that was sent to it.
func flush(conn *nats.Conn) {
	if conn.IsConnected() {
		_ = conn.FlushTimeout(flushTimeout)
	}
}
