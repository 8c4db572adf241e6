package scene

import (
	"sync/atomic"
	"testing"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/inproc"
)

// Broker is a transport that a test can come between.
type Broker struct {
	transport.Transport
	intercept atomic.Pointer[func(topic string, messages []*message.Message) error]
}

// NewBroker returns one on Go channels, which is closed when the test ends.
func NewBroker(t *testing.T) *Broker {
	b := &Broker{Transport: inproc.New()}
	t.Cleanup(func() { b.Close() })
	return b
}

// Publish implements [transport.Transport].
func (b *Broker) Publish(topic string, messages ...*message.Message) error {
	if intercept := b.intercept.Load(); intercept != nil {
		return (*intercept)(topic, messages)
	}
	return b.Transport.Publish(topic, messages...)
}

// Instead has publish called in place of the transport's Publish, until [Broker.Mend].
func (b *Broker) Instead(publish func(topic string, messages []*message.Message) error) {
	b.intercept.Store(&publish)
}

// Mend lets messages through again.
func (b *Broker) Mend() { b.intercept.Store(nil) }
