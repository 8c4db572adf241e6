package transport_test

import (
	"context"
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/inproc"
	"github.com/hookbus/hookbus/transport/internal/transporttest"
)

const (
	endpoints  = "hookbus.0123456789abcdef.endpoints"
	leader     = "hookbus.0123456789abcdef.leader"
	subscriber = "hookbus.0123456789abcdef.subscriber-fedcba9876543210"
	sibling    = "hookbus.0123456789abcdef.subscriber-fedcba9876543211"
)

// A rule returns why a broker refuses a message, or nil.
type rule func(topic string, payload []byte) error

var (
	sqsName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,80}$`)
	// What SQS allows of ASCII. It allows most other characters too, but not every byte.
	sqsBody = regexp.MustCompile(`^[\t\n\r\x20-\x7f]+$`)

	errRefused = errors.New("refused")
)

func refuseIf(refuse bool) error {
	if refuse {
		return errRefused
	}
	return nil
}

func anything(string, []byte) error           { return nil }
func nothing(string, []byte) error            { return errRefused }
func noDots(topic string, _ []byte) error     { return refuseIf(strings.Contains(topic, ".")) }
func onlyJSON(_ string, payload []byte) error { return refuseIf(!json.Valid(payload)) }
func likeSQS(topic string, payload []byte) error {
	return refuseIf(!sqsName.MatchString(topic) || !sqsBody.Match(payload))
}

// refuseFirst is a broker that is down for n messages.
func refuseFirst(n int) rule {
	return func(string, []byte) error { n--; return refuseIf(n >= 0) }
}

// A pickyBroker takes what its rule allows, and remembers what it was offered.
type pickyBroker struct {
	transport.Transport

	mu      sync.Mutex
	rule    rule
	taken   []string // each a topic, a space and a payload
	refused int
}

func (b *pickyBroker) Publish(topic string, messages ...*message.Message) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, msg := range messages {
		if err := b.rule(topic, msg.Payload); err != nil {
			b.refused++
			return err
		}
		b.taken = append(b.taken, topic+" "+string(msg.Payload))
	}
	return b.Transport.Publish(topic, messages...)
}

func (b *pickyBroker) wantLast(t *testing.T, want string) {
	t.Helper()
	if got := b.taken[len(b.taken)-1]; got != want {
		t.Errorf("the broker got %q, want %q", got, want)
	}
}

// onBroker runs a test on a fake clock.
func onBroker(t *testing.T, r rule, test func(*testing.T, *pickyBroker, transport.Transport)) {
	synctest.Test(t, func(t *testing.T) {
		b := &pickyBroker{Transport: inproc.New(), rule: r}
		tr := transport.From(b, b)
		transporttest.CloseAtEnd(t, tr)
		test(t, b, tr)
	})
}

func publish(t *testing.T, tr transport.Transport, topic, payload string) {
	t.Helper()
	msg := message.NewMessage("id", []byte(payload))
	if err := tr.Publish(topic, msg); err != nil || string(msg.Payload) != payload {
		t.Fatalf("Publish = %v, and left the payload as %q", err, msg.Payload)
	}
}

func expect(t *testing.T, messages <-chan *message.Message, payload string) {
	t.Helper()
	msg := transporttest.Receive(t, messages)
	if msg.Ack(); string(msg.Payload) != payload {
		t.Errorf("received %q, want %q", msg.Payload, payload)
	}
}

func TestEveryTopicAndByteGetsThroughAPickyBroker(t *testing.T) {
	var everyByte []byte
	for b := range 256 {
		everyByte = append(everyByte, byte(b))
	}
	for name, r := range map[string]rule{"no dots": noDots, "only JSON": onlyJSON, "the rules of SQS": likeSQS} {
		t.Run(name, func(t *testing.T) {
			onBroker(t, r, func(t *testing.T, b *pickyBroker, tr transport.Transport) {
				another := transport.From(b, b)
				for _, topic := range []string{endpoints, leader, subscriber, sibling} {
					messages := transporttest.Subscribe(t.Context(), t, another, topic)
					for _, payload := range []string{"", topic, string(everyByte)} {
						publish(t, tr, topic, payload)
						expect(t, messages, payload)
					}
				}
			})
		})
	}
}

// Processes of every later version must find each other by these.
// limitedBroker says how large a payload it takes.
type limitedBroker struct {
	*pickyBroker
	limit int
}

func (b limitedBroker) MaxPayload() int { return b.limit }

func TestAPublishersLimitHoldsInEitherForm(t *testing.T) {
	const limit = 1024
	for name, c := range map[string]struct {
		rule rule
		room int
	}{"native": {anything, limit}, "portable": {noDots, 756}} {
		t.Run(name, func(t *testing.T) {
			small := func(topic string, payload []byte) error {
				return errors.Join(c.rule(topic, payload), refuseIf(len(payload) > limit))
			}
			onBroker(t, small, func(t *testing.T, b *pickyBroker, _ transport.Transport) {
				tr := transport.From(limitedBroker{b, limit}, b)
				publish(t, tr, endpoints, strings.Repeat("x", c.room))
				if got := tr.(transport.PayloadLimiter).MaxPayload(); got != c.room {
					t.Errorf("MaxPayload = %d, want %d", got, c.room)
				}
			})
		})
	}
}

func TestThePortableFormNeverChanges(t *testing.T) {
	onBroker(t, noDots, func(t *testing.T, b *pickyBroker, tr transport.Transport) {
		for topic, want := range map[string]string{
			endpoints:  "hookbus_0123456789abcdef_endpoints",
			leader:     "hookbus_0123456789abcdef_leader",
			subscriber: "hookbus_0123456789abcdef_sub_d3e907d7f0ef58b5",
			sibling:    "hookbus_0123456789abcdef_sub_5f668ffbeda6d42d",
		} {
			publish(t, tr, topic, "\x01\xff")
			b.wantLast(t, want+` {"hookbus":"Af8="}`)
			if table := "watermill_offsets_" + want; len(table) > 63 {
				t.Errorf("PostgreSQL would cut the name %s short", table)
			}
		}
	})
}

func TestABrokerThatTakesAnythingGetsWhatRelease1Sends(t *testing.T) {
	onBroker(t, anything, func(t *testing.T, b *pickyBroker, tr transport.Transport) {
		publish(t, b, subscriber, "\x01waiting")
		expect(t, transporttest.Subscribe(t.Context(), t, tr, subscriber), "\x01waiting")
		publish(t, tr, endpoints, "\x01\xff")
		want := []string{subscriber + " \x01waiting", subscriber + " \x01\x00\x00\x00", endpoints + " \x01\xff"}
		if !slices.Equal(b.taken, want) {
			t.Errorf("the broker got %q, want %q", b.taken, want)
		}

		// Once the broker has taken that form, no refusal changes it.
		b.rule = noDots
		time.Sleep(time.Hour)
		if err := tr.Publish(endpoints, message.NewMessage("id", nil)); !errors.Is(err, errRefused) {
			t.Errorf("Publish = %v, want the refusal", err)
		}
	})
}

func TestAnOutageIsNotTakenForARefusal(t *testing.T) {
	for down := range 8 {
		onBroker(t, refuseFirst(down), func(t *testing.T, b *pickyBroker, tr transport.Transport) {
			messages := transporttest.Subscribe(t.Context(), t, tr, endpoints)
			transporttest.Eventually(t, func() error { return tr.Publish(endpoints, message.NewMessage("id", []byte("\x01"))) })
			b.wantLast(t, endpoints+" \x01")
			expect(t, messages, "\x01")
		})
	}
}

func TestAWrongChoiceIsPutRight(t *testing.T) {
	onBroker(t, noDots, func(t *testing.T, b *pickyBroker, tr transport.Transport) {
		astray := transporttest.Subscribe(t.Context(), t, tr, endpoints)
		b.rule = anything
		time.Sleep(time.Second)
		publish(t, tr, endpoints, "\x01")
		transporttest.Drain(t, astray)
		b.wantLast(t, endpoints+" \x01")
		expect(t, transporttest.Subscribe(t.Context(), t, tr, endpoints), "\x01")
	})
}

func TestASubscriptionMadeInAnOutageEndsIfItsFormWasWrong(t *testing.T) {
	onBroker(t, nothing, func(t *testing.T, b *pickyBroker, tr transport.Transport) {
		astray := transporttest.Subscribe(t.Context(), t, tr, endpoints)
		b.rule = onlyJSON
		publish(t, tr, endpoints, "\x01")
		transporttest.Drain(t, astray)
		expect(t, transporttest.Subscribe(t.Context(), t, tr, endpoints), "\x01")
	})
}

func TestAPickyBrokerIsSeldomProbedAgain(t *testing.T) {
	onBroker(t, onlyJSON, func(t *testing.T, b *pickyBroker, tr transport.Transport) {
		for range 3600 {
			publish(t, tr, endpoints, "\x01")
			time.Sleep(time.Second)
		}
		if b.refused > 15 {
			t.Errorf("the broker refused %d messages in an hour, want at most 15", b.refused)
		}
	})
}

// A stuckPublisher returns only when its context ends.
type stuckPublisher struct {
	message.Publisher
	ctx context.Context
}

func (p stuckPublisher) Publish(string, ...*message.Message) error {
	<-p.ctx.Done()
	return p.ctx.Err()
}

func TestAProcessThatCannotPublishStillReceives(t *testing.T) {
	onBroker(t, nothing, func(t *testing.T, b *pickyBroker, forbidden transport.Transport) {
		stuck := transport.From(stuckPublisher{b, t.Context()}, b)
		for topic, tr := range map[string]transport.Transport{endpoints: forbidden, subscriber: stuck} {
			publish(t, b.Transport, topic, "\x01")
			expect(t, transporttest.Subscribe(t.Context(), t, tr, topic), "\x01")
		}
	})
}
