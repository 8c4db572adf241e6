package dispatch_test

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/lease"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/rig/scene"
	"github.com/hookbus/hookbus/transport"
)

// mortalBroker can kill its subscriptions: loudly, by closing them, or quietly.
type mortalBroker struct {
	transport.Transport
	kill chan bool
}

func (b mortalBroker) Subscribe(ctx context.Context, topic string) (<-chan *message.Message, error) {
	inner, cancel := context.WithCancel(ctx)
	in, err := b.Transport.Subscribe(inner, topic)
	out := make(chan *message.Message)
	go func() {
		defer close(out)
		defer cancel()
		for {
			select {
			case msg, ok := <-in:
				if !ok {
					return
				}
				out <- msg
			case quietly := <-b.kill:
				if cancel(); quietly {
					<-ctx.Done()
				}
				return
			}
		}
	}()
	return out, err
}

func TestAConsumerThatDiesRecoversAndHealthSaysSo(t *testing.T) {
	for name, quietly := range map[string]bool{"loudly": false, "quietly": true} {
		t.Run(name, func(t *testing.T) {
			scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
				broker := mortalBroker{w.Broker, make(chan bool)}
				w.Config.Transport = broker
				b := rig.Start(t, w.Config)
				b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
				broker.kill <- quietly
				id := b.Send(rig.Note{})

				rig.Eventually(t, "health to notice", func() bool { return b.Health(t.Context()).Broker != nil })
				rig.Equal(t, "requests meanwhile", len(w.Rx.Got("/")), 0)
				b.AwaitEvent(id, bus.DeliverySucceeded)
				rig.Equal(t, "health afterwards", b.Health(t.Context()).Err(), nil)
			})
		})
	}
}

func TestAMalformedMessageIsLoggedAndDropped(t *testing.T) {
	scene.OnFakeClock(t, func(t *testing.T, w scene.World) {
		b := rig.Start(t, w.Config)
		b.Add(bus.Endpoint{URL: w.Rx.On("/", nil)})
		synctest.Wait()
		topic := lease.Topic((*store.Store)(w.Config.Store).State().ID, 0)
		for _, payload := range []string{"", "\x01\xff", `{"from":"a later version"}`} {
			b.Check(w.Broker.Publish(topic, message.NewMessage(payload, []byte(payload))))
		}
		b.AwaitEvent(b.Send(rig.Note{}), bus.DeliverySucceeded)
		rig.Pass(time.Minute)
		rig.Equal(t, "log lines", strings.Count(b.Log(), "dropped a malformed broker message"), 3)
	})
}
