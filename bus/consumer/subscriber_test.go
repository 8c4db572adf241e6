package consumer_test

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill/message"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/consumer"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

// feed is a subscriber that gives out the channels in it, where nil is a failure.
type feed chan chan *message.Message

func (feed) Close() error { return nil }

func (f feed) Subscribe(context.Context, string) (<-chan *message.Message, error) {
	if messages := <-f; messages != nil {
		return messages, nil
	}
	return nil, errors.New("connection refused")
}

func (s *service) consumeFeed(config consumer.Config, subscriptions ...chan *message.Message) (stop func()) {
	f := make(feed, len(subscriptions))
	for _, messages := range subscriptions {
		f <- messages
	}
	return s.run(func(ctx context.Context) error { return consumer.FromSubscriber(ctx, s.Bus, f, "events", config) })
}

// give hands over a message, and waits for it to be acknowledged.
func give(t *testing.T, to chan<- *message.Message, body []byte, headers ...string) {
	t.Helper()
	msg := message.NewMessage("m1", body)
	for i := 0; i < len(headers); i += 2 {
		msg.Metadata[headers[i]] = headers[i+1]
	}
	to <- msg
	select {
	case <-msg.Acked():
	case <-msg.Nacked():
		t.Fatal("the message was refused")
	}
}

func TestEventKeepsWhatItsSenderSaidOfIt(t *testing.T) {
	t.Parallel()
	const parent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
	s, in, long := newService(t, bus.Config{}), make(chan *message.Message), strings.Repeat("x", 300)
	endpoint := s.Add(bus.Endpoint{URL: "http://127.0.0.1:1/", Tenant: "Ünï 1", Status: bus.EndpointPaused})
	s.consumeFeed(consumer.Config{Name: notes.Name, Types: notes.Types, Tenant: "default"}, in)

	give(t, in, note(1, "tenant", "Ünï 1", "subject", "pay_1", "agent", "agent_1", "time", "2026-04-07T14:00:00.5+02:00",
		"traceparent", parent, "tracestate", "a=1"))
	s.await(1)
	give(t, in, []byte(`{"n": 2}`), "Ce-Specversion", "1.0", "ce_id", long, "CE-SOURCE", "/shop", "ce-type", "test.note",
		"ce-subject", long, "ce-partitionkey", long, "ce-time", "yesterday", "ce-traceparent", "nonsense")
	s.await(2)

	got := s.messages()
	equal(t, "structured", got[0], bus.Message[rig.Note]{
		ID: got[0].ID, DeliveryKey: got[0].DeliveryKey, Attempt: 1, Event: rig.Note{N: 1}, SubscribersOnly: true,
		Tenant: "Ünï 1", Source: "payments", Subject: "pay_1", Agent: "agent_1", OrderingKey: "k",
		OccurredAt: time.Date(2026, 4, 7, 12, 0, 0, 5e8, time.UTC), TraceParent: parent, TraceState: "a=1",
	})
	if m := got[1]; m.Tenant != "default" || m.Source != "/shop" || m.Subject != "" || m.OrderingKey == "" || m.TraceParent != "" {
		t.Errorf("binary: %+v", m)
	}
	equal(t, "webhooks", len(s.List(bus.DeliveryQuery{Tenant: endpoint.Tenant})), 0)
}

func TestSendersAgentMayDifferFromThePayloads(t *testing.T) {
	t.Parallel()
	s, in := newService(t, bus.Config{}), make(chan *message.Message)
	s.consumeFeed(consumer.Config{Name: notes.Name, Types: []string{"*"}}, in)
	give(t, in, note(1, "type", "agent.frozen", "agent", "curl", "data", events.AgentFrozen{AgentID: "agent_1"}))
	page, err := s.Events(t.Context(), bus.EventQuery{Tenant: rig.Tenant, IncludeInternal: true})
	s.Check(err)
	equal(t, "the type and agent", page.Events[0].Type+" "+page.Events[0].Agent, "agent.frozen curl")
}

func TestRepeatsOtherTypesAndOwnEventsAreDropped(t *testing.T) {
	t.Parallel()
	s, in := newService(t, bus.Config{Source: "ledger"}), make(chan *message.Message)
	s.consumeFeed(notes, in)
	for _, body := range [][]byte{
		note(1), note(1), note(2, "id", "n1", "source", "other"),
		note(-1, "type", "payment.confirmed"), note(-2, "type", "unheard.of", "data", "text"), note(-3, "type", "hookbus.delivery.failed"),
		note(-4, "source", "ledger"), note(-5, "receivedfrom", "stripe via ledger"),
		note(3, "receivedfrom", "stripe"),
	} {
		give(t, in, body)
	}
	equal(t, "applied", s.await(3), upTo(3))
	equal(t, "the source of one that was passed on", s.messages()[2].Source, "stripe via payments")
	equal(t, "stored", s.Count("hookbus_events"), 3)
}

func TestWhatCannotBeStoredIsSetAsideOnceAndBlocksNothing(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		s, in := newService(t, bus.Config{Store: db.Open()}), make(chan *message.Message)
		var paged atomic.Int32
		s.Check(bus.Subscribe(t.Context(), s.Bus, "pager", func(context.Context, bus.Message[events.MessageRejected]) error {
			paged.Add(1)
			return nil
		}))
		s.consumeFeed(notes, in)
		huge := note(-1, "data", rig.Note{Text: strings.Repeat("x", 600<<10)})
		cases := []struct {
			body           []byte
			tenant, reason string
		}{
			{[]byte("hello\x00"), "hookbus", "not a JSON object"},
			{nil, "hookbus", "not a JSON object"},
			{note(-1, "data", 7), rig.Tenant, "data is not a JSON object"},
			{note(-1, "subject", 1.5), rig.Tenant, `"subject" is not a string`},
			{note(-1, "type", "test.new"), rig.Tenant, "test.new"},
			{note(-1, "tenant", nil), "hookbus", "Config.Tenant"},
			{note(-1, "tenant", "a\x00b"), "hookbus", "control character"},
			{note(-1, "source", strings.Repeat("s", 300)), rig.Tenant, "source has 300 bytes"},
			{huge, rig.Tenant, "limit"},
		}
		for _, c := range cases {
			give(t, in, c.body)
		}
		give(t, in, cases[0].body)
		give(t, in, []byte{0xff, 0}, "ce-id", "1", "content-type", "image/png", "Authorization", "secret")
		give(t, in, note(1))
		equal(t, "applied", s.await(1), upTo(1))

		got := s.rejections()
		if len(got) != len(cases)+1 {
			t.Fatalf("%d were set aside", len(got))
		}
		for i, c := range cases {
			if r := got[i]; r.Tenant != c.tenant || !strings.Contains(r.Reason, c.reason) || r.Body != string(c.body) {
				t.Errorf("case %d: tenant %q, reason %q, body %.80q", i, r.Tenant, r.Reason, r.Body)
			}
		}
		equal(t, "one that is not text", got[len(cases)].MessageRejected, events.MessageRejected{
			Consumer: "ledger", Origin: `topic events, message "m1"`, Reason: "the body is not UTF-8",
			Headers: map[string]string{"ce-id": "1", "content-type": "image/png"}, BodyBase64: []byte{0xff, 0}, Size: 2,
		})
		equal(t, "a subscriber's calls", int(paged.Load()), len(got))
		equal(t, "errors in the log", strings.Count(s.Log(), "set aside a message"), len(got))
	})
}

func TestMessageIsAcknowledgedOnlyOnceItIsStored(t *testing.T) {
	t.Parallel()
	s, in := newService(t, bus.Config{Store: storetest.SQLite(t).Open()}), make(chan *message.Message)
	refused := func(times int) {
		rig.Eventually(t, "a refusal", func() bool { return strings.Count(s.Log(), "cannot take in events") >= times })
	}
	relent := storetest.NewAdmin(t, s.Store()).Refuse("hookbus_events", "true")
	stop := s.consumeFeed(notes, in)
	first := message.NewMessage("", note(1))
	in <- first
	refused(1)
	stop()
	if first.Ack() {
		t.Error("a message that was not stored was not handed back")
	}

	s.consumeFeed(notes, in)
	again := first.Copy()
	in <- again
	refused(2)
	relent()
	<-again.Acked()
	equal(t, "stored", s.Count("hookbus_events"), 1)
}

func TestSubscriptionThatFailsOrEndsIsMadeAgain(t *testing.T) {
	t.Parallel()
	s, first, second := newService(t, bus.Config{}), make(chan *message.Message), make(chan *message.Message)
	s.consumeFeed(notes, nil, first, nil, second)
	give(t, first, note(1))
	close(first)
	give(t, second, note(2))
	equal(t, "applied", s.await(2), upTo(2))
}
