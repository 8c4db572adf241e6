package nats

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/nats-io/nats.go/jetstream"
)

// Publish sends the messages together and returns when the stream has them
// all. It fails at once while the server is not connected, and otherwise gives
// up after two seconds; some of the messages may then have been stored.
//
// A message is dropped if the topic had one with the same UUID in the last ten
// seconds, so a call that failed can be repeated. A server may set a shorter time.
func (t *Transport) Publish(topic string, messages ...*message.Message) error {
	if err := t.publish(topic, messages); err != nil {
		return fmt.Errorf("nats: publish to %s: %w", topic, withDenial(t.conn, err))
	}
	return nil
}

// MaxPayload returns the size of the largest payload that both the server and the
// stream take, beside the headers of one of the bus's messages. It is 0 until a
// server has been reached.
func (t *Transport) MaxPayload() int {
	limit := t.conn.MaxPayload()
	if limit == 0 {
		return 0
	}
	if ofStream := t.stream.found.Load().MaxMsgSize; ofStream > 0 {
		limit = min(limit, int64(ofStream))
	}
	return max(1, int(limit)-headerRoom)
}

func (t *Transport) publish(topic string, messages []*message.Message) error {
	ctx, done, err := t.life.Begin(context.Background())
	if err != nil {
		return err
	}
	defer done()
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()

	subject := t.stream.subject(consumerName(topic))
	for pause := time.Millisecond; ; pause *= 4 {
		if err := connected(t.conn); err != nil {
			return err
		}
		if !t.stream.ready.Load() {
			if err := t.stream.provision(ctx); err != nil {
				return err
			}
		}
		stored, err := t.send(ctx, subject, messages)
		if err == nil {
			return nil
		}
		t.stream.ready.Store(false)
		// With no stream listening, it is either gone or choosing a leader.
		if !errors.Is(err, jetstream.ErrNoStreamResponse) || !sleep(ctx, pause) {
			return err
		}
		messages = messages[stored:]
	}
}

// send publishes the messages in one round trip, and returns how many were
// stored before the first that failed.
func (t *Transport) send(ctx context.Context, subject string, messages []*message.Message) (stored int, err error) {
	acks := make([]jetstream.PubAckFuture, len(messages))
	for i, msg := range messages {
		acks[i], err = t.js.PublishMsgAsync(encode(subject, msg), jetstream.WithRetryAttempts(0))
		if err != nil {
			return 0, err
		}
	}
	for i, ack := range acks {
		select {
		case <-ack.Ok():
		case err := <-ack.Err():
			return i, err
		case <-ctx.Done():
			return i, fmt.Errorf("the stream did not confirm the messages: %w", ctx.Err())
		}
	}
	return len(messages), nil
}

// sleep reports whether d passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
