package nats

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/internal/natsconn"
)

// unanswered reports whether err means that no server could speak for the
// stream or consumer in question.
func unanswered(err error) bool {
	switch natsconn.Code(err) {
	case natsconn.CodeUnavailable, natsconn.CodeStreamOffline, natsconn.CodeConsumerOffline:
		return true
	default:
		return errors.Is(err, natsconn.ErrNoLeader) || errors.Is(err, context.DeadlineExceeded)
	}
}

// refused reports whether err is a server's considered answer.
func refused(err error) bool {
	return natsconn.Code(err) != 0 && !unanswered(err)
}

// withDenial adds the likely cause to an error that says only that no answer came.
func withDenial(conn *nats.Conn, err error) error {
	return natsconn.Explain(conn, err, errSilent, jetstream.ErrAsyncPublishTimeout)
}

// A streak times a run of failures. The zero value has seen none.
type streak struct {
	mu    sync.Mutex
	since time.Time
}

// extend notes a failure, and returns how long ago the first one was.
func (s *streak) extend() time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.since.IsZero() {
		s.since = time.Now()
	}
	return time.Since(s.since)
}

func (s *streak) end() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.since = time.Time{}
}
