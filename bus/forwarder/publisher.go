package forwarder

import (
	"context"
	"fmt"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
)

// maxPublishing bounds the calls of a publisher that have yet to return. It is the highest
// [bus.MaxConcurrency], and so is reached only by calls that have been given up on.
const maxPublishing = 1024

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
	p := impatientPublisher{publisher, make(chan struct{}, maxPublishing)}
	return subscribe(ctx, b, config, func(ctx context.Context, m bus.Message[events.Raw], msg *message.Message) error {
		return p.publish(ctx, topic(m), msg)
	})
}

// impatientPublisher gives up on a call when its context ends, which most publishers do not.
type impatientPublisher struct {
	publisher message.Publisher
	calls     chan struct{}
}

func (p impatientPublisher) publish(ctx context.Context, topic string, msg *message.Message) error {
	select {
	case p.calls <- struct{}{}:
	case <-ctx.Done():
		return errNoAnswer
	}
	msg.SetContext(ctx)
	done := make(chan error, 1)
	go func() {
		defer func() {
			if cause := recover(); cause != nil {
				done <- fmt.Errorf("the publisher panicked: %v", cause)
			}
			<-p.calls
		}()
		done <- p.publisher.Publish(topic, msg)
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return errNoAnswer
	}
}
