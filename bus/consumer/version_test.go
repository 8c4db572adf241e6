package consumer_test

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/consumer"
	"github.com/hookbus/hookbus/bus/forwarder"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

type oldNote struct {
	Count int `json:"count"`
}

func (oldNote) EventType() string { return "test.note" }

// pipe is a publisher that keeps the last body, and hands its messages on.
type pipe struct {
	t    *testing.T
	to   chan<- *message.Message
	last string
}

func (*pipe) Close() error { return nil }

func (p *pipe) Publish(_ string, messages ...*message.Message) error {
	p.last = string(messages[0].Payload)
	give(p.t, p.to, messages[0].Payload)
	return nil
}

func TestAForwarderStaysOnItsVersionAndAConsumerConvertsFromIt(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		versions := []events.Version{{Name: "v1"}, {Name: "v2", Changes: []events.Change{events.NewChange("count is now n.",
			func(e rig.Note) (oldNote, error) { return oldNote{e.N}, nil },
			func(e oldNote) (rig.Note, error) { return rig.Note{N: e.Count}, nil },
		)}}}
		ledger, in := newService(t, bus.Config{Versions: versions}), make(chan *message.Message)
		ledger.consumeFeed(notes, in)
		store, err := sqlite.Open(t.Context(), sqlite.Memory)
		ledger.Check(err)
		t.Cleanup(func() { store.Close() })
		out, config := &pipe{t: t, to: in}, bus.Config{Store: store, Source: "payments"}
		forward := func(b *rig.Rig, version string) {
			topic := func(bus.Message[events.Raw]) string { return "events" }
			b.Check(forwarder.ToPublisher(t.Context(), b.Bus, out, topic, forwarder.Config{Name: "out", Types: notes.Types, Version: version}))
		}
		forward(rig.New(t, config), "")

		config.Versions = versions
		for i, step := range []struct{ move, version, data string }{{"", "v1", "count"}, {"v2", "v2", "n"}, {"", "v2", "n"}} {
			payments := rig.Start(t, config)
			forward(payments, step.move)
			payments.Send(rig.Note{N: i + 1})
			ledger.await(i + 1)
			payments.Stop()
			for _, part := range []string{`"dataversion":"` + step.version + `"`, fmt.Sprintf(`"data":{%q:%d}`, step.data, i+1)} {
				if !strings.Contains(out.last, part) {
					t.Errorf("step %d: %s lacks %s", i, out.last, part)
				}
			}
			equal(t, "what the ledger reads", ledger.messages()[i].Event, rig.Note{N: i + 1})
		}

		unversioned := make(chan *message.Message)
		ledger.consumeFeed(consumer.Config{Name: "old", Types: notes.Types, Version: "v1"}, unversioned)
		give(t, unversioned, note(4, "data", oldNote{4}))
		ledger.await(4)
		equal(t, "what it reads of a sender without versions", ledger.messages()[3].Event, rig.Note{N: 4})
	})
}
