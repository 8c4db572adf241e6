package transport

import (
	"context"
	"crypto/rand"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"
)

const (
	// probePrefix begins the UUID of a probe.
	probePrefix = "probe-"
	// probePayload is binary, and a dispatcher of release 1 reads it as a batch of no leases.
	probePayload = "\x01\x00\x00\x00"

	// probePatience is how long a subscription waits for a probe. Watermill gives no
	// way to cancel one.
	probePatience = 3 * time.Second
	// firstReview is how soon the choice of the portable form is first put in doubt.
	firstReview = time.Second
)

// A chooser finds the form that a broker takes. Processes do not confer, and agree
// because each follows one rule: native, unless the broker refuses it.
//
// An error does not say whether it is a refusal or a passing fault. So native is
// final once the broker has taken it, while portable is reviewed at ever longer
// intervals.
type chooser struct {
	pub message.Publisher

	mu   sync.Mutex
	form form
	// known says that the broker has taken form. Until then it is native.
	known              bool
	chosenAt, reviewAt time.Time
	// changed ends when form does.
	changed context.Context
	change  context.CancelFunc
}

func newChooser(pub message.Publisher) *chooser {
	c := &chooser{pub: pub}
	c.changed, c.change = context.WithCancel(context.Background())
	return c
}

// current returns the form to use, and a context that ends when that changes.
func (c *chooser) current() (form, context.Context) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.form, c.changed
}

// choose probes a topic if the form is unknown or due for review. It fails if the
// broker has yet to take either form.
func (c *chooser) choose(topic string) error {
	known, review := c.standing()
	if known && !review {
		return nil
	}
	nativeErr := c.probe(native, topic)
	if nativeErr == nil {
		c.settle(native)
	}
	if nativeErr == nil || known {
		return nil
	}
	if err := c.probe(portable, topic); err != nil {
		return fmt.Errorf("%w (and as JSON to %s: %w)", nativeErr, portable.topic(topic), err)
	}
	// The broker may only now have come up.
	if c.probe(native, topic) == nil {
		c.settle(native)
	} else {
		c.settle(portable)
	}
	return nil
}

// tryToChoose is choose for a caller that can go on without it.
func (c *chooser) tryToChoose(topic string) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		_ = c.choose(topic) // The next Publish tries again, and reports it.
	}()
	select {
	case <-done:
	case <-time.After(probePatience):
	}
}

// standing reports whether the form is known, and whether the caller is to review it.
func (c *chooser) standing() (known, review bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	if review = c.form == portable && !now.Before(c.reviewAt); review {
		c.reviewAt = now.Add(now.Sub(c.chosenAt))
	}
	return c.known, review
}

// settle adopts a form that the broker has taken.
func (c *chooser) settle(f form) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.known && f == portable {
		return
	}
	if f != c.form {
		c.change()
		c.changed, c.change = context.WithCancel(context.Background())
	}
	c.form, c.known, c.chosenAt = f, true, time.Now()
	c.reviewAt = c.chosenAt.Add(firstReview)
}

// probe tries a form with a message of its own. A real one that seemed to fail, and
// went again in the other form, could arrive twice.
func (c *chooser) probe(f form, topic string) error {
	return f.publish(c.pub, topic, message.NewMessage(probePrefix+rand.Text(), []byte(probePayload)))
}

func isProbe(msg *message.Message) bool { return strings.HasPrefix(msg.UUID, probePrefix) }
