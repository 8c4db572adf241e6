package inproc_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/ThreeDotsLabs/watermill/pubsub/tests"
	"go.uber.org/goleak"

	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/inproc"
	"github.com/hookbus/hookbus/transport/internal/transporttest"
)

func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m)
}

func TestTransport(t *testing.T) {
	transporttest.Run(t, func(*testing.T) transport.Transport { return inproc.New() })
}

// The rest of Watermill's suite needs messages to outlive their transport.
func TestWatermillSuite(t *testing.T) {
	for name, test := range map[string]func(*testing.T, tests.TestContext, tests.PubSubConstructor){
		"PublishSubscribe":    tests.TestPublishSubscribe,
		"MultipleTopics":      tests.TestConcurrentSubscribeMultipleTopics,
		"ResendOnError":       tests.TestResendOnError,
		"ContinueAfterErrors": tests.TestContinueAfterErrors,
		"MessageCtx":          tests.TestMessageCtx,
		"SubscribeCtx":        tests.TestSubscribeCtx,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			tr := inproc.New()
			transporttest.CloseAtEnd(t, tr)
			test(t, tests.TestContext{TestID: tests.NewTestID()}, func(*testing.T) (message.Publisher, message.Subscriber) {
				return tr, tr
			})
		})
	}
}

func TestAFullTopicRefusesMessagesUntilSomeAreAcknowledged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tr := inproc.New()
		defer tr.Close()
		transporttest.Publish(t, tr, slices.Repeat([]string{"old"}, 4096)...)
		messages := transporttest.Subscribe(t.Context(), t, tr, transporttest.Topic)
		msg := message.NewMessage("new", nil)

		held := transporttest.Receive(t, messages)
		transporttest.Receive(t, messages).Nack()
		synctest.Wait()
		if tr.Publish(transporttest.Topic, msg) == nil {
			t.Fatal("a full topic took a message")
		}
		if err := tr.Publish("another", msg); err != nil {
			t.Fatalf("a full topic blocked another: %v", err)
		}

		held.Ack()
		synctest.Wait()
		if tr.Publish(transporttest.Topic, msg, msg) == nil {
			t.Fatal("a topic with room for one message took two")
		}
		transporttest.Publish(t, tr, "new")
	})
}

func TestAReaderThatRefusesEverythingLetsAFakeClockAdvance(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tr := inproc.New()
		defer tr.Close()
		transporttest.Publish(t, tr, "refused")
		messages := transporttest.Subscribe(t.Context(), t, tr, transporttest.Topic)
		start := time.Now()
		for range 10 {
			transporttest.Receive(t, messages).Nack()
		}
		if time.Since(start) == 0 {
			t.Error("a refused message came back without a pause")
		}
	})
}

func BenchmarkLatency(b *testing.B) {
	transporttest.Benchmark(b, inproc.New())
}
