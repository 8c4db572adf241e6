package nats

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/nats-io/nats.go"

	"github.com/hookbus/hookbus/transport/internal/handoff"
)

var (
	errUnread  = errors.New("the reader is not taking its messages")
	errRefused = errors.New("the reader did not acknowledge the message")
)

// Subscribe returns this subscriber's share of the topic's messages, in no
// particular order, with at most 32 unacknowledged at a time.
//
// It does not wait for the server, and the subscription outlasts any outage.
// When ctx ends or the Transport is closed, the reader has a second to answer
// the messages it holds. The rest go back to the server, and the channel is
// closed.
func (t *Transport) Subscribe(ctx context.Context, topic string) (<-chan *message.Message, error) {
	ctx, done, err := t.life.Begin(ctx)
	if err != nil {
		return nil, fmt.Errorf("nats: subscribe to %s: %w", topic, err)
	}
	s := &subscription{
		conn:     t.conn,
		topic:    topic,
		consumer: &consumer{stream: t.stream, name: consumerName(topic)},
		logger:   t.logger.With("topic", topic),
		out:      make(chan *message.Message),
		slots:    make(chan struct{}, handoff.MaxInFlight),
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.subscriptions = append(t.subscriptions, s)
	go func() {
		defer done()
		defer close(s.out)
		defer t.forget(s)
		s.run(ctx)
	}()
	return s.out, nil
}

func (t *Transport) forget(s *subscription) {
	t.mu.Lock()
	defer t.mu.Unlock()
	i := slices.Index(t.subscriptions, s)
	t.subscriptions = slices.Delete(t.subscriptions, i, i+1)
}

// A subscription moves messages from a topic's consumer to one reader.
type subscription struct {
	conn     *nats.Conn
	topic    string
	consumer *consumer
	logger   *slog.Logger

	out       chan *message.Message
	slots     chan struct{} // one element for each message in flight; only run's goroutine adds
	unsettled sync.WaitGroup
	silences  int // how many requests in a row got no answer; only run's goroutine uses it

	mu  sync.Mutex
	err error // why it is not receiving, or nil
}

// run receives until ctx ends, starting afresh after every failure. It returns
// once each message that it took has been answered.
func (s *subscription) run(ctx context.Context) {
	const retryInterval = 250 * time.Millisecond
	for {
		err := s.receive(ctx)
		if ctx.Err() != nil {
			break
		}
		if s.silences++; !errors.Is(err, errSilent) {
			s.silences = 0
		}
		// One late answer may only mean that a machine was busy, which is worth no alarm.
		if s.silences != 1 {
			s.report(err)
		}
		if s.silences > 0 && s.silences%maxSilences == 0 {
			s.consumer.delete(ctx)
		}
		if !sleep(ctx, retryInterval) {
			break
		}
	}
	s.unsettled.Wait()
	flush(s.conn)
}

// receive provisions the consumer and pulls from it until something fails.
func (s *subscription) receive(ctx context.Context) error {
	if err := connected(s.conn); err != nil {
		return err
	}
	if err := s.consumer.provision(ctx); err != nil {
		return err
	}
	p, err := newPuller(s.conn, s.consumer)
	if err != nil {
		return err
	}
	defer p.close()

	pulling, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	// An answer that cannot be sent needs no handling: m comes again after ackWait.
	settle := func(m *nats.Msg) {
		switch err := s.deliver(ctx, m); {
		case err == nil:
			_ = m.Ack()
			return
		case errors.Is(err, errUnread):
			// A stuck reader's open request would win back all that it gives up.
			stop(err)
		}
		if ctx.Err() != nil || pulling.Err() != nil {
			<-p.closed
		}
		_ = m.NakWithDelay(handoff.RetryDelay)
	}

	for {
		room, err := s.awaitRoom(pulling)
		if err != nil {
			return err
		}
		err = p.pull(pulling, room, func(m *nats.Msg) {
			s.slots <- struct{}{}
			s.unsettled.Go(func() {
				settle(m)
				<-s.slots
			})
		})
		if err != nil {
			return err
		}
		s.silences = 0
		s.report(nil)
	}
}

// awaitRoom returns how many more messages may be in flight, once any may.
func (s *subscription) awaitRoom(ctx context.Context) (int, error) {
	select {
	case s.slots <- struct{}{}:
		<-s.slots
		return cap(s.slots) - len(s.slots), context.Cause(ctx)
	case <-ctx.Done():
		return 0, context.Cause(ctx)
	}
}

// deliver hands m to the reader and waits for the answer. It returns nil if m
// is finished with, and otherwise errUnread or errRefused.
func (s *subscription) deliver(ctx context.Context, m *nats.Msg) error {
	msg, err := decode(m)
	if err != nil {
		s.logger.Warn("dropped a malformed NATS message", "error", err)
		return nil
	}
	acked := handoff.Offer(ctx, s.out, msg)
	if acked == nil {
		return errUnread
	}

	answer := make(chan bool, 1)
	go func() { answer <- acked() }()
	for {
		select {
		case ok := <-answer:
			if !ok {
				return errRefused
			}
			return nil
		case <-time.After(ackWait / 4):
			// A reader that is merely slow must not have its message repeated.
			_ = m.InProgress()
		}
	}
}

// report records whether the subscription is receiving, and logs each change.
func (s *subscription) report(err error) {
	s.mu.Lock()
	was := s.err
	s.err = err
	s.mu.Unlock()
	switch {
	case err != nil && was == nil:
		s.logger.Warn("not receiving from NATS", "error", err)
	case err == nil && was != nil:
		s.logger.Info("receiving from NATS again")
	}
}

func (s *subscription) check() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err != nil {
		return fmt.Errorf("not receiving %s: %w", s.topic, s.err)
	}
	return nil
}
