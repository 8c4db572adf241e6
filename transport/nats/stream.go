package nats

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// A lease is long void by maxAge. Past maxBytes the oldest messages go, so
	// a topic that nobody reads cannot shut out the others.
	maxAge   = time.Minute
	maxBytes = 32 << 20

	// duplicateWindow is how long the server remembers a message's UUID.
	duplicateWindow = 10 * time.Second

	// ackWait is how long a dead or frozen subscriber keeps a message. It
	// leaves another one time to use the five-second leases inside.
	ackWait = 2 * time.Second

	// maxPulls is how many subscribers can wait on one topic.
	maxPulls = 10_000

	// consumerIdle is how long a consumer outlives its last subscriber.
	consumerIdle = time.Hour
)

// A stream is the JetStream stream that holds every topic. Any number of
// processes may provision it, and its consumers, at the same time.
type stream struct {
	js       jetstream.JetStream
	name     string
	replicas []int
	logger   *slog.Logger

	// ready is whether the stream worked when it was last used.
	ready atomic.Bool
}

func newStream(js jetstream.JetStream, cfg config) *stream {
	return &stream{js: js, name: cfg.prefix, replicas: cfg.replicas, logger: cfg.logger}
}

func (s *stream) subject(consumer string) string {
	return s.name + "." + consumer
}

// provision creates the stream unless it exists, whatever its settings.
func (s *stream) provision(ctx context.Context) error {
	_, err := s.js.Stream(ctx, s.name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		err = s.create(ctx)
	}
	s.ready.Store(err == nil)
	if err != nil {
		return fmt.Errorf("stream %s: %w", s.name, err)
	}
	return nil
}

// create makes the best stream that the server accepts. Asking is the only way
// to know: it depends on the account's limits and on which servers are up.
func (s *stream) create(ctx context.Context) (err error) {
	for _, replicas := range s.replicas {
		// Memory comes first because a full disk then costs the stream nothing.
		for _, storage := range []jetstream.StorageType{jetstream.MemoryStorage, jetstream.FileStorage} {
			_, err = s.js.CreateStream(ctx, jetstream.StreamConfig{
				Name:       s.name,
				Subjects:   []string{s.subject("*")},
				Retention:  jetstream.WorkQueuePolicy,
				Storage:    storage,
				Replicas:   replicas,
				MaxAge:     maxAge,
				MaxBytes:   maxBytes,
				Discard:    jetstream.DiscardOld,
				Duplicates: duplicateWindow,
			})
			switch {
			case err == nil:
				s.logger.Info("created the NATS stream", "stream", s.name, "storage", storage, "replicas", replicas)
				return nil
			case errors.Is(err, jetstream.ErrStreamNameAlreadyInUse):
				return nil
			case !refused(err):
				return err
			}
		}
	}
	return err
}

// provisionConsumer creates the stream and the named consumer unless they exist.
func (s *stream) provisionConsumer(ctx context.Context, name string) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if err := s.provision(ctx); err != nil {
		return err
	}
	_, err := s.js.Consumer(ctx, s.name, name)
	if errors.Is(err, jetstream.ErrConsumerNotFound) {
		_, err = s.js.CreateOrUpdateConsumer(ctx, s.name, jetstream.ConsumerConfig{
			Durable:           name,
			FilterSubject:     s.subject(name),
			AckPolicy:         jetstream.AckExplicitPolicy,
			AckWait:           ackWait,
			MaxWaiting:        maxPulls,
			InactiveThreshold: consumerIdle,
		})
	}
	if err != nil {
		return fmt.Errorf("consumer %s: %w", name, err)
	}
	return nil
}

// Codes of JetStream errors for which the client has no names.
const (
	codeUnavailable   jetstream.ErrorCode = 10008
	codeStreamOffline jetstream.ErrorCode = 10118
)

// refused reports whether err is the server's considered answer, rather than a
// failure to give one.
func refused(err error) bool {
	apiErr, ok := errors.AsType[*jetstream.APIError](err)
	return ok && apiErr.ErrorCode != codeUnavailable && apiErr.ErrorCode != codeStreamOffline
}
