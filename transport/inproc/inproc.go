// Package inproc carries a bus's work over Go channels.
//
// [New] needs no broker, no files and no goroutine of its own, and works inside
// a [testing/synctest] bubble. It suits tests, and applications that run as one
// process. Events are as safe as with any other transport, because the outbox
// holds them.
//
// Unlike Watermill's GoChannel, it gives each message to only one of a topic's
// subscribers, so several buses may share it. A topic keeps up to 4,096
// unacknowledged messages, whether or not it has a subscriber; beyond that
// Publish fails.
package inproc

import (
	"context"
	"fmt"
	"sync"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/internal/lifetime"
)

// A Transport is a set of queues in memory, one for each topic.
// It is safe for concurrent use.
type Transport struct {
	life *lifetime.Lifetime

	mu     sync.Mutex
	queues map[string]*queue
}

var _ transport.Transport = (*Transport)(nil)

// New returns an empty Transport.
func New() *Transport {
	return &Transport{life: lifetime.New(), queues: make(map[string]*queue)}
}

// Publish queues all of the messages or, if the topic has no room for them,
// none. It never blocks. Their payloads must not be changed afterwards.
func (t *Transport) Publish(topic string, messages ...*message.Message) error {
	_, done, err := t.life.Begin(context.Background())
	if err != nil {
		return fmt.Errorf("inproc: publish to %s: %w", topic, err)
	}
	defer done()
	if !t.queue(topic).add(messages) {
		return fmt.Errorf("inproc: publish to %s: the topic is full at %d messages (is a bus running to take them?)", topic, capacity)
	}
	return nil
}

// Subscribe returns this subscriber's share of the topic's messages. When ctx
// ends or the Transport is closed, those that it has not acknowledged go back
// to the topic and the channel is closed.
func (t *Transport) Subscribe(ctx context.Context, topic string) (<-chan *message.Message, error) {
	ctx, done, err := t.life.Begin(ctx)
	if err != nil {
		return nil, fmt.Errorf("inproc: subscribe to %s: %w", topic, err)
	}
	out := make(chan *message.Message)
	go func() {
		defer done()
		defer close(out)
		t.queue(topic).serve(ctx, out)
	}()
	return out, nil
}

// Close ends every subscription and waits for it. The error is always nil.
func (t *Transport) Close() error {
	t.life.End()
	return nil
}

func (t *Transport) queue(topic string) *queue {
	t.mu.Lock()
	defer t.mu.Unlock()
	q, ok := t.queues[topic]
	if !ok {
		q = &queue{waiting: make(chan *message.Message, capacity)}
		t.queues[topic] = q
	}
	return q
}
