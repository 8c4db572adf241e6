package consumer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// ackWait is how long a dead replica's messages can wait, if no later one comes to another replica.
const ackWait = 5 * time.Second

// attach looks up the stream and the durable consumer, which it creates if need be.
func (p *puller) attach(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	stream, err := p.js.Stream(ctx, p.streamName)
	if err != nil {
		return fmt.Errorf("stream %s: %w", p.streamName, err)
	}
	durable, err := stream.Consumer(ctx, p.Name)
	if errors.Is(err, jetstream.ErrConsumerNotFound) {
		durable, err = stream.CreateConsumer(ctx, newDurable(p.Name, stream.CachedInfo().Config))
	}
	if errors.Is(err, jetstream.ErrNotPullConsumer) {
		return p.unfit("it is not a pull consumer")
	} else if err != nil {
		return fmt.Errorf("durable consumer %s: %w", p.Name, err)
	}
	if problem := problemOf(durable.CachedInfo().Config); problem != "" {
		return p.unfit(problem)
	}
	// A direct read may be answered by a mirror that lacks some messages, or a replica that lags.
	// This has the client ask the stream's leader.
	stream.CachedInfo().Config.AllowDirect = false
	p.stream, p.durable, p.createdAt, p.stored = stream, durable, durable.CachedInfo().Created, 0
	return nil
}

func newDurable(name string, stream jetstream.StreamConfig) jetstream.ConsumerConfig {
	// With room for one pull and one batch, the replicas take turns, and seldom store a message twice.
	config := jetstream.ConsumerConfig{
		Durable: name, AckPolicy: jetstream.AckAllPolicy, AckWait: ackWait, MaxWaiting: 1,
		MaxAckPending: min(maxBatch, cmp.Or(max(stream.ConsumerLimits.MaxAckPending, 0), maxBatch)),
	}
	if stream.Retention != jetstream.LimitsPolicy {
		config.AckPolicy = jetstream.AckExplicitPolicy // Such a stream deletes each message by its acknowledgement.
	}
	return config
}

// problemOf says how a consumer could lose a message or its place, or is empty.
func problemOf(config jetstream.ConsumerConfig) string {
	switch {
	case config.AckPolicy != jetstream.AckAllPolicy && config.AckPolicy != jetstream.AckExplicitPolicy:
		return `its ack_policy must be "all" or "explicit"`
	case config.MaxDeliver > 0:
		return "it must have no max_deliver"
	case config.HeadersOnly:
		return "it must not be headers_only"
	case len(config.FilterSubjects) > 1:
		return "it may have only one filter subject"
	case config.DeliverPolicy != jetstream.DeliverAllPolicy && config.DeliverPolicy != jetstream.DeliverByStartSequencePolicy:
		return `its deliver_policy must be "all" or "by_start_sequence"`
	}
	return ""
}

func (p *puller) unfit(problem string) error {
	return invalid(fmt.Sprintf("the durable consumer %s of the stream %s cannot be used: %s", p.Name, p.streamName, problem))
}

// storedUpTo returns a place in the stream up to which all is stored, by any replica.
func (p *puller) storedUpTo(ctx context.Context) (uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	info, err := p.durable.Info(ctx)
	if err != nil {
		return 0, fmt.Errorf("durable consumer %s: %w", p.Name, err)
	}
	if !info.Created.Equal(p.createdAt) {
		p.stored = 0 // The stream may be a new one too.
	}
	return max(p.stored, info.AckFloor.Stream, max(info.Config.OptStartSeq, 1)-1), nil
}

// next reads the first message after a place in the stream that passes the consumer's filter.
func (p *puller) next(ctx context.Context, after uint64) (*jetstream.RawStreamMsg, error) {
	config := p.durable.CachedInfo().Config
	filter := cmp.Or(config.FilterSubject, cmp.Or(config.FilterSubjects...), ">")
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return p.stream.GetMsg(ctx, after+1, jetstream.WithGetMsgSubject(filter))
}
