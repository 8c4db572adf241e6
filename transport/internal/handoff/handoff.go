// Package handoff passes a message to a subscriber's reader and learns what
// became of it, the same way for every transport.
package handoff

import (
	"context"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"
)

const (
	// MaxInFlight is how many unacknowledged messages one subscription holds.
	MaxInFlight = 32

	// RetryDelay is how long a refused message rests, so that a reader that
	// refuses everything does not spin.
	RetryDelay = 10 * time.Millisecond

	// patience is how long a message waits to be read before another
	// subscriber may have it.
	patience = time.Second

	// grace is how long a reader may still answer after its subscription has
	// ended. Taking the message back at once would have it handled twice.
	grace = time.Second
)

// Offer sends msg on out, with a context derived from ctx. If it is read,
// Offer returns a function that waits for the reader's answer and reports
// whether that was an acknowledgement; the caller must call it, once.
// Otherwise ctx has ended or the reader is stuck, and Offer returns nil.
func Offer(ctx context.Context, out chan<- *message.Message, msg *message.Message) (acked func() bool) {
	if ctx.Err() != nil {
		return nil
	}
	ctx, cancel := context.WithCancel(ctx)
	msg.SetContext(ctx)
	select {
	case out <- msg:
		return func() bool {
			defer cancel()
			return await(ctx, msg)
		}
	case <-ctx.Done():
	case <-time.After(patience):
	}
	cancel()
	return nil
}

func await(ctx context.Context, msg *message.Message) (acked bool) {
	select {
	case <-msg.Acked():
	case <-msg.Nacked():
	case <-ctx.Done():
		select {
		case <-msg.Acked():
		case <-msg.Nacked():
		case <-time.After(grace):
		}
	}
	// Only a message's first answer counts, so this fails if the reader has
	// acknowledged it, and otherwise makes a later Ack fail.
	return !msg.Nack()
}
