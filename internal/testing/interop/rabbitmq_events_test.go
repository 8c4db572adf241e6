package interop_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/ThreeDotsLabs/watermill"
	"github.com/ThreeDotsLabs/watermill-amqp/v3/pkg/amqp"
	"github.com/ThreeDotsLabs/watermill/message"
	amqp091 "github.com/rabbitmq/amqp091-go"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/consumer"
	"github.com/hookbus/hookbus/bus/forwarder"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// rabbitSettings are those that a forwarder and a consumer need.
func rabbitSettings(url string) amqp.Config {
	config := amqp.NewDurableQueueConfig(url)
	config.Publish.ConfirmDelivery = true
	config.Queue.Arguments = amqp091.Table{"x-single-active-consumer": true}
	config.Marshaler = textHeaders{}
	return config
}

// textHeaders takes the messages that the default marshaler would refuse for ever, which are
// those with a header that is not a string.
type textHeaders struct{ amqp.DefaultMarshaler }

func (m textHeaders) Unmarshal(d amqp091.Delivery) (*message.Message, error) {
	if d.Acknowledger == nil {
		return nil, errors.New("the channel has closed") // The subscriber would pass on an empty message.
	}
	for name, value := range d.Headers {
		d.Headers[name] = fmt.Sprint(value)
	}
	return m.DefaultMarshaler.Unmarshal(d)
}

func TestEventsCrossRabbitMQInOrderWhenTheActiveReplicaStops(t *testing.T) {
	r := newRabbitRoute(t)
	r.declare()
	r.forward(r.url, 0)
	stopFirst := r.consume(r.url)
	r.awaitConsumers(1)
	r.consume(r.url)
	r.awaitConsumers(2)

	r.sendRounds(8)
	rig.Eventually(t, "some events to arrive", func() bool { return r.ledger.Count("hookbus_events") >= 10 })
	stopFirst()
	r.sendRounds(2)
	r.checkArrivals()
}

func TestRabbitMQsJunkIsSetAsideAndBinaryModeIsTakenIn(t *testing.T) {
	r := newRabbitRoute(t)
	r.declare()
	r.put(amqp091.Publishing{Body: []byte("junk")})
	r.put(amqp091.Publishing{Body: []byte("more junk"), Headers: amqp091.Table{"x-retries": int32(3)}})
	r.put(amqp091.Publishing{Body: []byte(`{"n":7}`), ContentType: "application/json", Headers: amqp091.Table{
		"ce-specversion": "1.0", "ce-id": "1", "ce-source": "fraud", "ce-type": "test.note", "ce-tenant": "a.b", "ce-partitionkey": "k",
	}})
	r.sent[rabbitKey{"a.b", "k"}] = []int{7}
	r.consume(r.url)
	r.checkArrivals("junk", "more junk")
}

func TestAMessageTooLargeForRabbitMQFailsAlone(t *testing.T) {
	r := newRabbitRoute(t)
	r.declare()
	r.forward(r.url, 1000)
	r.consume(r.url)
	r.sendRounds(1)
	large, err := r.payments.Publish(t.Context(), "a.b", rig.Note{N: -1, Text: strings.Repeat("x", 1000)}, bus.OrderingKey("left"))
	check(t, err)
	r.sendRounds(1)
	r.checkArrivals()

	failed := r.payments.Await(bus.DeliveryQuery{Tenant: "a.b", Subscriber: "rabbit", Status: bus.DeliveryFailed}, 1)[0]
	if failed.EventID != large || len(failed.Attempts) != 1 || !strings.Contains(failed.Attempts[0].Error, "too large") {
		t.Errorf("the failed delivery is %+v, want one attempt at %s, which is too large", failed, large)
	}
}

// This is why the queue must be declared before the forwarder starts.
func TestRabbitMQConfirmsAndDropsWhatIsForwardedBeforeItsQueueExists(t *testing.T) {
	r := newRabbitRoute(t)
	r.forward(r.url, 0)
	early := r.payments.Send(rig.Note{})
	r.payments.Await(bus.DeliveryQuery{Subscriber: "rabbit", EventID: early, Status: bus.DeliverySucceeded}, 1)
	r.declare()
	r.consume(r.url)
	r.sendRounds(1)
	r.checkArrivals()
}

// A rabbitRoute leads from one bus to another, through a queue of its own.
type rabbitRoute struct {
	t                *testing.T
	url, queue       string
	channel          *amqp091.Channel
	payments, ledger *rig.Rig

	rounds    int
	mu        sync.Mutex
	sent, got map[rabbitKey][]int
	aside     []string
}

type rabbitKey struct{ tenant, key string }

func newRabbitRoute(t *testing.T) *rabbitRoute {
	r := &rabbitRoute{t: t, url: rabbitURL(t), queue: "events_" + rand.Text(), sent: map[rabbitKey][]int{}, got: map[rabbitKey][]int{}}
	conn, err := amqp091.Dial(r.url)
	check(t, err)
	r.channel, err = conn.Channel()
	check(t, err)
	t.Cleanup(func() {
		defer conn.Close()
		_, err := r.channel.QueueDelete(r.queue, false, false, false)
		check(t, err)
	})
	r.payments = rig.Start(t, bus.Config{Store: storetest.SQLite(t).Open(), Source: "payments"})
	r.ledger = rig.Start(t, bus.Config{Store: storetest.SQLite(t).Open(), Source: "ledger"})
	check(t, bus.Subscribe(t.Context(), r.ledger.Bus, "arrivals", func(_ context.Context, m bus.Message[rig.Note]) error {
		r.mu.Lock()
		defer r.mu.Unlock()
		key := rabbitKey{m.Tenant, m.OrderingKey}
		r.got[key] = append(r.got[key], m.Event.N)
		return nil
	}))
	check(t, bus.Subscribe(t.Context(), r.ledger.Bus, "operator", func(_ context.Context, m bus.Message[events.MessageRejected]) error {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.aside = append(r.aside, m.Event.Body)
		slices.Sort(r.aside)
		return nil
	}))
	return r
}

func (r *rabbitRoute) declare() {
	subscriber, err := amqp.NewSubscriber(rabbitSettings(r.url), watermill.NopLogger{})
	check(r.t, err)
	defer subscriber.Close()
	check(r.t, subscriber.SubscribeInitialize(r.queue))
}

func (r *rabbitRoute) forward(url string, maxMessageBytes int) {
	publisher, err := amqp.NewPublisher(rabbitSettings(url), watermill.NopLogger{})
	check(r.t, err)
	r.t.Cleanup(func() {
		r.payments.Stop()
		check(r.t, publisher.Close())
	})
	topic := func(bus.Message[events.Raw]) string { return r.queue }
	config := forwarder.Config{Name: "rabbit", Types: []string{"test.*"}, MaxMessageBytes: maxMessageBytes}
	check(r.t, forwarder.ToPublisher(r.t.Context(), r.payments.Bus, publisher, topic, config))
}

// consume starts a replica of the ledger's consumer, on a connection of its own.
func (r *rabbitRoute) consume(url string) (stop func()) {
	subscriber, err := amqp.NewSubscriber(rabbitSettings(url), watermill.NopLogger{})
	check(r.t, err)
	ctx, cancel := context.WithCancel(r.t.Context())
	done := make(chan error)
	go func() {
		done <- consumer.FromSubscriber(ctx, r.ledger.Bus, subscriber, r.queue, consumer.Config{Name: "ledger", Types: []string{"test.*"}})
	}()
	stop = sync.OnceFunc(func() {
		cancel()
		check(r.t, errors.Join(<-done, subscriber.Close()))
	})
	r.t.Cleanup(stop)
	return stop
}

func (r *rabbitRoute) awaitConsumers(n int) {
	rig.Eventually(r.t, "the consumers to attach", func() bool {
		queue, err := r.channel.QueueDeclarePassive(r.queue, true, false, false, false, nil)
		check(r.t, err)
		return queue.Consumers == n
	})
}

// put sends a message as a program without Watermill would.
func (r *rabbitRoute) put(msg amqp091.Publishing) {
	check(r.t, r.channel.PublishWithContext(r.t.Context(), "", r.queue, false, false, msg))
}

// sendRounds publishes n more notes under each key of each tenant.
func (r *rabbitRoute) sendRounds(n int) {
	var batch []bus.Publication
	for range n {
		r.rounds++
		for _, tenant := range []string{"a.b", "*", ">", "Ünï 1"} {
			for _, key := range []string{"left", "right"} {
				batch = append(batch, bus.Publication{Tenant: tenant, Event: rig.Note{N: r.rounds}, Options: []bus.PublishOption{bus.OrderingKey(key)}})
				r.sent[rabbitKey{tenant, key}] = append(r.sent[rabbitKey{tenant, key}], r.rounds)
			}
		}
	}
	_, err := r.payments.PublishBatch(r.t.Context(), batch)
	check(r.t, err)
}

// checkArrivals expects each note once, in the order of its key, and only the given bodies set aside.
func (r *rabbitRoute) checkArrivals(aside ...string) {
	r.t.Helper()
	r.payments.Settle()
	// The queue keeps its order, so nothing is still on its way once this has arrived.
	r.put(amqp091.Publishing{Body: []byte(`{"specversion":"1.0","id":"last","source":"test","type":"test.note","tenant":"last","data":{"n":0}}`)})
	r.sent[rabbitKey{tenant: "last"}] = []int{0}
	r.ledger.Await(bus.DeliveryQuery{Tenant: "last", Subscriber: "arrivals"}, 1)
	r.ledger.Settle()
	r.mu.Lock()
	defer r.mu.Unlock()
	if !maps.EqualFunc(r.got, r.sent, slices.Equal) {
		r.t.Errorf("the ledger got\n%v, want\n%v", r.got, r.sent)
	}
	if !slices.Equal(r.aside, aside) {
		r.t.Errorf("the consumer set aside %q, want %q", r.aside, aside)
	}
}
