package promises

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/inproc"
)

func newChannels(t *testing.T) transport.Transport {
	channels := inproc.New()
	t.Cleanup(func() { channels.Close() })
	return channels
}

func (m brokerMessage) publish(t *testing.T, broker message.Publisher) {
	t.Helper()
	check(t, broker.Publish(m.Topic, message.NewMessage(m.UUID, m.Body)))
}

// dotless is a broker that refuses dots in a topic, and so gets the portable form.
type dotless struct{ message.Publisher }

func (d dotless) Publish(topic string, messages ...*message.Message) error {
	if strings.Contains(topic, ".") {
		return errors.New("a topic may have no dots")
	}
	return d.Publisher.Publish(topic, messages...)
}

// spy notes what is published and subscribed to.
type spy struct {
	transport.Transport

	mu     sync.Mutex
	sent   []brokerMessage
	topics []string
}

func (s *spy) Publish(topic string, messages ...*message.Message) error {
	s.mu.Lock()
	for _, m := range messages {
		s.sent = append(s.sent, brokerMessage{Topic: topic, UUID: m.UUID, Body: m.Payload})
	}
	s.mu.Unlock()
	return s.Transport.Publish(topic, messages...)
}

func (s *spy) Subscribe(ctx context.Context, topic string) (<-chan *message.Message, error) {
	s.mu.Lock()
	s.topics = append(s.topics, topic)
	s.mu.Unlock()
	return s.Transport.Subscribe(ctx, topic)
}

func (s *spy) listensTo(topic string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Contains(s.topics, topic)
}

func (s *spy) messages() []brokerMessage {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.sent)
}

// await returns the first message that matches, once there is one.
func (s *spy) await(t *testing.T, what string, match func(brokerMessage) bool) brokerMessage {
	t.Helper()
	rig.Eventually(t, what, func() bool { return slices.ContainsFunc(s.messages(), match) })
	sent := s.messages()
	return sent[slices.IndexFunc(sent, match)]
}
