package nats_test

import (
	"crypto/rand"
	"flag"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/ThreeDotsLabs/watermill/pubsub/tests"
	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/internal/transporttest"
	"github.com/hookbus/hookbus/transport/nats"
)

const topic = transporttest.Topic

var long = flag.Bool("long", false, "run Watermill's suite at full size")

func TestWatermillSuite(t *testing.T) {
	// At full size on a busy machine, the backlog outlives the stream's maximum age.
	features := tests.Features{Persistent: true, ForceShort: !*long}
	onEachServer(t, "", func(t *testing.T, url string) {
		tests.TestPubSub(t, features, func(t *testing.T) (message.Publisher, message.Subscriber) {
			return connect(t, url), connect(t, url)
		}, nil)
	})
}

// Package embedded runs the same tests on the linked server.
func TestTransport(t *testing.T) {
	url := natstest.Start(t)
	transporttest.Run(t, func(t *testing.T) transport.Transport {
		return connect(t, url, nats.Prefix(rand.Text()))
	})
}

func TestManyProcessesProvisionAtOnce(t *testing.T) {
	onEachServer(t, "", func(t *testing.T, url string) {
		var (
			ids      []string
			running  sync.WaitGroup
			start    = make(chan struct{})
			received = make(chan *message.Message, 100)
		)
		for i := range 10 {
			tr, id := connect(t, url), strconv.Itoa(i)
			ids = append(ids, id)
			running.Go(func() {
				<-start
				messages, err := tr.Subscribe(t.Context(), topic)
				if err != nil {
					t.Error(err)
					return
				}
				if err := tr.Publish(topic, message.NewMessage(id, nil)); err != nil {
					t.Error(err)
				}
				for msg := range messages {
					received <- msg
				}
			})
		}
		t.Cleanup(running.Wait)
		close(start)
		transporttest.Expect(t, received, ids...)
	})
}

func TestTheStreamFitsTheAccount(t *testing.T) {
	for name, test := range map[string]struct {
		limits string
		want   jetstream.StorageType
	}{
		"either kind":   {"max_mem: 1G, max_file: 1G, max_bytes_required: true", jetstream.MemoryStorage},
		"memory only":   {"max_mem: 1G, max_file: 0", jetstream.MemoryStorage},
		"files only":    {"max_mem: 0, max_file: 1G", jetstream.FileStorage},
		"little memory": {"max_mem: 1M, max_file: 1G", jetstream.FileStorage},
	} {
		t.Run(name, func(t *testing.T) {
			onEachServer(t, account(test.limits), func(t *testing.T, url string) {
				tr := connect(t, url)
				awaitFlow(t, tr, transporttest.Subscribe(t.Context(), t, tr, topic))
				got := theStream(t, url).CachedInfo().Config
				if got.Storage != test.want || got.Replicas != 1 || got.MaxAge != time.Minute {
					t.Errorf("the stream has storage %v, %d replicas and a maximum age of %v", got.Storage, got.Replicas, got.MaxAge)
				}
			})
		})
	}
}

func TestReplicasThatWereAskedForAreNotReduced(t *testing.T) {
	onEachServer(t, "", func(t *testing.T, url string) {
		err := connect(t, url, nats.Replicas(3)).Check(t.Context())
		if err == nil || !strings.Contains(err.Error(), "replicas") {
			t.Errorf("Check = %v, want the server's refusal of 3 replicas", err)
		}
	})
}

func TestARepeatedPublishIsDeliveredOnce(t *testing.T) {
	onEachServer(t, "", func(t *testing.T, url string) {
		tr := connect(t, url)
		transporttest.Publish(t, tr, "one")
		transporttest.Publish(t, tr, "one", "two")
		if n := theStream(t, url).CachedInfo().State.Msgs; n != 2 {
			t.Errorf("the stream holds %d messages, want 2", n)
		}
	})
}

func TestAMalformedMessageIsDropped(t *testing.T) {
	onEachServer(t, "", func(t *testing.T, url string) {
		tr := connect(t, url)
		messages := transporttest.Subscribe(t.Context(), t, tr, topic)
		awaitFlow(t, tr, messages)

		stream := theStream(t, url)
		bad := natsgo.NewMsg("hookbus." + theConsumer(t, stream))
		bad.Header.Set("Hookbus-Metadata", "%zz")
		if _, err := operator(t, url).PublishMsg(t.Context(), bad); err != nil {
			t.Fatal(err)
		}
		awaitEmpty(t, stream)
		transporttest.Publish(t, tr, "good")
		transporttest.Expect(t, messages, "good")
	})
}

func BenchmarkLatency(b *testing.B) {
	transporttest.Benchmark(b, connect(b, natstest.Start(b)))
}
