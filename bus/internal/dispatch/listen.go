package dispatch

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/ThreeDotsLabs/watermill"
	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	resubscribeDelay = 500 * time.Millisecond
	// A subscription that has brought nothing for this long is suspect.
	silenceLimit = 15 * time.Second
)

var (
	errClosed = errors.New("the transport closed the subscription")
	errSilent = errors.New("the subscription brings nothing while leases run out")
	// errWithdrawn ends a subscription that is sound, but must not be used now.
	errWithdrawn = errors.New("the subscription was withdrawn")
)

// listener keeps a subscription to one topic alive.
type listener struct {
	*Dispatcher
	endpoint record.EndpointID
	// tried is closed after the first try at subscribing.
	tried chan struct{}
	stop  context.CancelFunc

	// These are guarded by the dispatcher's mutex.
	failure  error
	received int
	// withdraw ends the present subscription, which is to a topic of the store storeID.
	withdraw context.CancelCauseFunc
	storeID  string
}

// Listen takes work from the topic of an endpoint until Ignore or Stop. The channel
// is closed once the first try at subscribing is over.
func (d *Dispatcher) Listen(endpoint record.EndpointID) <-chan struct{} {
	d.mu.Lock()
	defer d.mu.Unlock()
	l := d.listeners[endpoint]
	if l == nil {
		l = &listener{Dispatcher: d, endpoint: endpoint, tried: make(chan struct{})}
		if d.draining {
			close(l.tried)
			return l.tried
		}
		var ctx context.Context
		ctx, l.stop = context.WithCancel(d.listening)
		d.listeners[endpoint] = l
		d.routers.Go(func() { l.run(ctx) })
	}
	return l.tried
}

// Ignore leaves a subscriber's work to other processes from now on.
func (d *Dispatcher) Ignore(subscriber record.EndpointID) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if l := d.listeners[subscriber]; l != nil {
		l.stop()
		delete(d.listeners, subscriber)
	}
}

// Review ends the subscriptions that must not be used now: all of them while this process
// is unfit, and those to the topics of an outbox that has been replaced.
func (d *Dispatcher) Review() {
	unfit, storeID := d.Unfit() != nil, d.Store.State().ID
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, l := range d.listeners {
		if l.withdraw != nil && (unfit || l.storeID != storeID) {
			l.withdraw(errWithdrawn)
		}
	}
}

// BrokerErr returns why this process is not getting work, or nil.
func (d *Dispatcher) BrokerErr() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, l := range d.listeners {
		if l.failure != nil {
			return fmt.Errorf("not subscribed: %w", l.failure)
		}
	}
	return nil
}

func (l *listener) run(ctx context.Context) {
	for {
		err := l.route(ctx)
		if ctx.Err() != nil {
			return
		}
		if !errors.Is(err, errWithdrawn) {
			l.setFailure(err)
		}
		sleep(ctx, resubscribeDelay)
	}
}

func (l *listener) topic() string { return lease.Topic(l.Store.State().ID, l.endpoint) }

func (l *listener) setFailure(err error) {
	l.mu.Lock()
	was := l.failure
	l.failure = err
	l.mu.Unlock()
	if err != nil && was == nil {
		l.Logger.Error("the dispatcher is not subscribed, and will try again", "topic", l.topic(), "error", err)
	}
}

// route runs a router on one subscription, and says why that ended.
func (l *listener) route(ctx context.Context) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)

	storeID := l.Store.State().ID
	topic := lease.Topic(storeID, l.endpoint)
	l.mu.Lock()
	l.withdraw, l.storeID = cancel, storeID
	l.mu.Unlock()

	// A router that fails to subscribe leaks a goroutine, so it is given a
	// subscription that already exists.
	messages, err := l.subscribe(ctx, topic)
	if err != nil {
		return err
	}
	l.setFailure(nil)

	logger := watermill.NewSlogLoggerWithLevelMapping(l.Logger, map[slog.Level]slog.Level{slog.LevelInfo: slog.LevelDebug})
	router := message.NewDefaultRouter(logger)
	router.AddConsumerHandler("dispatch", topic, subscription(messages), func(msg *message.Message) error {
		l.mu.Lock()
		l.received++
		l.mu.Unlock()
		if l.Unfit() != nil {
			cancel(errWithdrawn)
			msg.Nack()
		}
		// Acknowledging first keeps the broker from repeating a message whose leases
		// are in use here. If that fails, the broker has already taken it back.
		if msg.Ack() {
			l.receive(msg)
		}
		return nil
	})
	l.routers.Go(func() { l.watch(ctx, cancel) })
	// The router ends when the subscription does, and not before.
	if err := router.Run(ctx); err != nil {
		return err
	}
	cancel(errClosed)
	return context.Cause(ctx)
}

func (l *listener) subscribe(ctx context.Context, topic string) (<-chan *message.Message, error) {
	select {
	case <-l.tried:
	default:
		defer close(l.tried)
	}
	if l.Unfit() != nil {
		return nil, errWithdrawn
	}
	return l.Subscriber.Subscribe(ctx, topic)
}

// watch ends a subscription that seems to have died without a word. Silence alone
// proves nothing, so it also takes the relay's word that its leases run out.
func (l *listener) watch(ctx context.Context, cancel context.CancelCauseFunc) {
	for seen := -1; ctx.Err() == nil; sleep(ctx, silenceLimit) {
		l.mu.Lock()
		silent := l.received == seen
		seen = l.received
		l.mu.Unlock()
		if !silent {
			continue
		}
		if stalled, _ := l.Store.Queue().Stalled(ctx, l.topic()); stalled {
			cancel(errSilent)
		}
	}
}

// subscription lends a router one channel. Closing the transport is left to the
// application.
type subscription <-chan *message.Message

func (s subscription) Subscribe(context.Context, string) (<-chan *message.Message, error) {
	return s, nil
}

func (subscription) Close() error { return nil }
