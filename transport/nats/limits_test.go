package nats_test

import (
	"crypto/rand"
	"errors"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/transport/internal/transporttest"
	"github.com/hookbus/hookbus/transport/nats"
)

// account returns the configuration of a server whose clients all have the given limits.
func account(limits string) string {
	return "jetstream { max_mem: 2G, max_file: 2G }\nno_auth_user: u\n" +
		"accounts { A { users: [{user: u, password: p}], jetstream { " + limits + " } } }"
}

// carryMany has a transport carry more messages than any limit lets through at once.
func carryMany(t *testing.T, tr *nats.Transport) {
	t.Helper()
	messages := transporttest.Subscribe(t.Context(), t, tr, topic)
	awaitFlow(t, tr, messages)
	ids := make([]string, 100)
	for i := range ids {
		ids[i] = strconv.Itoa(i)
	}
	transporttest.Publish(t, tr, ids...)
	transporttest.Expect(t, messages, ids...)
	if err := tr.Check(t.Context()); err != nil {
		t.Error(err)
	}
}

func TestMessagesFlowWithinAServersLimits(t *testing.T) {
	for name, config := range map[string]string{
		"requests of 25":             "jetstream { limits { max_request_batch: 25 } }",
		"requests of one":            "jetstream { limits { max_request_batch: 1 } }",
		"a short memory of repeats":  "jetstream { limits { duplicate_window: 5s } }",
		"few unacknowledged":         "jetstream { limits { max_ack_pending: 2 } }",
		"a small server":             "jetstream { max_mem: 1M, max_file: 1M }",
		"a small account":            account("max_mem: 0, max_file: 5M"),
		"small streams":              account("max_bytes_required: true, memory_max_stream_bytes: 200K, disk_max_stream_bytes: 200K"),
		"one of each in the account": account("max_streams: 1, max_consumers: 1, max_ack_pending: 1"),
		"all at once": "max_payload: 1K\njetstream { max_mem: 0, max_file: 1M, " +
			"limits { max_request_batch: 5, max_ack_pending: 3, duplicate_window: 1s } }",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			onEachServer(t, config, func(t *testing.T, url string) { carryMany(t, connect(t, url)) })
		})
	}
}

func TestMessagesFlowWithinLimitsSetOnTheConsumer(t *testing.T) {
	onEachServer(t, "", func(t *testing.T, url string) {
		first := connect(t, url)
		awaitFlow(t, first, transporttest.Subscribe(t.Context(), t, first, topic))
		first.Close()

		stream := theStream(t, url)
		consumer, err := stream.Consumer(t.Context(), theConsumer(t, stream))
		if err != nil {
			t.Fatal(err)
		}
		config := consumer.CachedInfo().Config
		config.MaxRequestBatch, config.MaxRequestExpires = 3, 200*time.Millisecond
		if _, err := stream.CreateOrUpdateConsumer(t.Context(), config); err != nil {
			t.Fatal(err)
		}
		carryMany(t, connect(t, url))
	})
}

// Version 2.9 has no such limits.
func TestMessagesFlowWithinAStreamsLimitsOnConsumers(t *testing.T) {
	for name, c := range map[string]struct {
		server string
		limits jetstream.StreamConsumerLimits
		idle   time.Duration
	}{
		"a short life":                 {"", jetstream.StreamConsumerLimits{InactiveThreshold: time.Second}, time.Second},
		"a long life":                  {"", jetstream.StreamConsumerLimits{InactiveThreshold: 24 * time.Hour}, time.Hour},
		"few unacknowledged":           {"", jetstream.StreamConsumerLimits{MaxAckPending: 2}, time.Hour},
		"more than the account allows": {account("max_ack_pending: 100"), jetstream.StreamConsumerLimits{MaxAckPending: 5000}, time.Hour},
		"all at once": {
			"jetstream { limits { max_ack_pending: 1 } }",
			jetstream.StreamConsumerLimits{InactiveThreshold: time.Minute, MaxAckPending: 10}, time.Minute,
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := startLinked(t, c.server)
			stream, err := operator(t, url).CreateStream(t.Context(),
				jetstream.StreamConfig{Name: "hookbus", Subjects: []string{"hookbus.*"}, ConsumerLimits: c.limits})
			if err != nil {
				t.Fatal(err)
			}
			carryMany(t, connect(t, url))
			consumer, err := stream.Consumer(t.Context(), theConsumer(t, stream))
			if err != nil {
				t.Fatal(err)
			}
			if got := consumer.CachedInfo().Config.InactiveThreshold; got != c.idle {
				t.Errorf("an unused consumer lasts %v, want %v", got, c.idle)
			}
		})
	}
}

func TestALimitThatCannotBeKeptIsNamed(t *testing.T) {
	onEachServer(t, account("max_consumers: 1"), func(t *testing.T, url string) {
		tr := connect(t, url)
		awaitFlow(t, tr, transporttest.Subscribe(t.Context(), t, tr, topic))
		transporttest.Subscribe(t.Context(), t, tr, "another")
		awaitComplaint(t, tr, "maximum consumers")
	})
}

func TestAPayloadOfMaxPayloadIsTaken(t *testing.T) {
	const longestTopic = "hookbus.0123456789abcdef.subscriber-0123456789abcdef"
	prefix := strings.Repeat("p", 32)
	onEachServer(t, "max_payload: 2048", func(t *testing.T, url string) {
		tr := connect(t, url, nats.Prefix(prefix))
		wantLimit := func(limit int) {
			t.Helper()
			transporttest.Eventually(t, func() error { return tr.Check(t.Context()) })
			size := tr.MaxPayload()
			if err := tr.Publish(longestTopic, message.NewMessage(rand.Text(), make([]byte, size))); err != nil || size < limit/2 {
				t.Errorf("under a limit of %d, publishing %d bytes gave %v", limit, size, err)
			}
		}
		wantLimit(2048)

		js := operator(t, url)
		stream, err := js.Stream(t.Context(), prefix)
		if err != nil {
			t.Fatal(err)
		}
		config := stream.CachedInfo().Config
		config.MaxMsgSize = 1024
		if _, err := js.UpdateStream(t.Context(), config); err != nil {
			t.Fatal(err)
		}
		wantLimit(1024)
	})
}

func TestProcessesInOneDomainShareOneStream(t *testing.T) {
	hub, leaf := natstest.StartHubAndLeaf(t)
	onHub, onLeaf := connect(t, hub, nats.Domain("hub")), connect(t, leaf, nats.Domain("hub"))
	messages := transporttest.Subscribe(t.Context(), t, onLeaf, topic)
	awaitFlow(t, onLeaf, messages)
	awaitFlow(t, onHub, messages)
	awaitEmpty(t, theStream(t, hub))
	if _, err := operator(t, leaf).Stream(t.Context(), "hookbus"); !errors.Is(err, jetstream.ErrStreamNotFound) {
		t.Errorf("looking for a stream on the leaf gave %v, want none found", err)
	}
}

func TestAnUnknownDomainIsNamed(t *testing.T) {
	awaitComplaint(t, connect(t, natstest.Start(t), nats.Domain("elsewhere")), "elsewhere")
}
