package forwarder

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// maxCalls bounds the memory that calls hold while a broker hangs.
const maxCalls = 256

var errNoAnswer = errors.New("the broker did not answer in time")

// calls holds an element for each call of a broker's client that has yet to return.
type calls chan struct{}

// inTime makes a call, and returns before the deadline of ctx, which would use up an attempt.
// Clients ignore their context once a socket is full, so it may leave the call behind.
func (c calls) inTime(ctx context.Context, call func(context.Context) error) error {
	ctx, cancel := withShare(ctx, 0.75)
	defer cancel()
	select {
	case c <- struct{}{}:
	case <-ctx.Done():
		return errNoAnswer
	}
	done := make(chan error, 1)
	go func() {
		defer func() {
			if cause := recover(); cause != nil {
				done <- fmt.Errorf("publishing panicked: %v", cause)
			}
			<-c
		}()
		// A call that does return in time can say more of the cause.
		ctx, cancel := withShare(ctx, 0.75)
		defer cancel()
		done <- call(ctx)
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return errNoAnswer
	}
}

// withShare returns a context that ends after a share of the time that ctx has left.
func withShare(ctx context.Context, share float64) (context.Context, context.CancelFunc) {
	deadline, ok := ctx.Deadline()
	if !ok {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, time.Duration(share*float64(time.Until(deadline))))
}
