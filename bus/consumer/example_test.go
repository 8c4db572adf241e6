package consumer_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/consumer"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox/sqlite"
	"github.com/hookbus/hookbus/transport/embedded"
)

// A subscriber gets another service's events once each, in the order of their key.
func ExampleFromJetStream() {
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
	b, err := bus.New(bus.Config{Store: store, Transport: broker, Source: "ledger"})
	if err != nil {
		log.Panic(err)
	}
	sendPayments(ctx, broker.JetStream(), "pay_1", "pay_1", "pay_2")

	err = bus.Subscribe(ctx, b, "entries", func(_ context.Context, m bus.Message[events.PaymentConfirmed]) error {
		fmt.Println(m.Source, "confirmed", m.Event.PaymentID, "for", m.Tenant)
		if m.Event.PaymentID == "pay_2" {
			stop()
		}
		return nil
	})
	if err != nil {
		log.Panic(err)
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return b.Run(ctx) })
	group.Go(func() error {
		return consumer.FromJetStream(ctx, b, broker.JetStream(), "events", consumer.Config{Name: "ledger", Types: []string{"payment.*"}})
	})
	if err := group.Wait(); err != nil {
		log.Panic(err)
	}
	// Output:
	// payments confirmed pay_1 for org_1
	// payments confirmed pay_2 for org_1
}

// sendPayments plays the other service, which may be in any language.
func sendPayments(ctx context.Context, js jetstream.JetStream, ids ...string) {
	if _, err := js.CreateStream(ctx, jetstream.StreamConfig{Name: "events", Subjects: []string{"events.>"}}); err != nil {
		log.Panic(err)
	}
	for _, id := range ids {
		body := fmt.Appendf(nil, `{
			"specversion": "1.0", "source": "payments", "id": %[1]q, "type": "payment.confirmed",
			"tenant": "org_1", "partitionkey": "wallet_7", "data": {"paymentId": %[1]q, "amount": 12.50}
		}`, id)
		if _, err := js.Publish(ctx, "events.org_1.payment.confirmed", body); err != nil {
			log.Panic(err)
		}
	}
}
