package nats

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/internal/natsconn"
	"github.com/hookbus/hookbus/transport/internal/handoff"
)

const (
	// ackWait is how long a dead or frozen subscriber keeps a message. It
	// leaves another one time to use the five-second leases inside.
	ackWait = 2 * time.Second

	// maxPulls is how many subscribers can wait on one topic.
	maxPulls = 10_000

	// consumerIdle is how long a consumer outlives its last subscriber, if the stream allows.
	consumerIdle = time.Hour

	// leaderPatience is how long a stream or consumer may go without answering
	// before it is replaced. An election takes up to nine seconds.
	leaderPatience = 12 * time.Second

	// maxSilences is how many requests for messages in a row may go unanswered before the consumer is
	// replaced. After a cluster has lost its data, one can have a leader and still answer none.
	maxSilences = 3

	// denialPatience is how long servers may disagree on whether the stream exists.
	denialPatience = 5 * time.Second
)

// A consumer is one subscription's view of the durable consumer that all of a
// topic's subscribers share.
type consumer struct {
	stream *stream
	name   string

	// maxBatch and maxExpiry are the most that a request for messages may ask for.
	// The server's limits are among the consumer's settings.
	maxBatch  int
	maxExpiry time.Duration

	streamSilence, silence streak
	// denial times the answers that the stream, which has just been found, does not exist.
	denial streak
}

// provision creates the stream and the consumer unless they exist.
//
// Either can be left without a leader for good, as when its only server has
// died. By then the leases in it are void, so provision deletes one that has
// not answered for long, and the next call creates it anew.
func (c *consumer) provision(ctx context.Context) error {
	s := c.stream
	err := s.provision(ctx)
	if givenUp(&c.streamSilence, err) {
		s.logger.Warn("deleting a NATS stream that does not answer", "stream", s.name)
		_ = s.js.DeleteStream(ctx, s.name) // with no leader to confirm it, success is a time-out too
	}
	if err != nil {
		c.silence.end()
		c.denial.end()
		return err
	}

	err = c.create(ctx)
	if givenUp(&c.silence, err) {
		c.delete(ctx)
	}
	if natsconn.Code(err) != jetstream.JSErrCodeStreamNotFound {
		c.denial.end()
	} else if c.denial.extend() >= denialPatience {
		c.denial.end()
		s.replace(ctx)
	}
	if err != nil {
		return fmt.Errorf("consumer %s: %w", c.name, err)
	}
	return nil
}

// delete has the next call of provision create the consumer anew. The stream keeps its messages.
func (c *consumer) delete(ctx context.Context) {
	s := c.stream
	s.logger.Warn("deleting a NATS consumer that does not answer", "consumer", c.name)
	_ = s.js.DeleteConsumer(ctx, s.name, c.name) // with no leader to confirm it, success is a time-out too
}

// givenUp adds the outcome of a request to silence, and reports true once for
// each leaderPatience that passes without an answer.
func givenUp(silence *streak, err error) bool {
	if unanswered(err) && silence.extend() < leaderPatience {
		return false
	}
	silence.end()
	return unanswered(err)
}

// create makes the consumer unless it exists, and learns its limits.
func (c *consumer) create(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	s := c.stream
	found, err := s.js.Consumer(ctx, s.name, c.name)
	switch {
	case err == nil:
		err = natsconn.CheckLeader(found.CachedInfo().Cluster)
	case errors.Is(err, jetstream.ErrConsumerNotFound):
		found, err = c.createWithin(ctx, s.found.Load().ConsumerLimits)
	}
	if err != nil {
		return err
	}
	limits := found.CachedInfo().Config
	c.maxBatch = cmp.Or(limits.MaxRequestBatch, handoff.MaxInFlight)
	c.maxExpiry = min(cmp.Or(limits.MaxRequestExpires, pullExpiry), pullExpiry)
	return nil
}

// createWithin makes the consumer within its stream's limits. It leaves out each other setting
// that a server may limit, so the server picks a value that it allows.
func (c *consumer) createWithin(ctx context.Context, limits jetstream.StreamConsumerLimits) (jetstream.Consumer, error) {
	config := jetstream.ConsumerConfig{
		Durable:           c.name,
		FilterSubject:     c.stream.subject(c.name),
		AckPolicy:         jetstream.AckExplicitPolicy,
		AckWait:           ackWait,
		MaxWaiting:        maxPulls,
		MaxAckPending:     limits.MaxAckPending,
		InactiveThreshold: consumerIdle,
	}
	if limits.InactiveThreshold > 0 {
		config.InactiveThreshold = min(consumerIdle, limits.InactiveThreshold)
	}
	// The stream's limit is also the default, even where the server or the account allows less.
	for ; ; config.MaxAckPending /= 2 {
		created, err := c.stream.js.CreateOrUpdateConsumer(ctx, c.stream.name, config)
		if natsconn.Code(err) != natsconn.CodeTooManyPending || config.MaxAckPending <= 1 {
			return created, err
		}
	}
}

// sweep has the server discard requests whose inboxes are gone, which it does
// whenever it describes a consumer. Version 2.9, if it finds only such a
// request for a message that was handed back, repeats a different message.
func (c *consumer) sweep() {
	ctx, cancel := context.WithTimeout(context.Background(), flushTimeout)
	defer cancel()
	_, _ = c.stream.js.Consumer(ctx, c.stream.name, c.name)
}
