package bus

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"strconv"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus/internal/dispatch"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/store/record"
)

// Permanent marks a subscriber's error as one that no retry will mend: the
// delivery fails at once. Permanent(nil) is nil.
func Permanent(err error) error {
	if err == nil {
		return nil
	}
	return permanentError{err}
}

// RetryAfter marks a subscriber's error with the least time to wait before the
// next attempt, as an endpoint's Retry-After header would. It counts if the
// policy has UseRetryAfter, as the standard one does. RetryAfter(nil, d) is nil.
func RetryAfter(err error, d time.Duration) error {
	if err == nil {
		return nil
	}
	return retryAfterError{err, d}
}

type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

// declineError says that this process cannot take an event, though another version may.
type declineError struct{ error }

func (e declineError) Unwrap() error { return e.error }

type retryAfterError struct {
	error
	wait time.Duration
}

func (e retryAfterError) Unwrap() error { return e.error }

// handler is a subscriber's function inside its middleware.
type handler struct {
	patterns []string
	handle   message.HandlerFunc
}

// call is what the innermost function needs beyond the message. It travels
// through the middleware in the message's context.
type call struct {
	event   *record.Event
	attempt int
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

// callSubscriber makes an attempt at a Go subscriber.
func (b *Bus) callSubscriber(ctx context.Context, req dispatch.Request) dispatch.Response {
	e, name := req.Event, req.Endpoint.Subscriber
	b.mu.Lock()
	h := b.handlers[req.Endpoint.ID]
	b.mu.Unlock()
	// During a deployment, processes may disagree on what a name subscribes to.
	if h == nil || !slices.ContainsFunc(h.patterns, func(p string) bool { return events.Match(p, e.Type) }) {
		return dispatch.Response{Err: fmt.Errorf("this process has no handler for %s under the name %q", e.Type, name), Declined: true}
	}

	msg := message.NewMessageWithContext(context.WithValue(ctx, callKey{}, call{e, req.Attempt}), e.ID, bytes.Clone(e.Payload))
	msg.Metadata = message.Metadata{"subscriber": name, "tenant": e.Tenant, "type": e.Type, "attempt": strconv.Itoa(req.Attempt)}

	// On a goroutine of its own, a handler that ignores its context cannot hold up
	// the outcome, nor a shutdown.
	done := make(chan dispatch.Response, 1)
	release := b.store.SQL().Reserve(ctx) // The dispatcher's own hold ends with the attempt.
	go func() {
		defer release()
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

// responseOf also takes the error's text, since that too runs the handler's code.
func responseOf(err error) dispatch.Response {
	if err == nil {
		return dispatch.Response{}
	}
	_, permanent := errors.AsType[permanentError](err)
	_, declined := errors.AsType[declineError](err)
	later, _ := errors.AsType[retryAfterError](err)
	return dispatch.Response{Err: fmt.Errorf("%w", err), Permanent: permanent, Declined: declined, RetryAfter: later.wait}
}
