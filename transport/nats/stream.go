package nats

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/internal/natsconn"
)

const (
	// A lease is long void by maxAge. Past maxBytes the oldest messages go, so
	// a topic that nobody reads cannot shut out the others.
	maxAge   = time.Minute
	maxBytes = 32 << 20
	// minBytes is the smallest stream that is asked for where maxBytes is refused.
	minBytes = 128 << 10

	// duplicateWindow is how long the server remembers a message's UUID.
	duplicateWindow = 10 * time.Second

	// peerPatience is how long a cluster has to find servers for every replica
	// before fewer will do. One that is starting finds them in a moment.
	peerPatience = 5 * time.Second
)

// A stream is the JetStream stream that holds every topic. Any number of
// processes may provision it at the same time.
type stream struct {
	js        jetstream.JetStream
	apiPrefix string
	name      string
	replicas  []int
	logger    *slog.Logger

	// ready is whether the stream worked when it was last used.
	ready atomic.Bool
	// found has the settings that the stream had when it was last looked up, or zeros if there
	// was none. An operator may have set limits in them.
	found atomic.Pointer[jetstream.StreamConfig]
	// noPeers times a cluster's refusals to place the preferred replicas.
	noPeers streak
	// creating holds an element while create runs.
	creating chan struct{}
}

func newStream(js jetstream.JetStream, cfg config) *stream {
	s := &stream{
		js: js, apiPrefix: cfg.apiPrefix(), name: cfg.prefix, replicas: cfg.replicas, logger: cfg.logger,
		creating: make(chan struct{}, 1),
	}
	s.found.Store(new(jetstream.StreamConfig))
	return s
}

func (s *stream) subject(consumer string) string {
	return s.name + "." + consumer
}

// provision creates the stream unless it exists. One that exists keeps its settings.
func (s *stream) provision(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	existing, err := s.js.Stream(ctx, s.name)
	switch {
	case err == nil:
		info := existing.CachedInfo()
		s.found.Store(&info.Config)
		// An unfit stream may be somebody else's, so it must not be deleted for want of a leader.
		err = natsconn.CheckStream(info)
	case errors.Is(err, jetstream.ErrStreamNotFound):
		s.found.Store(new(jetstream.StreamConfig))
		err = s.create(ctx)
	}
	s.ready.Store(err == nil)
	if errors.Is(err, nats.ErrNoResponders) {
		err = fmt.Errorf("no JetStream answers at %s>: %w", s.apiPrefix, err)
	}
	if err != nil {
		return fmt.Errorf("stream %s: %w", s.name, err)
	}
	s.noPeers.end()
	return nil
}

// replace makes anew a stream that only some of a cluster's servers know of, as can happen
// when all of them have crashed. Such a stream takes messages, but can have no consumer.
func (s *stream) replace(ctx context.Context) {
	s.logger.Warn("replacing a NATS stream that only some servers know of", "stream", s.name)
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	// The server that is asked may be one that denies the stream, so it is created whether or
	// not it was deleted. What fails here shows when it is next provisioned.
	_ = s.js.DeleteStream(ctx, s.name)
	_ = s.create(ctx)
}

// create makes the best stream that the server accepts. Asking is the only way
// to know: it depends on the limits of the server and of the account, and on
// which servers are up.
func (s *stream) create(ctx context.Context) (err error) {
	// Given two requests at once, version 2.9 puts the settings of one on the servers that it
	// chose for the other, such as three replicas on a single server.
	select {
	case s.creating <- struct{}{}:
		defer func() { <-s.creating }()
	case <-ctx.Done():
		return ctx.Err()
	}
	for _, replicas := range s.replicas {
		for size := int64(maxBytes); size >= minBytes; size /= 4 {
			if err = s.createOfSize(ctx, replicas, size); !refused(err) {
				return err
			}
			if natsconn.Code(err) == natsconn.CodeNoPeers && s.noPeers.extend() < peerPatience {
				return err
			}
			if natsconn.Code(err) == natsconn.CodeNoCluster {
				break
			}
		}
	}
	return err
}

func (s *stream) createOfSize(ctx context.Context, replicas int, size int64) (err error) {
	// Memory comes first because a full disk then costs the stream nothing.
	for _, storage := range []jetstream.StorageType{jetstream.MemoryStorage, jetstream.FileStorage} {
		config := jetstream.StreamConfig{
			Name:       s.name,
			Subjects:   []string{s.subject("*")},
			Retention:  jetstream.WorkQueuePolicy,
			Storage:    storage,
			Replicas:   replicas,
			MaxAge:     maxAge,
			MaxBytes:   size,
			Discard:    jetstream.DiscardOld,
			Duplicates: duplicateWindow,
		}
		if err = s.createWith(ctx, config); natsconn.Code(err) == natsconn.CodeInvalidStream {
			// Left to choose, the server takes the longest window that it allows.
			config.Duplicates = 0
			err = s.createWith(ctx, config)
		}
		if !refused(err) {
			break
		}
	}
	return err
}

func (s *stream) createWith(ctx context.Context, config jetstream.StreamConfig) error {
	_, err := s.js.CreateStream(ctx, config)
	if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
		return nil
	}
	if err == nil {
		s.logger.Info("created the NATS stream",
			"stream", s.name, "storage", config.Storage.String(), "replicas", config.Replicas, "bytes", config.MaxBytes)
	}
	return err
}
