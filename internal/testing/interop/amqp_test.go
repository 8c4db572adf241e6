package interop_test

import (
	"context"
	"os"
	"sync"
	"testing"

	"github.com/ThreeDotsLabs/watermill"
	"github.com/ThreeDotsLabs/watermill-amqp/v3/pkg/amqp"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/e2e"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/transport"
)

func TestRabbitMQ(t *testing.T) {
	url := rabbitURL(t)
	e2e.Run(t, func(t *testing.T) transport.Transport { return connectRabbit(t, url) })
}

func TestReplicasShareASubscribersWorkOverRabbitMQ(t *testing.T) {
	const notes = 100
	url, db := rabbitURL(t), storetest.Postgres(t)
	brokers := []transport.Transport{connectRabbit(t, url), connectRabbit(t, url)}
	handled := make(chan int, 2*notes)
	var b *rig.Rig
	for _, broker := range brokers {
		b = rig.Start(t, bus.Config{Store: db.Open(), Transport: broker})
		b.Check(bus.Subscribe(t.Context(), b.Bus, "ledger", func(_ context.Context, m bus.Message[rig.Note]) error {
			handled <- m.Event.N
			return nil
		}))
	}
	b.SendNotes(rig.Tenant, notes)
	b.Settle()

	times := make([]int, notes)
	for len(handled) > 0 {
		times[<-handled]++
	}
	for n, got := range times {
		if got != 1 {
			t.Errorf("note %d was handled %d times, want once", n, got)
		}
	}
}

func rabbitURL(t *testing.T) string {
	t.Helper()
	url := os.Getenv("HOOKBUS_TEST_AMQP")
	if url == "" {
		if os.Getenv("CI") != "" {
			t.Fatal("HOOKBUS_TEST_AMQP is not set, and CI may not skip RabbitMQ")
		}
		t.Skip("HOOKBUS_TEST_AMQP is not set")
	}
	return url
}

// connectRabbit returns a transport whose queues are deleted when the test ends.
func connectRabbit(t *testing.T, url string) transport.Transport {
	t.Helper()
	var queues sync.Map
	t.Cleanup(func() {
		conn, err := amqp091.Dial(url)
		check(t, err)
		defer conn.Close()
		channel, err := conn.Channel()
		check(t, err)
		for name := range queues.Range {
			_, err := channel.QueueDelete(name.(string), false, false, false)
			check(t, err)
		}
	})

	// With one queue for each topic, subscribers compete. RabbitMQ 4.3 shares only durable ones.
	config := amqp.NewDurableQueueConfig(url)
	config.Queue.GenerateName = func(topic string) string {
		queues.Store(topic, nil)
		return topic
	}
	pub, err := amqp.NewPublisher(config, watermill.NopLogger{})
	check(t, err)
	sub, err := amqp.NewSubscriber(config, watermill.NopLogger{})
	check(t, err)
	broker := transport.From(pub, sub)
	t.Cleanup(func() { check(t, broker.Close()) })
	return broker
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
