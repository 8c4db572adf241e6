package nats

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Codes of JetStream errors for which the client has no names.
const (
	codeNoPeers         jetstream.ErrorCode = 10005
	codeUnavailable     jetstream.ErrorCode = 10008
	codeInvalidStream   jetstream.ErrorCode = 10052
	codeNoCluster       jetstream.ErrorCode = 10074
	codeStreamOffline   jetstream.ErrorCode = 10118
	codeConsumerOffline jetstream.ErrorCode = 10119
	codeTooManyPending  jetstream.ErrorCode = 10121
)

var errNoLeader = errors.New("its replicas have no leader")

// checkLeader returns errNoLeader if cluster describes replicas without one.
func checkLeader(cluster *jetstream.ClusterInfo) error {
	if cluster != nil && cluster.Leader == "" && len(cluster.Replicas) > 0 {
		return errNoLeader
	}
	return nil
}

// code returns the code of the JetStream error in err, or 0 if there is none.
func code(err error) jetstream.ErrorCode {
	if apiErr, ok := errors.AsType[*jetstream.APIError](err); ok {
		return apiErr.ErrorCode
	}
	return 0
}

// unanswered reports whether err means that no server could speak for the
// stream or consumer in question.
func unanswered(err error) bool {
	switch code(err) {
	case codeUnavailable, codeStreamOffline, codeConsumerOffline:
		return true
	default:
		return errors.Is(err, errNoLeader) || errors.Is(err, context.DeadlineExceeded)
	}
}

// refused reports whether err is a server's considered answer.
func refused(err error) bool {
	return code(err) != 0 && !unanswered(err)
}

// withDenial adds the likely cause to an error that says only that no answer came. A server
// drops what a user may not send, and tells the connection, not the caller.
func withDenial(conn *nats.Conn, err error) error {
	silent := errors.Is(err, context.DeadlineExceeded) || errors.Is(err, errSilent) || errors.Is(err, jetstream.ErrAsyncPublishTimeout)
	if last := conn.LastError(); silent && errors.Is(last, nats.ErrPermissionViolation) {
		return fmt.Errorf("%w (the connection's last error: %w)", err, last)
	}
	return err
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
