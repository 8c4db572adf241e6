package consumer

import (
	"context"
	"errors"
	"fmt"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/received"
)

// FromSubscriber takes the events of a topic into a bus, until ctx ends. It returns an error
// only for its arguments, and does not close the subscriber.
//
// It stores one message at a time, and holds on to it while the database is down. So events are
// stored in the order in which the subscriber hands them over. Between replicas, that order is
// the broker's to keep, as Kafka does if it partitions by the metadata "partitionkey".
//
// On RabbitMQ, with watermill-amqp 3.0 and NewDurableQueueConfig, give the queue the argument
// "x-single-active-consumer", or replicas store events out of order. If others publish to the queue,
// also use a marshaler that turns headers into strings, as internal/testing/interop/rabbitmq_events_test.go
// does. Otherwise a message with another kind of header never reaches the consumer, and blocks the queue.
//
// It acknowledges the events of the other mode, so a live and a test bus must not share a queue.
func FromSubscriber(ctx context.Context, b *bus.Bus, subscriber message.Subscriber, topic string, config Config) error {
	c, err := newConsumer(b, config)
	if err != nil {
		return err
	}
	if subscriber == nil {
		return invalid("the subscriber is nil")
	}
	var messages <-chan *message.Message
	return c.repeat(ctx, func() (err error) {
		if messages == nil {
			if messages, err = subscriber.Subscribe(ctx, topic); err != nil {
				messages = nil
				return fmt.Errorf("subscribe to %q: %w", topic, err)
			}
		}
		select {
		case msg, open := <-messages:
			if !open {
				messages = nil
				return errors.New("the subscription has ended")
			}
			c.take(ctx, topic, msg)
		case <-ctx.Done():
		}
		return nil
	})
}

// take acknowledges a message once it is stored, or hands it back when ctx ends.
func (c *consumer) take(ctx context.Context, topic string, msg *message.Message) {
	m := incoming{origin: fmt.Sprintf("topic %s, message %q", topic, received.Clip(msg.UUID)), headers: msg.Metadata, body: msg.Payload}
	if c.persist(ctx, func() error { return c.store(ctx, []incoming{m}) }) == nil {
		msg.Ack()
	} else {
		msg.Nack()
	}
}
