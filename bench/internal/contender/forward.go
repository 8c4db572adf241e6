package contender

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"time"

	"github.com/ThreeDotsLabs/watermill"
	wmnats "github.com/ThreeDotsLabs/watermill-nats/v2/pkg/nats"
	wmsql "github.com/ThreeDotsLabs/watermill-sql/v4/pkg/sql"
	wmforwarder "github.com/ThreeDotsLabs/watermill/components/forwarder"
	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/forwarder"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/outbox/postgres"
	"github.com/hookbus/hookbus/transport/nats"
)

const (
	// SubjectPrefix begins the subject of each event that is forwarded.
	SubjectPrefix = "events"
	// Tenants is how many the forwarded events have between them.
	Tenants = 1000
	// ForwardBatchSize is how many rows Watermill's forwarder reads at once. It is large
	// because each read of the default schema goes through the whole backlog.
	ForwardBatchSize = 10_000
	// forwardWorkMem lets PostgreSQL sort such a batch in memory.
	forwardWorkMem = "32MB"
)

// A Forwarder copies events from PostgreSQL to JetStream. Each goes under a subject
// of its tenant, with an id for de-duplication, and must be acknowledged.
type Forwarder struct {
	// Run forwards until ctx ends. Events that are published before it wait.
	Run     func(ctx context.Context) error
	pool    *pgxpool.Pool
	publish func(ctx context.Context, tx pgx.Tx, events []Event) error
}

// OpenForwarder connects the named contender and creates its tables. What it opens is
// left for the end of the process.
func OpenForwarder(ctx context.Context, name Name, config Config) (*Forwarder, error) {
	if name != Hookbus {
		config.workMem = forwardWorkMem
	}
	pool, err := openPostgres(ctx, config)
	if err != nil {
		return nil, err
	}
	switch name {
	case Hookbus:
		return openBusForwarder(ctx, pool, config.NATS)
	case Watermill:
		schema := watermillSchema
		schema.SubscribeBatchSize = ForwardBatchSize
		return openWatermillForwarder(pool, config.NATS, schema, wmsql.DefaultPostgreSQLOffsetsAdapter{})
	case WatermillQueue:
		schema := wmsql.PostgreSQLQueueSchema{SubscribeBatchSize: ForwardBatchSize, GeneratePayloadType: watermillSchema.GeneratePayloadType}
		return openWatermillForwarder(pool, config.NATS, schema, wmsql.PostgreSQLQueueOffsetsAdapter{DeleteOnAck: true})
	default:
		return nil, fmt.Errorf("%s has no forwarder", name)
	}
}

// PublishTx begins a transaction, publishes in it with one call, and commits.
func (f *Forwarder) PublishTx(ctx context.Context, events ...Event) error {
	return pgx.BeginFunc(ctx, f.pool, func(tx pgx.Tx) error { return f.publish(ctx, tx, events) })
}

func (e Event) tenant() string { return "org_" + strconv.FormatInt(e.Number%Tenants, 10) }

// openBusForwarder has the leases share the events' server and connection.
func openBusForwarder(ctx context.Context, pool *pgxpool.Pool, url string) (*Forwarder, error) {
	store, err := postgres.NewPool(ctx, pool)
	if err != nil {
		return nil, err
	}
	broker, err := nats.Connect(url)
	if err != nil {
		return nil, err
	}
	b, err := bus.New(bus.Config{Store: store, Transport: broker, Logger: newLogger(), Source: "bench", Events: []events.Event{Event{}}})
	if err != nil {
		return nil, err
	}
	err = forwarder.ToJetStream(ctx, b, broker.JetStream(), SubjectPrefix, forwarder.Config{Name: "nats", Types: []string{eventType}})
	if err != nil {
		return nil, err
	}
	publish := func(ctx context.Context, tx pgx.Tx, events []Event) (err error) {
		batch := make([]bus.Publication, len(events))
		for i, event := range events {
			batch[i] = bus.Publication{Tenant: event.tenant(), Event: event, Options: []bus.PublishOption{bus.OrderingKey(event.orderingKey())}}
		}
		if len(batch) == 1 {
			_, err = b.PublishTx(ctx, postgres.Tx(tx), batch[0].Tenant, batch[0].Event, batch[0].Options...)
		} else {
			_, err = b.PublishBatchTx(ctx, postgres.Tx(tx), batch)
		}
		return err
	}
	return &Forwarder{Run: b.Run, pool: pool, publish: publish}, nil
}

func openWatermillForwarder(pool *pgxpool.Pool, url string, schema wmsql.SchemaAdapter, offsets wmsql.OffsetsAdapter) (*Forwarder, error) {
	logger := watermill.NopLogger{}
	stored, err := wmsql.NewSubscriber(wmsql.BeginnerFromPgx(pool), wmsql.SubscriberConfig{
		SchemaAdapter:  schema,
		OffsetsAdapter: offsets,
		PollInterval:   watermillPoll(false),
		AckDeadline:    new(time.Duration), // None, which saves a timer for each message.
	}, logger)
	if err != nil {
		return nil, err
	}
	if err := stored.SubscribeInitialize(outboxTopic); err != nil {
		return nil, err
	}
	broker, err := wmnats.NewPublisher(wmnats.PublisherConfig{URL: url, JetStream: wmnats.JetStreamConfig{TrackMsgId: true}}, logger)
	if err != nil {
		return nil, err
	}
	f, err := wmforwarder.NewForwarder(stored, broker, logger, wmforwarder.Config{ForwarderTopic: outboxTopic})
	if err != nil {
		return nil, err
	}
	publish := func(ctx context.Context, tx pgx.Tx, events []Event) error {
		table, err := wmsql.NewPublisher(wmsql.TxFromPgx(tx), wmsql.PublisherConfig{SchemaAdapter: schema}, logger)
		if err != nil {
			return err
		}
		// A call has one destination, so the envelopes are gathered for a single INSERT.
		var envelopes gathered
		outbox := wmforwarder.NewPublisher(&envelopes, wmforwarder.PublisherConfig{ForwarderTopic: outboxTopic})
		for _, event := range events {
			payload, err := json.Marshal(event)
			if err != nil {
				return err
			}
			msg := message.NewMessageWithContext(ctx, watermill.NewUUID(), payload)
			msg.Metadata["partitionkey"] = event.orderingKey()
			if err := outbox.Publish(forwarder.Subject(SubjectPrefix, event.tenant(), eventType), msg); err != nil {
				return err
			}
		}
		return table.Publish(outboxTopic, envelopes...)
	}
	return &Forwarder{Run: f.Run, pool: pool, publish: publish}, nil
}

// gathered is a publisher that keeps its messages.
type gathered []*message.Message

func (g *gathered) Publish(_ string, messages ...*message.Message) error {
	*g = append(*g, messages...)
	return nil
}

func (*gathered) Close() error { return nil }
