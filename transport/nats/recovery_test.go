package nats_test

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/transport/internal/transporttest"
	"github.com/hookbus/hookbus/transport/nats"
)

// awaitFlow waits until a new message gets from tr to messages and tr reports
// that it is well. Like the bus, it tries again with another if one is lost.
func awaitFlow(t *testing.T, tr *nats.Transport, messages <-chan *message.Message) {
	t.Helper()
	start := time.Now()
	transporttest.Eventually(t, func() error {
		id := transporttest.Probe + rand.Text()
		if err := tr.Publish(topic, message.NewMessage(id, nil)); err != nil {
			return err
		}
		for {
			select {
			case msg := <-messages:
				if msg.Ack(); msg.UUID == id {
					return tr.Check(t.Context())
				}
			case <-time.After(500 * time.Millisecond):
				return errors.New("the message did not arrive")
			}
		}
	})
	t.Logf("messages flow after %v", time.Since(start).Round(time.Millisecond))
}

// awaitComplaint waits until Check returns an error that contains want.
func awaitComplaint(t *testing.T, tr *nats.Transport, want string) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		if report := fmt.Sprint(tr.Check(t.Context())); !strings.Contains(report, want) {
			return fmt.Errorf("Check = %s, want %q", report, want)
		}
		return nil
	})
}

func awaitEmpty(t *testing.T, stream jetstream.Stream) {
	t.Helper()
	transporttest.Eventually(t, func() error {
		info, err := stream.Info(t.Context())
		if err == nil && info.State.Msgs > 0 {
			return fmt.Errorf("the stream holds %d messages", info.State.Msgs)
		}
		return err
	})
}

func TestADeletedStreamOrConsumerIsMadeAgain(t *testing.T) {
	t.Parallel()
	onEachServer(t, "", func(t *testing.T, url string) {
		tr := connect(t, url)
		messages := transporttest.Subscribe(t.Context(), t, tr, topic)
		awaitFlow(t, tr, messages)

		stream := theStream(t, url)
		if err := stream.DeleteConsumer(t.Context(), theConsumer(t, stream)); err != nil {
			t.Fatal(err)
		}
		awaitFlow(t, tr, messages)

		if err := operator(t, url).DeleteStream(t.Context(), "hookbus"); err != nil {
			t.Fatal(err)
		}
		awaitFlow(t, tr, messages)
	})
}

func TestOnePublishOutlivesADeletedStream(t *testing.T) {
	t.Parallel()
	onEachServer(t, "", func(t *testing.T, url string) {
		tr := connect(t, url)
		transporttest.Publish(t, tr, "before")
		if err := operator(t, url).DeleteStream(t.Context(), "hookbus"); err != nil {
			t.Fatal(err)
		}
		transporttest.Publish(t, tr, "after")
		transporttest.Expect(t, transporttest.Subscribe(t.Context(), t, tr, topic), "after")
	})
}

func TestCheckReportsASubscriptionThatCannotReceive(t *testing.T) {
	t.Parallel()
	onEachServer(t, "", func(t *testing.T, url string) {
		tr := connect(t, url)
		transporttest.Publish(t, tr, "waiting")
		// A work queue allows only one consumer for each subject.
		stream := theStream(t, url)
		squatter := jetstream.ConsumerConfig{Durable: "squatter", AckPolicy: jetstream.AckExplicitPolicy}
		if _, err := stream.CreateOrUpdateConsumer(t.Context(), squatter); err != nil {
			t.Fatal(err)
		}
		messages := transporttest.Subscribe(t.Context(), t, tr, topic)
		awaitComplaint(t, tr, "not receiving "+topic)

		if err := stream.DeleteConsumer(t.Context(), "squatter"); err != nil {
			t.Fatal(err)
		}
		awaitFlow(t, tr, messages)
	})
}

func TestAServerMayStartLateRestartOrLoseEverything(t *testing.T) {
	t.Parallel()
	srv := natstest.NewServer(t, "")
	srv.Kill()
	tr := connect(t, srv.URL)
	messages := transporttest.Subscribe(t.Context(), t, tr, topic)

	for _, stop := range []func(){srv.Kill, srv.Kill, srv.Wipe} {
		stop()
		awaitComplaint(t, tr, "not connected")
		err := tr.Publish(topic, message.NewMessage("refused", nil))
		if err == nil || !strings.Contains(err.Error(), "not connected") {
			t.Fatalf("Publish with the server down = %v, want it refused at once", err)
		}
		srv.Restart()
		awaitFlow(t, tr, messages)
	}
}

func TestADeadSubscribersMessageGoesToAnother(t *testing.T) {
	t.Parallel()
	onEachServer(t, "", func(t *testing.T, url string) {
		conn := operator(t, url).Conn()
		dying, err := nats.New(conn)
		if err != nil {
			t.Fatal(err)
		}
		transporttest.CloseAtEnd(t, dying)
		transporttest.Publish(t, dying, "orphan")
		transporttest.Receive(t, transporttest.Subscribe(t.Context(), t, dying, topic))
		conn.Close()
		awaitComplaint(t, dying, "closed for good")

		transporttest.Expect(t, transporttest.Subscribe(t.Context(), t, connect(t, url), topic), "orphan")
	})
}

func TestASlowReadersMessageIsNotRepeated(t *testing.T) {
	t.Parallel()
	url := startLinked(t, "")
	// The signs of progress, half a second apart, span more than the server's patience.
	answers, err := operator(t, url).Conn().SubscribeSync("$JS.ACK.>")
	if err != nil {
		t.Fatal(err)
	}
	tr := connect(t, url)
	transporttest.Publish(t, tr, "slow")
	messages := transporttest.Subscribe(t.Context(), t, tr, topic)
	slow := transporttest.Receive(t, messages)
	for range 6 {
		if m, err := answers.NextMsg(time.Minute); err != nil || string(m.Data) != "+WPI" {
			t.Fatalf("the server heard %v, %v; want a sign of progress", m, err)
		}
	}
	slow.Ack()
	transporttest.Publish(t, tr, "next")
	transporttest.Expect(t, messages, "next")
}
