// Package transporttest holds every transport to what the bus needs of one,
// beyond what Watermill's own suite checks.
package transporttest

import (
	"bytes"
	"context"
	"crypto/rand"
	"maps"
	"strconv"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/internal/handoff"
)

// Topic is a topic like those that the bus uses.
const Topic = "hookbus.store.endpoints"

// deadline is how long a test waits for what must happen. Only a failing test
// waits that long.
const deadline = time.Minute

// Run checks each promise on a new transport from open, which shares no
// messages with any other.
func Run(t *testing.T, open func(*testing.T) transport.Transport) {
	for name, test := range map[string]func(*testing.T, transport.Transport){
		"MessagesArriveUnchanged":          messagesArriveUnchanged,
		"TopicsStayApart":                  topicsStayApart,
		"SubscribersCompete":               subscribersCompete,
		"MessagesInFlightAreBounded":       messagesInFlightAreBounded,
		"CancellingHandsMessagesBack":      cancellingHandsMessagesBack,
		"AnAckJustAfterCancellingCounts":   anAckJustAfterCancellingCounts,
		"AStuckReaderLosesItsMessages":     aStuckReaderLosesItsMessages,
		"ClosingEndsSubscriptionsAndCalls": closingEndsSubscriptionsAndCalls,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			tr := open(t)
			CloseAtEnd(t, tr)
			test(t, tr)
		})
	}
}

func messagesArriveUnchanged(t *testing.T, tr transport.Transport) {
	payload := make([]byte, 10_000)
	rand.Read(payload)
	odd := message.NewMessage(" an id\r\n", payload)
	odd.Metadata = message.Metadata{"Nats-Rollup": "all", "a b:c": " x\r\n&=é ", "Status": "408", "": ""}

	messages := Subscribe(t.Context(), t, tr, Topic)
	for _, want := range []*message.Message{odd, message.NewMessage("", nil)} {
		if err := tr.Publish(Topic, want); err != nil {
			t.Fatal(err)
		}
		got := Receive(t, messages)
		got.Ack()
		if got.UUID != want.UUID || !maps.Equal(got.Metadata, want.Metadata) {
			t.Errorf("got %q %q, want %q %q", got.UUID, got.Metadata, want.UUID, want.Metadata)
		}
		if !bytes.Equal(got.Payload, want.Payload) {
			t.Errorf("the payload of %q changed", want.UUID)
		}
	}
}

func topicsStayApart(t *testing.T, tr transport.Transport) {
	topics := []string{"a.b", "a_b", "a.*", "a.>", "a b", "a.b.c", "é/\\", string(bytes.Repeat([]byte("x"), 500))}
	for _, topic := range topics {
		if err := tr.Publish(topic, message.NewMessage("same", []byte(topic))); err != nil {
			t.Fatal(err)
		}
	}
	for _, topic := range topics {
		msg := Receive(t, Subscribe(t.Context(), t, tr, topic))
		msg.Ack()
		if string(msg.Payload) != topic {
			t.Errorf("topic %q received a message for %q", topic, msg.Payload)
		}
	}
}

func subscribersCompete(t *testing.T, tr transport.Transport) {
	// With nothing acknowledged, each subscriber has room for exactly its share.
	const subscribers = 3
	var channels []<-chan *message.Message
	for range subscribers {
		channels = append(channels, Subscribe(t.Context(), t, tr, Topic))
	}
	Publish(t, tr, numbers(subscribers*handoff.MaxInFlight)...)

	seen := make(map[string]*message.Message)
	for _, messages := range channels {
		for range handoff.MaxInFlight {
			msg := Receive(t, messages)
			if seen[msg.UUID] != nil {
				t.Errorf("message %s was received twice", msg.UUID)
			}
			seen[msg.UUID] = msg
		}
	}
	for _, msg := range seen {
		msg.Ack()
	}
}

func messagesInFlightAreBounded(t *testing.T, tr transport.Transport) {
	Publish(t, tr, numbers(handoff.MaxInFlight+1)...)
	full := Subscribe(t.Context(), t, tr, Topic)
	for range handoff.MaxInFlight {
		defer Receive(t, full).Ack()
	}
	select {
	case <-full:
		t.Fatal("a subscriber with no room received another message")
	case msg := <-Subscribe(t.Context(), t, tr, Topic):
		msg.Ack()
	case <-time.After(deadline):
		t.Fatal("the message that did not fit was kept from another subscriber")
	}
}

func cancellingHandsMessagesBack(t *testing.T, tr transport.Transport) {
	ids := numbers(10)
	Publish(t, tr, ids...)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	first := Subscribe(ctx, t, tr, Topic)
	held := Receive(t, first)
	cancel()
	Drain(t, first)
	if held.Ack() {
		t.Error("a message could be acknowledged after it was handed back")
	}
	Expect(t, Subscribe(t.Context(), t, tr, Topic), ids...)
}

func anAckJustAfterCancellingCounts(t *testing.T, tr transport.Transport) {
	Publish(t, tr, "handled")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	first := Subscribe(ctx, t, tr, Topic)
	msg := Receive(t, first)
	cancel()
	<-msg.Context().Done()
	if !msg.Ack() {
		t.Error("the message was taken back before its reader could answer")
	}
	Drain(t, first)

	Publish(t, tr, "next")
	Expect(t, Subscribe(t.Context(), t, tr, Topic), "next")
}

func aStuckReaderLosesItsMessages(t *testing.T, tr transport.Transport) {
	stuck := Subscribe(t.Context(), t, tr, Topic)
	Publish(t, tr, "last read")
	Expect(t, stuck, "last read")

	Publish(t, tr, "unread")
	Expect(t, Subscribe(t.Context(), t, tr, Topic), "unread")
}

func closingEndsSubscriptionsAndCalls(t *testing.T, tr transport.Transport) {
	messages := Subscribe(t.Context(), t, tr, Topic)
	if err := tr.Close(); err != nil {
		t.Fatal(err)
	}
	select {
	case <-messages:
	default:
		t.Error("Close returned with a subscription still open")
	}
	if err := tr.Publish(Topic, message.NewMessage("late", nil)); err == nil {
		t.Error("Publish succeeded after Close")
	}
	if _, err := tr.Subscribe(t.Context(), Topic); err == nil {
		t.Error("Subscribe succeeded after Close")
	}
	if c, ok := tr.(transport.Checker); ok && c.Check(t.Context()) == nil {
		t.Error("Check succeeded after Close")
	}
}

func numbers(n int) []string {
	ids := make([]string, n)
	for i := range ids {
		ids[i] = strconv.Itoa(i)
	}
	return ids
}
