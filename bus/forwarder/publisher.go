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
// Publish must return nil only once the broker has the message, which for RabbitMQ takes
// ConfirmDelivery. Any error counts as an outage, unless it is [bus.Permanent]. So tell the
// broker's limit in [Config.MaxMessageBytes], or a message past it holds up its key.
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
