package contender

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/ThreeDotsLabs/watermill"
	wmnats "github.com/ThreeDotsLabs/watermill-nats/v2/pkg/nats"
	wmsql "github.com/ThreeDotsLabs/watermill-sql/v4/pkg/sql"
	"github.com/ThreeDotsLabs/watermill/components/forwarder"
	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/nats-io/nats.go"

	"github.com/hookbus/hookbus/bench/internal/broker"
)

const (
	outboxTopic  = "outbox"
	webhookTopic = "webhooks"

	watermillBatchSize = 1000
)

// watermillSender is Watermill's own outbox: a table that the forwarder copies to
// JetStream, and a handler that sends what arrives there.
type watermillSender struct {
	watermillAdapters
	pool   pool
	outbox message.Publisher
	broker message.Publisher
	router *message.Router
	ended  chan error
}

func watermillPoll(forLatency bool) time.Duration {
	if forLatency {
		return time.Millisecond
	}
	return 10 * time.Millisecond
}

func startWatermill(ctx context.Context, config Config) (Sender, error) {
	poster, err := newPoster(config)
	if err != nil {
		return nil, err
	}
	w := &watermillSender{ended: make(chan error, 1)}
	if w.pool, err = openPool(ctx, config); err != nil {
		return nil, err
	}
	w.watermillAdapters = w.pool.watermill()
	if w.outbox, err = w.outboxOn(w.db); err != nil {
		return nil, err
	}
	// Watermill builds its trace lines whether or not they are wanted, so any
	// logger that could print them would slow it.
	logger := watermill.NopLogger{}
	stored, err := wmsql.NewSubscriber(w.db, wmsql.SubscriberConfig{
		SchemaAdapter:    w.schema,
		OffsetsAdapter:   w.offsets,
		InitializeSchema: true,
		PollInterval:     watermillPoll(config.ForLatency),
	}, logger)
	if err != nil {
		return nil, err
	}
	var forwarded message.Subscriber
	if w.broker, forwarded, err = connectJetStream(config, logger); err != nil {
		return nil, err
	}

	if w.router, err = message.NewRouter(message.RouterConfig{}, logger); err != nil {
		return nil, err
	}
	_, err = forwarder.NewForwarder(stored, w.broker, logger, forwarder.Config{ForwarderTopic: outboxTopic, Router: w.router})
	if err != nil {
		return nil, err
	}
	w.router.AddConsumerHandler("send", webhookTopic, forwarded, func(m *message.Message) error {
		return poster.post(m.Context(), m.UUID, m.Payload)
	})
	go func() { w.ended <- w.router.Run(ctx) }()
	select {
	case <-w.router.Running():
		return w, nil
	case err := <-w.ended:
		return nil, fmt.Errorf("start Watermill's router: %w", err)
	}
}

func connectJetStream(config Config, logger watermill.LoggerAdapter) (message.Publisher, message.Subscriber, error) {
	var options []nats.Option
	if config.NATS == "" {
		server, err := broker.Embed(config.brokerDir())
		if err != nil {
			return nil, nil, err
		}
		options = append(options, nats.InProcessServer(server))
	}
	if err := createStream(config.NATS, options); err != nil {
		return nil, nil, fmt.Errorf("create Watermill's stream: %w", err)
	}
	pub, err := wmnats.NewPublisher(wmnats.PublisherConfig{URL: config.NATS, NatsOptions: options}, logger)
	if err != nil {
		return nil, nil, err
	}
	sub, err := wmnats.NewSubscriber(wmnats.SubscriberConfig{
		URL:              config.NATS,
		NatsOptions:      options,
		QueueGroupPrefix: "senders",
		SubscribersCount: Connections,
		JetStream: wmnats.JetStreamConfig{
			DurablePrefix:    "senders",
			AckAsync:         true,
			SubscribeOptions: []nats.SubOpt{nats.ManualAck()},
		},
	}, logger)
	return pub, sub, err
}

// createStream makes a stream in memory, as hookbus does. Watermill's own
// provisioning would put it on disk, and look it up at every publish.
func createStream(url string, options []nats.Option) error {
	conn, err := nats.Connect(url, options...)
	if err != nil {
		return err
	}
	defer conn.Close()
	js, err := conn.JetStream()
	if err != nil {
		return err
	}
	_, err = js.AddStream(&nats.StreamConfig{Name: webhookTopic, Storage: nats.MemoryStorage})
	return err
}

func (w *watermillSender) outboxOn(db wmsql.ContextExecutor) (message.Publisher, error) {
	table, err := wmsql.NewPublisher(db, wmsql.PublisherConfig{SchemaAdapter: w.schema}, nil)
	if err != nil {
		return nil, err
	}
	return forwarder.NewPublisher(table, forwarder.PublisherConfig{ForwarderTopic: outboxTopic}), nil
}

func publishTo(ctx context.Context, outbox message.Publisher, events ...Event) error {
	messages := make([]*message.Message, len(events))
	for i, event := range events {
		payload, err := json.Marshal(event)
		if err != nil {
			return err
		}
		messages[i] = message.NewMessageWithContext(ctx, watermill.NewUUID(), payload)
	}
	return outbox.Publish(webhookTopic, messages...)
}

// Publish is a lone INSERT, with no BEGIN or COMMIT around it.
func (w *watermillSender) Publish(ctx context.Context, event Event) error {
	return publishTo(ctx, w.outbox, event)
}

func (w *watermillSender) PublishTx(ctx context.Context, events ...Event) error {
	return w.pool.transact(ctx, func(tx wmsql.ContextExecutor) error {
		outbox, err := w.outboxOn(tx)
		if err != nil {
			return err
		}
		return publishTo(ctx, outbox, events...)
	})
}

func (w *watermillSender) PublishBatch(ctx context.Context, events []Event) error {
	return publishTo(ctx, w.outbox, events...)
}

func (w *watermillSender) Close() error {
	defer w.pool.Close()
	return errors.Join(w.router.Close(), <-w.ended, w.broker.Close())
}
