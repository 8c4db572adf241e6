package promises

import (
	"context"
	"encoding/json"
	"sync"
	"testing"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/consumer"
	"github.com/hookbus/hookbus/bus/forwarder"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// A broker drops a repeat by its id, so that must outlast an upgrade.
func TestForwarderTriesTheSameMessageAgain(t *testing.T) {
	eachSandbox(t, func(t *testing.T, s *reopened) {
		broker := &spy{Transport: newChannels(t)}
		forwardTo(t, s.bus, broker, "")
		s.bus.Start()
		got := broker.await(t, "the message", func(brokerMessage) bool { return true })
		equal(t, "its id", got.UUID, s.Forwarded.UUID)
		checkMembers(t, got.Body, s.Forwarded.Body)
	})
}

func TestConsumerStoresNoMessageTwice(t *testing.T) {
	eachSandbox(t, func(t *testing.T, s *reopened) {
		consume(t, s.bus, s.Consumed)
		stored := func(eventType string) bus.Event {
			ids := s.find(bus.EventQuery{Tenant: consumed, Type: eventType, IncludeInternal: true})
			return eventIn(t, s.bus, consumed, only(t, "events of the type "+eventType, ids))
		}
		e := stored(invoice.EventType())
		equal(t, "the event", []string{e.Source, string(e.Payload)}, []string{otherService, invoiceJSON})

		var rejected events.MessageRejected
		check(t, json.Unmarshal(stored(rejected.EventType()).Payload, &rejected))
		equal(t, "what was set aside", []string{rejected.Consumer, rejected.Body}, []string{consuming().Name, notAnEvent})
	})
}

const streamFile = "jetstream.json"

// streamSample is what a live forwarder and a live consumer have left on JetStream.
type streamSample struct {
	Stream  jetstream.StreamConfig   `json:"stream"`
	Durable jetstream.ConsumerConfig `json:"durable"`
	// Message is yet to be consumed.
	Message brokerMessage `json:"message"`
}

func TestStreamIsConsumedAndAddedTo(t *testing.T) {
	eachRelease(t, 3, func(t *testing.T, r release) {
		var sample streamSample
		r.readJSON(t, streamFile, &sample)
		ctx, js := t.Context(), startJetStream(t)
		stream, err := js.CreateStream(ctx, sample.Stream)
		check(t, err)
		_, err = stream.CreateConsumer(ctx, sample.Durable)
		check(t, err)
		_, err = js.PublishMsg(ctx, &natsgo.Msg{Subject: sample.Message.Subject, Header: sample.Message.Header, Data: sample.Message.Body})
		check(t, err)

		b := newService(t, otherService)
		calls := subscribeLedger(t, b)
		defer consumeStream(t, b.Start(), js)()
		publishEntry(t, forwardToStream(t, js))
		rig.Eventually(t, "the old event and a new one", func() bool { return len(calls) == 2 })
		m := <-calls
		equal(t, "the old event",
			[]string{m.Source, m.Tenant, m.Event.Case, m.Subject, m.Agent, m.OrderingKey, m.TraceParent, m.TraceState},
			[]string{service, forwarded, forwarded, subject, "agt_1", orderingKey, traceParent, traceState})
		equal(t, "when it occurred", m.OccurredAt, occurredAt)

		added, err := stream.GetMsg(ctx, 2)
		check(t, err)
		equal(t, "the new one's subject", added.Subject, sample.Message.Subject)
		info, err := stream.Info(ctx)
		check(t, err)
		equal(t, "the durable consumers", info.State.Consumers, 1)
	})
}

func generateStream(t *testing.T) streamSample {
	ctx, js := t.Context(), startJetStream(t)
	b := forwardToStream(t, js)
	stream, err := js.Stream(ctx, topic)
	check(t, err)
	var durable jetstream.Consumer
	stop := consumeStream(t, newService(t, otherService), js)
	rig.Eventually(t, "the durable consumer", func() bool { durable, err = stream.Consumer(ctx, consuming().Name); return err == nil })
	stop()

	publishEntry(t, b)
	b.Settle()
	m, err := stream.GetMsg(ctx, 1)
	check(t, err)
	sample := streamSample{stream.CachedInfo().Config, durable.CachedInfo().Config, brokerMessage{Subject: m.Subject, Header: m.Header, Body: m.Data}}
	// That is the server's own, and names its version.
	sample.Stream.Metadata, sample.Durable.Metadata = nil, nil
	return sample
}

func startJetStream(t *testing.T) jetstream.JetStream {
	t.Helper()
	_, broker := startNATS(t)
	return broker.JetStream()
}

// newService returns a bus on an empty outbox.
func newService(t *testing.T, name string) *rig.Rig {
	t.Helper()
	return newBus(t, rig.NewMemoryReceiver(t), bus.Config{Store: openStore(storetest.SQLite(t)), Source: name})
}

func forwardToStream(t *testing.T, js jetstream.JetStream) *rig.Rig {
	t.Helper()
	b := newService(t, service)
	check(t, forwarder.ToJetStream(t.Context(), b.Bus, js, topic, forwarding("")))
	return b.Start()
}

func consumeStream(t *testing.T, b *rig.Rig, js jetstream.JetStream) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		if err := consumer.FromJetStream(ctx, b.Bus, js, topic, consuming()); err != nil {
			t.Error(err)
		}
	})
	return func() { cancel(); running.Wait() }
}
