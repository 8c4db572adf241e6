package consumer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/natsconn"
)

const (
	// maxBatch is how many messages are stored in one commit.
	maxBatch = 256
	// timeout bounds each exchange with the server, and so is how long a lost one goes unnoticed.
	timeout = 3 * time.Second
	// gatherWithin is how long the rest of a batch has to follow its first message.
	gatherWithin = 20 * time.Millisecond
	// turnWithin is the longest pause while another replica stores its batch.
	turnWithin = 128 * time.Millisecond
	// standBy is how long a replica rests when it finds another one waiting for messages.
	standBy = 500 * time.Millisecond
)

// FromJetStream takes the events of a stream into a bus, until ctx ends. It returns an error
// only for its arguments, or for a durable consumer whose settings could lose a message.
//
// Any number of replicas may call it. They share the durable consumer [Config.Name], and store the
// events in the stream's order. If one dies or freezes with messages in hand, the next reads them
// from the stream and stores them first. A stream that is missing is waited for.
//
// A missing durable consumer is created, and begins with the stream's first message. To begin later,
// or to have the server filter by one subject, create it yourself as a pull consumer. It is left as
// it is. It is refused if it has max_deliver, headers_only, several filters, no acknowledgements, or
// a deliver_policy other than "all" and "by_start_sequence".
//
// The NATS transports have a JetStream method for js. Make a connection of your own with
// nats.MaxReconnects(-1), or it closes for good after two minutes without a server.
func FromJetStream(ctx context.Context, b *bus.Bus, js jetstream.JetStream, stream string, config Config) error {
	c, err := newConsumer(b, config)
	if err != nil {
		return err
	}
	if js == nil {
		return invalid("the JetStream client is nil")
	}
	if b.TestMode() {
		c.Name += "-test"
	}
	if err := cmp.Or(checkNATSName("the stream's name", stream), checkNATSName("Config.Name", c.Name)); err != nil {
		return err
	}
	natsconn.Warn(ctx, js.Conn(), c.log)
	p := puller{consumer: c, js: js, streamName: stream}
	return c.repeat(ctx, func() error { return natsconn.Explain(js.Conn(), p.step(ctx)) })
}

func checkNATSName(what, name string) error {
	if name == "" || len(name) > 255 || strings.ContainsAny(name, ".*>/\\ \t\r\n\f") {
		return invalid(fmt.Sprintf("%s, %.80q, must be 1 to 255 bytes without dots, wildcards, slashes or spaces", what, name))
	}
	return nil
}

// A puller is one replica's use of the durable consumer.
//
// JetStream gives each message to any replica, and again if that one dies. So a replica stores a
// message only after all earlier ones: those that are not acknowledged in a moment, it reads from
// the stream and stores too. The bus drops the repeats, so no replica depends on another.
type puller struct {
	*consumer
	js         jetstream.JetStream
	streamName string

	// These are nil until they have been looked up.
	stream  jetstream.Stream
	durable jetstream.Consumer
	// stored is how far this replica has stored the messages of the durable consumer that was
	// created then. One that a dead replica holds can keep the acknowledged part far behind.
	stored    uint64
	createdAt time.Time
}

// pulled is a message from the durable consumer.
type pulled struct {
	jetstream.Msg
	*jetstream.MsgMetadata
}

// step takes in one batch, if one comes in time.
func (p *puller) step(ctx context.Context) error {
	if err := natsconn.Check(p.js.Conn()); err != nil {
		return err
	}
	if p.durable == nil {
		if err := p.attach(ctx); err != nil {
			return err
		}
	}
	batch, err := p.pull(ctx)
	if anotherPulls(err) {
		sleep(ctx, standBy)
		return nil
	}
	if len(batch) > 0 {
		err = p.storeInOrder(ctx, batch)
		err = cmp.Or(err, p.settle(ctx, batch, err == nil))
	}
	if len(batch) == 0 || err != nil {
		p.durable = nil // To a pull, a consumer that has gone can look like one with nothing to give.
	}
	return err
}

// pull waits for a message, and returns it with those that are ready behind it, in the stream's order.
func (p *puller) pull(ctx context.Context) ([]pulled, error) {
	config := p.durable.CachedInfo().Config
	wait := min(timeout, cmp.Or(config.MaxRequestExpires, timeout))
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	batch, err := collect(p.durable.Fetch(1, jetstream.FetchContext(ctx)))
	if len(batch) == 0 {
		if ctx.Err() != nil {
			return nil, nil
		}
		return nil, err
	}
	room := min(maxBatch-1, cmp.Or(config.MaxRequestBatch, maxBatch))
	if first := batch[0]; first.NumDelivered == 1 { // NumPending leaves out those that come again.
		room = int(min(uint64(room), first.NumPending))
	}
	if room > 0 {
		more, _ := collect(p.durable.Fetch(room, jetstream.FetchMaxWait(min(gatherWithin, wait)))) // The next pull meets the same error.
		batch = append(batch, more...)
	}
	slices.SortFunc(batch, func(a, b pulled) int { return cmp.Compare(a.Sequence.Stream, b.Sequence.Stream) })
	return batch, nil
}

// anotherPulls reports whether the consumer has as many waiting pulls as it allows. The client has no name for that.
func anotherPulls(err error) bool {
	return err != nil && strings.Contains(err.Error(), "Exceeded MaxWaiting")
}

func collect(fetched jetstream.MessageBatch, err error) (batch []pulled, _ error) {
	if err != nil {
		return nil, fmt.Errorf("pull: %w", err)
	}
	for msg := range fetched.Messages() {
		if metadata, err := msg.Metadata(); err == nil {
			batch = append(batch, pulled{msg, metadata})
		}
	}
	if err := fetched.Error(); err != nil {
		return batch, fmt.Errorf("pull: %w", err)
	}
	return batch, nil
}

// storeInOrder stores a batch, and before each of its messages those that other replicas hold.
func (p *puller) storeInOrder(ctx context.Context, batch []pulled) error {
	last, err := p.awaitTurn(ctx, batch[0].Sequence.Stream)
	if err != nil {
		return err
	}
	var run []incoming
	for i, m := range batch {
		seq := m.Sequence.Stream
		for adjacent := i > 0 && m.follows(batch[i-1]); !adjacent && last+1 < seq; {
			missed, err := p.next(ctx, last)
			if err != nil {
				return fmt.Errorf("read the message after sequence %d: %w", last, err)
			}
			if last = missed.Sequence; last < seq {
				run = append(run, p.incoming(last, missed.Header, missed.Data))
			}
			if len(run) >= maxBatch {
				if err := p.store(ctx, run); err != nil {
					return err
				}
				run = nil
			}
		}
		run, last = append(run, p.incoming(seq, m.Headers(), m.Data())), max(last, seq)
	}
	if err := p.store(ctx, run); err != nil {
		return err
	}
	p.stored = last
	return nil
}

// awaitTurn gives other replicas a moment to acknowledge what lies before a place in the stream,
// which saves storing that twice. It returns how far the stream is stored by then.
func (p *puller) awaitTurn(ctx context.Context, seq uint64) (uint64, error) {
	for delay := time.Millisecond; ; delay *= 2 {
		last, err := p.storedUpTo(ctx)
		if err != nil || last+1 >= seq || delay > turnWithin {
			return last, err
		}
		if first, err := p.next(ctx, last); err == nil && first.Sequence >= seq {
			return seq - 1, nil // The consumer's filter skips all that is between.
		}
		sleep(ctx, delay)
	}
}

// follows reports whether the consumer has nothing between two messages, whatever its filter skips.
func (m pulled) follows(before pulled) bool {
	return m.NumDelivered == 1 && before.NumDelivered == 1 && m.Sequence.Consumer == before.Sequence.Consumer+1
}

func (p *puller) incoming(seq uint64, header nats.Header, body []byte) incoming {
	m := incoming{origin: fmt.Sprintf("stream %s, sequence %d", p.streamName, seq), headers: make(map[string]string, len(header)), body: body}
	for name, values := range header {
		m.headers[name] = strings.Join(slices.Compact(values), "\n") // No tenant, source or type can have a line break.
	}
	return m
}

// settle acknowledges a batch that is stored, and hands back one that is not.
func (p *puller) settle(ctx context.Context, batch []pulled, stored bool) (err error) {
	if !stored {
		for _, m := range batch {
			_ = m.Nak() // It comes again in any case.
		}
		return nil
	}
	last := len(batch) - 1
	if p.durable.CachedInfo().Config.AckPolicy != jetstream.AckAllPolicy {
		for _, m := range batch[:last] {
			err = cmp.Or(err, m.Ack())
		}
	}
	// Whoever pulls next is to find these acknowledged.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), timeout)
	defer cancel()
	if err = errors.Join(err, batch[last].DoubleAck(ctx)); err != nil {
		return fmt.Errorf("acknowledge: %w", err)
	}
	return nil
}
