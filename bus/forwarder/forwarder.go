package forwarder

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"
	"golang.org/x/time/rate"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
)

// Config configures a forwarder. It needs Name and Types.
type Config struct {
	// Name is the forwarder's name among the bus's subscribers.
	Name string
	// Types are the patterns, as in [events.Match], of the types to forward.
	Types []string
	// SubscribersOnly also forwards the application's own events that no endpoint gets: those
	// published with [bus.SubscribersOnly], and those of internal types.
	SubscribersOnly bool
	// Received names the sources, as in [bus.Message.Source], whose events are forwarded too.
	//
	// The next service sees a longer source, such as "stripe via payments", so no setting can make a
	// loop. Two services can forward to each other, also through one stream.
	Received []string
	// Version moves the forwarder to one of the bus's versions. Without it, the forwarder stays on
	// the one that was the newest when it first ran: see [bus.Pinned].
	Version string
	// MaxMessageBytes, unless zero, fails the delivery of a message with a larger body. JetStream
	// needs none, since it tells its limits.
	MaxMessageBytes int
	// Options are those of the subscriber, such as [bus.FromStart] to begin with the events that
	// are still kept.
	Options []bus.SubscribeOption
}

func (c Config) check(b *bus.Bus) error {
	switch {
	case b == nil:
		return invalid("the bus is nil")
	case b.Source() == "":
		return invalid(`the bus has no Config.Source (name this service there, such as "payments")`)
	case c.MaxMessageBytes < 0:
		return invalid("Config.MaxMessageBytes is negative")
	case slices.Contains(c.Received, "") || slices.Contains(c.Received, "*"):
		return invalid("Config.Received must name each source, which is what keeps an event from going round for ever")
	}
	return nil
}

func invalid(problem string) error { return fmt.Errorf("%w: %s", bus.ErrInvalid, problem) }

// passOver returns why an event is not to be forwarded, or "".
func (c Config) passOver(m bus.Message[events.Raw]) string {
	switch {
	case m.Source != "" && !slices.Contains(c.Received, m.Source):
		return fmt.Sprintf("the event was received from %q, which is not in Config.Received", m.Source)
	case m.Source == "" && m.SubscribersOnly && !c.SubscribersOnly:
		return "the event is for subscribers only, and Config.SubscribersOnly is not set"
	}
	return ""
}

// A sendFunc returns nil once the broker has the event's message. Unless its error is
// [bus.Permanent], the broker counts as down.
type sendFunc func(ctx context.Context, m bus.Message[events.Raw], msg *message.Message) error

func subscribe(ctx context.Context, b *bus.Bus, c Config, send sendFunc) error {
	c.Received = slices.Clone(c.Received)
	calls, seldom := make(calls, maxCalls), &rate.Sometimes{Interval: time.Minute}
	return bus.SubscribeRaw(ctx, b, c.Name, c.Types, func(ctx context.Context, m bus.Message[events.Raw]) error {
		if reason := c.passOver(m); reason != "" {
			return bus.Skip(reason)
		}
		msg := NewMessage(b.Source(), m)
		if size := len(msg.Payload); c.MaxMessageBytes > 0 && size > c.MaxMessageBytes {
			return tooLarge(size, fmt.Sprintf("Config.MaxMessageBytes is %d", c.MaxMessageBytes))
		}
		err := calls.inTime(ctx, func(ctx context.Context) error { return send(ctx, m, msg) })
		if err == nil {
			return nil
		}
		seldom.Do(func() {
			b.Logger().ErrorContext(ctx, "the broker does not take a forwarder's message", "subscriber", c.Name, "error", err)
		})
		return bus.Unavailable(fmt.Errorf("forwarder %q: %w", c.Name, err))
	}, slices.Concat([]bus.SubscribeOption{bus.Pinned(c.Version)}, c.Options)...)
}

func tooLarge(size int, limit string) error {
	return bus.Permanent(fmt.Errorf("the message is too large for the broker: its body has %d bytes, and %s", size, limit))
}
