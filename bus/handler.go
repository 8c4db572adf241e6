package bus

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"runtime/debug"
	"slices"
	"strconv"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus/internal/dispatch"
	"github.com/hookbus/hookbus/bus/internal/sent"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// reserveTimeout is how long a subscriber's call waits for the pool's reserve.
const reserveTimeout = time.Second

// handler is a subscriber's function inside its middleware.
type handler struct {
	patterns []string
	handle   message.HandlerFunc
	// borrower is nil unless the subscriber is transactional.
	borrower *sqldb.Borrower
	// pinned says that it gets the version that is stored for it, and not its own.
	pinned  bool
	version string
}

// call is what the innermost function needs beyond the message. It travels
// through the middleware in the message's context.
type call struct {
	event *record.Event
	// payload is the event's in version.
	payload    []byte
	version    string
	subscriber record.EndpointID
	attempt    int
	replayed   int64
	test       bool
	// transactions is nil unless the subscriber is transactional.
	transactions *transactions
}

type callKey struct{}

func newHandler(patterns []string, middleware []message.HandlerMiddleware, handle func(context.Context, call, []byte) error) *handler {
	var h message.HandlerFunc = func(msg *message.Message) ([]*message.Message, error) {
		c, ok := msg.Context().Value(callKey{}).(call)
		if !ok {
			return nil, errors.New("a middleware gave the message a context that is not derived from its own")
		}
		return nil, handle(msg.Context(), c, msg.Payload)
	}
	for _, wrap := range slices.Backward(middleware) {
		h = wrap(h)
	}
	return &handler{patterns: patterns, handle: h}
}

// close does nothing to a nil handler.
func (h *handler) close() {
	if h != nil && h.borrower != nil {
		h.borrower.Close()
	}
}

func (b *Bus) handler(id record.EndpointID) *handler {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.handlers[id]
}

// room is [dispatch.Config.Room].
func (b *Bus) room(id record.EndpointID) int {
	if h := b.handler(id); h != nil && h.borrower != nil {
		return h.borrower.Limit()
	}
	return 0
}

// admit is [dispatch.Config.Admit].
func (b *Bus) admit(ctx context.Context, req dispatch.Request) (dispatch.SendFunc, error) {
	h := b.handler(req.Endpoint.ID)
	c := call{event: req.Event, payload: req.Payload, version: req.Version, subscriber: req.Endpoint.ID, attempt: req.Attempt, replayed: req.Replayed}
	c.test = b.TestMode()
	// During a deployment, processes may disagree on what a name subscribes to.
	if h == nil || !slices.ContainsFunc(h.patterns, func(p string) bool { return events.Match(p, c.event.Type) }) {
		return nil, fmt.Errorf("this process has no handler for %s under the name %q", c.event.Type, req.Endpoint.Subscriber)
	}
	reserving, cancel := context.WithTimeout(ctx, reserveTimeout)
	defer cancel()
	free := b.store.SQL().Reserve(reserving)
	if h.borrower == nil {
		return func(ctx context.Context, req dispatch.Request) dispatch.Response {
			return withVersion(req, b.callSubscriber(ctx, req.Endpoint.Subscriber, h, c, free))
		}, nil
	}

	var err error
	if c.transactions, err = beginTransactions(ctx, b.store, h.borrower, req); err != nil {
		free()
		if errors.Is(err, store.ErrHandled) {
			return skip, nil
		}
		return nil, err
	}
	return func(ctx context.Context, req dispatch.Request) dispatch.Response {
		return withVersion(req, c.transactions.conclude(b.callSubscriber(ctx, req.Endpoint.Subscriber, h, c, free)))
	}, nil
}

// withVersion has the log keep the version of an attempt that was no request, where it keeps a webhook's.
func withVersion(req dispatch.Request, response dispatch.Response) dispatch.Response {
	if req.Version != "" {
		response.Sent = sent.Attempt{EventID: req.Event.ID, At: req.At}.Encode(sent.Request{Header: http.Header{versionHeader: {req.Version}}})
	}
	return response
}

// skip is the attempt at an event that its subscriber has handled.
func skip(context.Context, dispatch.Request) dispatch.Response {
	response := responseOf(Skip(store.ErrHandled.Error()))
	response.Receipt = true
	return response
}

// callSubscriber makes an attempt at a Go subscriber. It calls returned when the handler
// has, which may be long after the attempt has ended.
func (b *Bus) callSubscriber(ctx context.Context, name string, h *handler, c call, returned func()) dispatch.Response {
	e := c.event
	msg := message.NewMessageWithContext(context.WithValue(ctx, callKey{}, c), e.ID, bytes.Clone(c.payload))
	msg.Metadata = message.Metadata{"subscriber": name, "tenant": e.Tenant, "type": e.Type, "attempt": strconv.Itoa(c.attempt)}

	// On a goroutine of its own, a handler that ignores its context cannot hold up
	// the outcome, nor a shutdown.
	done := make(chan dispatch.Response, 1)
	go func() {
		defer returned()
		response := dispatch.Response{Err: errors.New("the handler ended its goroutine")}
		defer func() {
			if cause := recover(); cause != nil {
				response.Err = fmt.Errorf("the handler panicked: %v", cause)
				b.config.Logger.ErrorContext(ctx, "a subscriber panicked", "subscriber", name, "event", e.ID, "stack", string(debug.Stack()))
			}
			done <- response
		}()
		_, err := h.handle(msg)
		response = responseOf(err)
	}()
	select {
	case response := <-done:
		response.Unanswered = response.Err != nil && ctx.Err() != nil
		return response
	case <-ctx.Done():
		return dispatch.Response{Err: ctx.Err(), Unanswered: true}
	}
}
