package forwarder_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"

	"github.com/ThreeDotsLabs/watermill"
	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/ThreeDotsLabs/watermill/pubsub/gochannel"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/forwarder"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/transport/embedded"
	"github.com/hookbus/hookbus/transport/inproc"
)

// Any NATS client can read the events. This one wants the payments of every tenant.
func ExampleToJetStream() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	dir, err := os.MkdirTemp("", "nats")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(dir)
	broker, err := embedded.Start(dir)
	if err != nil {
		log.Panic(err)
	}
	defer broker.Close()
	store, err := sqlite.Open(ctx, sqlite.Memory)
	if err != nil {
		log.Panic(err)
	}
	defer store.Close()
	b, err := bus.New(bus.Config{Store: store, Transport: broker, Source: "payments"})
	if err != nil {
		log.Panic(err)
	}

	js := broker.JetStream()
	if err := forwarder.ToJetStream(ctx, b, js, "events", forwarder.Config{Name: "nats", Types: []string{"*"}}); err != nil {
		log.Panic(err)
	}
	if _, err := b.Publish(ctx, "acme.com", events.PaymentConfirmed{PaymentID: "pay_1", Amount: "12.50"}); err != nil {
		log.Panic(err)
	}

	fraud, err := js.CreateConsumer(ctx, "events", jetstream.ConsumerConfig{Durable: "fraud", FilterSubject: "events.*.payment.>"})
	if err != nil {
		log.Panic(err)
	}
	reading, err := fraud.Consume(func(msg jetstream.Msg) {
		fmt.Println(msg.Subject(), msg.Headers().Get("Content-Type"))
		_ = msg.Ack()
		stop()
	})
	if err != nil {
		log.Panic(err)
	}
	defer reading.Stop()
	if err := b.Run(ctx); err != nil {
		log.Panic(err)
	}
	// Output: events.acme%2Ecom.payment.confirmed application/cloudevents+json
}

// A subscriber hands events to the application's own Watermill router, as the messages that a
// forwarder would send.
func ExampleNewMessage() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	store, err := sqlite.Open(ctx, sqlite.Memory)
	if err != nil {
		log.Panic(err)
	}
	defer store.Close()
	broker := inproc.New()
	defer broker.Close()
	b, err := bus.New(bus.Config{Store: store, Transport: broker, Source: "payments"})
	if err != nil {
		log.Panic(err)
	}

	// Go channels keep nothing, so Publish has to wait for the router's handler.
	channels := gochannel.NewGoChannel(gochannel.Config{BlockPublishUntilSubscriberAck: true}, watermill.NopLogger{})
	defer channels.Close()
	router, err := message.NewRouter(message.RouterConfig{}, watermill.NopLogger{})
	if err != nil {
		log.Panic(err)
	}
	defer router.Close()
	router.AddConsumerHandler("receipts", "payments", channels, func(msg *message.Message) error {
		var e struct {
			Source, Type, Tenant string
			Data                 events.PaymentConfirmed
		}
		if err := json.Unmarshal(msg.Payload, &e); err != nil {
			return err
		}
		fmt.Println(e.Source, e.Type, e.Tenant, e.Data.Amount, msg.Metadata.Get("partitionkey"))
		return nil
	})
	go func() {
		if err := router.Run(context.Background()); err != nil {
			log.Panic(err)
		}
	}()
	<-router.Running()

	err = bus.SubscribeRaw(ctx, b, "router", []string{"payment.*"}, func(_ context.Context, m bus.Message[events.Raw]) error {
		defer stop()
		return channels.Publish("payments", forwarder.NewMessage(b.Source(), m))
	})
	if err != nil {
		log.Panic(err)
	}
	_, err = b.Publish(ctx, "org_1", events.PaymentConfirmed{PaymentID: "pay_1", Amount: "12.50"}, bus.OrderingKey("wallet_7"))
	if err != nil {
		log.Panic(err)
	}
	if err := b.Run(ctx); err != nil {
		log.Panic(err)
	}
	// Output: payments payment.confirmed org_1 12.50 wallet_7
}
