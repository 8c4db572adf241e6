package forwarder

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/natsconn"
)

// startTimeout is how long ToJetStream tries to provide the stream.
const startTimeout = 2 * time.Second

// ToJetStream has the bus forward events to NATS JetStream, each under its [Subject]. The prefix
// is one or more tokens of ASCII letters, digits, "_" and "-". It is no error if NATS is down.
//
// If no stream takes those subjects, it creates one, which is named as the prefix with "_" for
// each dot. That keeps its messages for 30 days, in files, and in a cluster on three servers. If the
// cluster cannot place three for 30 seconds, the stream gets one, with a warning. A stream that
// exists is left as it is, whatever its name.
//
// If a stream loses messages, replay their deliveries, or register a forwarder under a new name
// with [bus.FromStart].
//
// The NATS transports have a JetStream method for js. Make a connection of your own with
// nats.MaxReconnects(-1), or it closes for good after two minutes without a server. The bus's log
// warns of one that would.
func ToJetStream(ctx context.Context, b *bus.Bus, js jetstream.JetStream, prefix string, config Config) error {
	if js == nil {
		return invalid("the JetStream client is nil")
	}
	if err := errors.Join(checkPrefix(prefix), config.check(b)); err != nil {
		return err
	}
	s := newStream(js, prefix, b.Logger())
	err := subscribe(ctx, b, config, func(ctx context.Context, m bus.Message[events.Raw], msg *message.Message) error {
		return natsconn.Explain(js.Conn(), s.send(ctx, Subject(prefix, m.Tenant, m.Event.Type), msg))
	})
	if err != nil {
		return err
	}
	natsconn.Warn(ctx, js.Conn(), b.Logger())

	// Consumers can attach to it before the first event. What fails here is tried again then.
	if js.Conn().IsConnected() {
		ctx, cancel := context.WithTimeout(ctx, startTimeout)
		defer cancel()
		_ = s.provide(ctx, prefix+".>")
	}
	return nil
}

func checkPrefix(prefix string) error {
	malformed := func(token string) bool {
		return token == "" || strings.ContainsFunc(token, func(r rune) bool { return !isPlain(r) })
	}
	switch {
	case len(prefix) > 128 || slices.ContainsFunc(strings.Split(prefix, "."), malformed):
		return invalid(fmt.Sprintf(`the prefix %.80q must be up to 128 bytes of ASCII letters, digits, "_" and "-", with dots between tokens`, prefix))
	case prefix == "hookbus":
		return invalid(`the prefix "hookbus" is the NATS transport's (choose another, such as "events")`)
	}
	return nil
}

// send publishes a message, and again if what it lacked was the stream.
func (s *stream) send(ctx context.Context, subject string, msg *message.Message) error {
	if err := natsconn.Check(s.js.Conn()); err != nil {
		return err // The client would hold the message in memory, and send it who knows when.
	}
	m := &nats.Msg{Subject: subject, Header: make(nats.Header, len(msg.Metadata)), Data: msg.Payload}
	for name, value := range msg.Metadata {
		m.Header[name] = []string{value}
	}
	// Without a stream, the server says so at once only if nobody else listens to the subject.
	first, cancel := withShare(ctx, 0.5)
	defer cancel()
	err := s.publish(first, m)
	if errors.Is(err, jetstream.ErrNoStreamResponse) || errors.Is(err, errNoAnswer) {
		if err = s.provide(ctx, subject); err == nil {
			err = s.publish(ctx, m)
		}
	}
	return err
}

func (s *stream) publish(ctx context.Context, m *nats.Msg) error {
	_, err := s.js.PublishMsg(ctx, m, jetstream.WithRetryAttempts(0))
	switch {
	case err == nil:
		return nil
	case errors.Is(err, nats.ErrMaxPayload):
		return tooLarge(len(m.Data), fmt.Sprintf("the server's max_payload is %d, headers included", s.js.Conn().MaxPayload()))
	case natsconn.Code(err) == natsconn.CodeMessageTooLarge || natsconn.Code(err) == natsconn.CodeStoreFailed && s.neverFits(ctx, m):
		return tooLarge(len(m.Data), "the stream's max_msg_size or max_bytes does not allow that")
	case ctx.Err() != nil:
		return fmt.Errorf("%w: %w", errNoAnswer, err)
	}
	return err
}
