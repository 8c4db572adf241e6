package transporttest

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/transport"
)

// CloseAtEnd closes tr when the test ends.
func CloseAtEnd(t testing.TB, tr transport.Transport) {
	t.Cleanup(func() {
		if err := tr.Close(); err != nil {
			t.Errorf("Close: %v", err)
		}
	})
}

// Publish publishes an empty message for each id to [Topic], in one call.
func Publish(t testing.TB, tr transport.Transport, ids ...string) {
	t.Helper()
	messages := make([]*message.Message, len(ids))
	for i, id := range ids {
		messages[i] = message.NewMessage(id, nil)
	}
	if err := tr.Publish(Topic, messages...); err != nil {
		t.Fatal(err)
	}
}

// Subscribe subscribes to topic until ctx ends.
func Subscribe(ctx context.Context, t testing.TB, tr transport.Transport, topic string) <-chan *message.Message {
	t.Helper()
	messages, err := tr.Subscribe(ctx, topic)
	if err != nil {
		t.Fatal(err)
	}
	return messages
}

// Receive returns the next message, unanswered.
func Receive(t testing.TB, messages <-chan *message.Message) *message.Message {
	t.Helper()
	select {
	case msg, ok := <-messages:
		if !ok {
			t.Fatal("the subscription ended")
		}
		return msg
	case <-time.After(deadline):
		t.Fatal("no message arrived")
		return nil
	}
}

// Probe begins the id of a message that is sent until one arrives. The others may come at any time.
const Probe = "probe-"

// Expect acknowledges the next messages, which must have the given ids, in any order. It passes over probes.
func Expect(t testing.TB, messages <-chan *message.Message, ids ...string) {
	t.Helper()
	var got []string
	for len(got) < len(ids) {
		msg := Receive(t, messages)
		if msg.Ack(); !strings.HasPrefix(msg.UUID, Probe) {
			got = append(got, msg.UUID)
		}
	}
	slices.Sort(got)
	if want := slices.Sorted(slices.Values(ids)); !slices.Equal(got, want) {
		t.Fatalf("received %q, want %q", got, want)
	}
}

// Drain refuses messages until the channel is closed.
func Drain(t testing.TB, messages <-chan *message.Message) {
	t.Helper()
	timeout := time.After(deadline)
	for {
		select {
		case msg, ok := <-messages:
			if !ok {
				return
			}
			msg.Nack()
		case <-timeout:
			t.Fatal("the subscription did not end")
		}
	}
}

// Eventually calls try until it returns nil.
func Eventually(t testing.TB, try func() error) {
	t.Helper()
	timeout := time.After(deadline)
	for err := try(); err != nil; err = try() {
		select {
		case <-time.After(20 * time.Millisecond):
		case <-timeout:
			t.Fatalf("still failing after %v: %v", deadline, err)
		}
	}
}

// Benchmark measures the time from publishing a 10 KB message to receiving it,
// one at a time.
func Benchmark(b *testing.B, tr transport.Transport) {
	CloseAtEnd(b, tr)
	messages := Subscribe(b.Context(), b, tr, Topic)
	Publish(b, tr, "warm-up")
	Expect(b, messages, "warm-up")

	payload := make([]byte, 10_000)
	var took []time.Duration
	for b.Loop() {
		start := time.Now()
		if err := tr.Publish(Topic, message.NewMessage(start.String(), payload)); err != nil {
			b.Fatal(err)
		}
		(<-messages).Ack()
		took = append(took, time.Since(start))
	}
	slices.Sort(took)
	b.ReportMetric(float64(took[len(took)/2].Nanoseconds()), "p50-ns")
	b.ReportMetric(float64(took[len(took)*99/100].Nanoseconds()), "p99-ns")
}
