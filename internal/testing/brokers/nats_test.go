package brokers_test

import (
	"testing"

	"github.com/ThreeDotsLabs/watermill-nats/v2/pkg/nats"

	"github.com/hookbus/hookbus/internal/testing/natstest"
)

func TestWatermillNATSWithAutoProvision(t *testing.T) {
	url := natstest.Start(t)
	jetStream := nats.JetStreamConfig{AutoProvision: true, DurablePrefix: "hookbus"}
	runSuite(t, func(t *testing.T) pubSub {
		pub, err := nats.NewPublisher(nats.PublisherConfig{URL: url, JetStream: jetStream}, nil)
		check(t, err)
		sub, err := nats.NewSubscriber(nats.SubscriberConfig{URL: url, JetStream: jetStream, QueueGroupPrefix: "hookbus"}, nil)
		check(t, err)
		return pubSub{pub, sub}
	})
}
