package transport

import (
	"context"
	"errors"
	"io"
	"reflect"
	"sync"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/transport/internal/lifetime"
)

// From joins a Watermill publisher and subscriber, which may be one value,
// into a [Transport]. Neither may be nil, and sub must be set up so that
// subscribers compete, which most brokers call a consumer or queue group.
//
// Before its first use, the result publishes a probe to learn what the broker
// takes. One that refuses dots in a topic, or a binary payload, gets topics of
// at most 45 letters, digits, hyphens and underscores, and payloads in JSON.
// Any other gets both unchanged. So pub must be able to publish to a topic
// that nobody has subscribed to. A broker may log the probes that it refuses: two
// at the start, and then ever more rarely.
//
// Closing the result closes each of the two once. The result is a [Checker]
// that asks whichever of them is one, and a [PayloadLimiter] that asks pub.
//
// # Tested brokers
//
// watermill-amqp 3.0, on RabbitMQ: use NewDurableQueueConfig. RabbitMQ 4.3 refuses the queues of
// NewNonDurableQueueConfig. To switch from those, stop every process and delete the "hookbus.*"
// queues, since a queue cannot become durable. No event is lost.
//
// watermill-redisstream 1.4: set ConsumerGroup and DisableIndefiniteInitialBlock, and give the
// publisher and the subscriber separate clients. Streams grow unless DefaultMaxlen is set. If Redis
// loses its data, deliveries resume after about 30 seconds.
//
// watermill-sql 4.1, on PostgreSQL with the default schema: set AutoInitializeSchema,
// InitializeSchema, ConsumerGroup and a short PollInterval. Its tables are never pruned. Any open
// transaction on the server that has written something holds back all newer messages.
//
// watermill-nats 2.1, on JetStream: set AutoProvision, DurablePrefix and QueueGroupPrefix, or better,
// use package nats. Its streams are never pruned. When the process that created a consumer stops, it
// deletes the consumer. The others then stall for about 30 seconds, and read the stream again from
// its start.
//
// Watermill's GoChannel needs no setting. It gives each message to every subscriber, so only one bus
// can use it.
func From(pub message.Publisher, sub message.Subscriber) Transport {
	if pub == nil || sub == nil {
		panic("transport: From needs both a publisher and a subscriber")
	}
	p := &pair{pub: pub, sub: sub, chooser: newChooser(pub), life: lifetime.New(), parts: []io.Closer{sub}}
	if !same(pub, sub) {
		p.parts = append(p.parts, pub)
	}
	return p
}

// same is a == b, without the panic on values that cannot be compared.
func same(a, b io.Closer) bool {
	return reflect.ValueOf(a).Comparable() && a == b
}

type pair struct {
	pub     message.Publisher
	sub     message.Subscriber
	chooser *chooser
	life    *lifetime.Lifetime

	parts    []io.Closer // the subscriber, then the publisher if it is another value
	once     sync.Once
	closeErr error
}

func (p *pair) Publish(topic string, messages ...*message.Message) error {
	if err := p.chooser.choose(topic); err != nil {
		return err
	}
	form, _ := p.chooser.current()
	return form.publish(p.pub, topic, messages...)
}

// Subscribe does not depend on the probe, since a process that only dispatches
// may have no right to publish. The subscription ends if the form changes.
func (p *pair) Subscribe(ctx context.Context, topic string) (<-chan *message.Message, error) {
	p.chooser.tryToChoose(topic)
	form, changed := p.chooser.current()

	ctx, done, err := p.life.Begin(ctx)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	in, err := p.sub.Subscribe(ctx, form.topic(topic))
	if err != nil {
		cancel()
		done()
		return nil, err
	}
	out := make(chan *message.Message)
	go func() {
		defer done()
		defer close(out)
		defer context.AfterFunc(changed, cancel)()
		forward(ctx, form, in, out)
	}()
	return out, nil
}

// forward passes on all but the probes, until in is closed.
func forward(ctx context.Context, form form, in <-chan *message.Message, out chan<- *message.Message) {
	for msg := range in {
		if isProbe(msg) {
			msg.Ack()
			continue
		}
		form.restore(msg)
		select {
		case out <- msg:
		case <-ctx.Done():
			msg.Nack()
		}
	}
}

func (p *pair) Check(ctx context.Context) error {
	var err error
	for _, part := range p.parts {
		if c, ok := part.(Checker); ok {
			err = errors.Join(err, c.Check(ctx))
		}
	}
	return err
}

func (p *pair) MaxPayload() int {
	limiter, ok := p.pub.(PayloadLimiter)
	if !ok {
		return 0
	}
	form, _ := p.chooser.current()
	return form.room(limiter.MaxPayload())
}

func (p *pair) Close() error {
	p.once.Do(func() {
		for _, part := range p.parts {
			p.closeErr = errors.Join(p.closeErr, part.Close())
		}
		p.life.End()
	})
	return p.closeErr
}
