package forwarder

import (
	"context"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
)

// ToPublisher has the bus forward events to a Watermill publisher, which it does not close.
// The function topic says where each goes.
//
//	topic := func(bus.Message[events.Raw]) string { return "events" }
//	err := forwarder.ToPublisher(ctx, b, publisher, topic,
//		forwarder.Config{Name: "to-rabbitmq", Types: []string{"*"}, MaxMessageBytes: 16 << 20})
//
// Publish must return nil only once the broker has the message. Any error counts as an outage, unless
// it is [bus.Permanent]. So tell the broker's limit in [Config.MaxMessageBytes], or a message past it
// holds up its key.
//
// RabbitMQ, with watermill-amqp 3.0 and NewDurableQueueConfig, needs all of these:
//
//   - The queue exists before the forwarder starts, as by the subscriber's SubscribeInitialize.
//     Otherwise RabbitMQ confirms the messages, and drops them.
//   - Publish.ConfirmDelivery is set. Otherwise a message counts as delivered before RabbitMQ has it.
//   - ChannelPoolSize is not set. With a pool, Close can panic after an outage.
func ToPublisher(ctx context.Context, b *bus.Bus, publisher message.Publisher, topic func(bus.Message[events.Raw]) string, config Config) error {
	if publisher == nil || topic == nil {
		return invalid("a forwarder needs a publisher, and a function for the topic")
	}
	if err := config.check(b); err != nil {
		return err
	}
	return subscribe(ctx, b, config, func(ctx context.Context, m bus.Message[events.Raw], msg *message.Message) error {
		msg.SetContext(ctx)
		return publisher.Publish(topic(m), msg)
	})
}
