package forwarder

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/internal/natsconn"
)

const (
	// maxAge is the bus's default retention. Within it, a consumer's bus still knows a repeat.
	maxAge = 30 * 24 * time.Hour
	// peerPatience is how long a cluster has to find three servers before one will do.
	peerPatience = 30 * time.Second
)

// A stream is the JetStream stream that takes the subjects under a prefix.
type stream struct {
	js     jetstream.JetStream
	prefix string
	logger *slog.Logger

	// providing holds an element while provide runs, and guards noPeersSince.
	providing    chan struct{}
	noPeersSince time.Time
}

func newStream(js jetstream.JetStream, prefix string, logger *slog.Logger) *stream {
	return &stream{js: js, prefix: prefix, logger: logger, providing: make(chan struct{}, 1)}
}

// provide creates the stream, unless one of any name takes the subject.
func (s *stream) provide(ctx context.Context, subject string) error {
	select {
	case s.providing <- struct{}{}:
		defer func() { <-s.providing }()
	case <-ctx.Done():
		return errNoAnswer
	}
	switch _, err := s.js.StreamNameBySubject(ctx, subject); {
	case err == nil:
		s.noPeersSince = time.Time{}
		return nil
	case !errors.Is(err, jetstream.ErrStreamNotFound):
		return fmt.Errorf("look for the stream: %w", err)
	}
	if err := s.create(ctx); err != nil {
		return fmt.Errorf("no stream takes %s, and none could be created: %w", subject, err)
	}
	return nil
}

func (s *stream) create(ctx context.Context) error {
	config := jetstream.StreamConfig{
		Name: strings.ReplaceAll(s.prefix, ".", "_"), Subjects: []string{s.prefix + ".>"},
		Storage: jetstream.FileStorage, Replicas: 3, MaxAge: maxAge,
		// If someone limits its size, a full stream then refuses messages, and they wait in the outbox.
		Discard: jetstream.DiscardNew,
	}
	_, err := s.js.CreateStream(ctx, config)
	if s.oneServerWillDo(ctx, err) {
		config.Replicas = 1
		_, err = s.js.CreateStream(ctx, config)
	}
	if err == nil {
		s.logger.InfoContext(ctx, "created a NATS stream for events", "stream", config.Name, "replicas", config.Replicas)
	}
	return err
}

// oneServerWillDo reports whether err says that there are not going to be three.
func (s *stream) oneServerWillDo(ctx context.Context, err error) bool {
	if code := natsconn.Code(err); code != natsconn.CodeNoPeers {
		return code == natsconn.CodeNoCluster
	}
	if s.noPeersSince.IsZero() {
		s.noPeersSince = time.Now()
	}
	if time.Since(s.noPeersSince) < peerPatience {
		return false
	}
	s.logger.WarnContext(ctx, "the NATS cluster has no three servers for the events' stream, which gets one", "prefix", s.prefix)
	return true
}

// neverFits reports whether a message's stream would have no room for it even if it were empty.
// The server refuses it in the same words as when the stream is full.
func (s *stream) neverFits(ctx context.Context, m *nats.Msg) bool {
	const overhead = 34 // of a message in a file
	name, err := s.js.StreamNameBySubject(ctx, m.Subject)
	if err != nil {
		return false
	}
	found, err := s.js.Stream(ctx, name)
	if err != nil {
		return false
	}
	limit := found.CachedInfo().Config.MaxBytes
	return limit > 0 && int64(m.Size()+overhead) >= limit
}
