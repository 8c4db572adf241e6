package e2e_test

import (
	"testing"

	"github.com/ThreeDotsLabs/watermill/pubsub/gochannel"

	"github.com/hookbus/hookbus/internal/testing/e2e"
	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/transport"
	"github.com/hookbus/hookbus/transport/embedded"
	"github.com/hookbus/hookbus/transport/inproc"
	"github.com/hookbus/hookbus/transport/nats"
)

func TestMain(m *testing.M) { storetest.Recycle(m) }

func run(t *testing.T, connect func(*testing.T) (transport.Transport, error)) {
	e2e.Run(t, func(t *testing.T) transport.Transport {
		broker, err := connect(t)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() {
			if err := broker.Close(); err != nil {
				t.Error(err)
			}
		})
		return broker
	})
}

func TestInproc(t *testing.T) {
	run(t, func(*testing.T) (transport.Transport, error) { return inproc.New(), nil })
}

func TestEmbeddedNATS(t *testing.T) {
	run(t, func(t *testing.T) (transport.Transport, error) { return embedded.Start(t.TempDir()) })
}

func TestSeparateNATSServer(t *testing.T) {
	url := natstest.Start(t)
	run(t, func(*testing.T) (transport.Transport, error) { return nats.Connect(url) })
}

func TestWatermillGoChannel(t *testing.T) {
	run(t, func(*testing.T) (transport.Transport, error) {
		channels := gochannel.NewGoChannel(gochannel.Config{}, nil)
		return transport.From(channels, channels), nil
	})
}
