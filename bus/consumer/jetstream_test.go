package consumer_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/consumer"
	"github.com/hookbus/hookbus/bus/forwarder"
	"github.com/hookbus/hookbus/internal/testing/jstest"
	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
)

var eventStream = jetstream.StreamConfig{Name: "events", Subjects: []string{"events.>"}}

func (s *service) consume(js jetstream.JetStream) (stop func()) {
	return s.run(func(ctx context.Context) error { return consumer.FromJetStream(ctx, s.Bus, js, "events", notes) })
}

func (s *service) forward(js jetstream.JetStream, received ...string) {
	config := forwarder.Config{Name: "out", Types: []string{"*"}, Received: received}
	s.Check(forwarder.ToJetStream(s.t.Context(), s.Bus, js, "events", config))
}

func put(t *testing.T, js jetstream.JetStream, subject string, body []byte) {
	t.Helper()
	jstest.Must(t, func(ctx context.Context) (*jetstream.PubAck, error) {
		return js.Publish(ctx, subject, body, jetstream.WithMsgID(subject+string(body)))
	})
}

func createDurable(t *testing.T, stream jetstream.Stream, config jetstream.ConsumerConfig) jetstream.Consumer {
	t.Helper()
	config.Durable = notes.Name
	return jstest.Must(t, func(ctx context.Context) (jetstream.Consumer, error) { return stream.CreateConsumer(ctx, config) })
}

func awaitAcknowledged(t *testing.T, js jetstream.JetStream) {
	t.Helper()
	rig.Eventually(t, "all to be acknowledged", func() bool {
		durable, err := js.Consumer(t.Context(), "events", notes.Name)
		return err == nil && durable.CachedInfo().NumPending == 0 && durable.CachedInfo().NumAckPending == 0
	})
}

func TestEventsComeInOrderAndInTheirTracesFromAnotherService(t *testing.T) {
	jstest.Each(t, func(t *testing.T, js jetstream.JetStream) {
		traces := sdktrace.NewTracerProvider()
		payments := newService(t, bus.Config{Source: "payments", TracerProvider: traces})
		ledger := newService(t, bus.Config{TracerProvider: sdktrace.NewTracerProvider()})
		handledIn := make(chan trace.SpanContext, 10)
		ledger.Check(bus.Subscribe(t.Context(), ledger.Bus, "traced", func(ctx context.Context, _ bus.Message[rig.Note]) error {
			handledIn <- trace.SpanContextFromContext(ctx)
			return nil
		}))
		payments.forward(js)

		state, _ := trace.ParseTraceState("vendor=1")
		tenants, publishedIn := []string{"a.b", "*", ">", "Ünï 1"}, map[trace.TraceID]bool{}
		for i, tenant := range tenants {
			caller := trace.NewSpanContext(trace.SpanContextConfig{TraceID: trace.TraceID{byte(i + 1)}, SpanID: trace.SpanID{1}, TraceState: state})
			publishedIn[caller.TraceID()] = true
			_, err := payments.Publish(trace.ContextWithSpanContext(t.Context(), caller), tenant, rig.Note{N: i})
			payments.Check(err)
		}
		payments.Settle() // So that they come in one batch.
		ledger.consume(js)

		for range tenants {
			span := <-handledIn
			if !publishedIn[span.TraceID()] || span.TraceState().String() != state.String() {
				t.Errorf("handled in %+v", span)
			}
			delete(publishedIn, span.TraceID())
		}
		ledger.Settle()
		for _, m := range ledger.messages() {
			equal(t, "the tenant and source", m.Tenant+" "+m.Source, tenants[m.Event.N]+" payments")
		}
		awaitAcknowledged(t, js)
	})
}

func TestServicesThatForwardToEachOtherMakeNoLoop(t *testing.T) {
	jstest.Each(t, func(t *testing.T, js jetstream.JetStream) {
		a, b := newService(t, bus.Config{Source: "a"}), newService(t, bus.Config{Source: "b"})
		a.forward(js, "b", "stripe")
		b.forward(js, "a", "stripe via a")
		for _, s := range []*service{a, b} {
			config := consumer.Config{Name: s.Source(), Types: notes.Types}
			s.run(func(ctx context.Context) error { return consumer.FromJetStream(ctx, s.Bus, js, "events", config) })
		}
		a.Send(rig.Note{N: 1})
		b.Send(rig.Note{N: 2})
		a.Send(rig.Note{N: 3}, bus.ReceivedFrom("stripe"))

		// Each is forwarded by the service where it began, and once more by the other.
		rig.Eventually(t, "the echoes", func() bool { return len(jstest.Messages(t, js, "events")) >= 6 })
		for _, name := range []string{"a", "b"} {
			rig.Eventually(t, "the echoes to be read", func() bool {
				durable, err := js.Consumer(t.Context(), "events", name)
				return err == nil && durable.CachedInfo().AckFloor.Stream >= 6
			})
		}
		for _, s := range []*service{a, b} {
			s.Settle()
			equal(t, "events handled", len(s.messages()), 3)
		}
		equal(t, "messages", len(jstest.Messages(t, js, "events")), 6)
	})
}

func TestMessagesThatADeadReplicaHoldsAreStoredFirst(t *testing.T) {
	for name, c := range map[string]struct {
		retention jetstream.RetentionPolicy
		durable   jetstream.ConsumerConfig
	}{
		"all":        {durable: jetstream.ConsumerConfig{AckPolicy: jetstream.AckAllPolicy, FilterSubject: "events.mine.>"}},
		"work queue": {jetstream.WorkQueuePolicy, jetstream.ConsumerConfig{FilterSubject: "events.mine.*", MaxRequestBatch: 3, MaxRequestExpires: 2 * time.Second}},
	} {
		t.Run(name, func(t *testing.T) {
			jstest.Each(t, func(t *testing.T, js jetstream.JetStream) {
				config, durable := eventStream, c.durable
				config.Retention, durable.AckWait = c.retention, time.Hour
				dead := createDurable(t, jstest.Create(t, js, config), durable)
				for n := 1; n <= 9; n++ {
					put(t, js, "events.theirs.note", note(-n))
					put(t, js, "events.mine.note", note(n))
				}
				for range 2 {
					jstest.Must(t, func(context.Context) (jetstream.Msg, error) {
						return dead.Next(jetstream.FetchMaxWait(2 * time.Second))
					})
				}
				s := newService(t, bus.Config{})
				s.consume(js)
				equal(t, "applied", s.await(9), upTo(9))
			})
		})
	}
}

func TestHeldMessagesAreReadFromTheStreamAndOnlyOnce(t *testing.T) {
	jstest.Each(t, func(t *testing.T, js jetstream.JetStream) {
		config := eventStream
		config.AllowDirect = true // A mirror could then answer, with fewer messages.
		createDurable(t, jstest.Create(t, js, config), jetstream.ConsumerConfig{AckWait: time.Hour, MaxRequestBatch: 1})
		// To the client, the first looks like an answer of the server's.
		for _, m := range []*nats.Msg{{Header: nats.Header{"Status": {"404"}}}, {Header: nats.Header{
			"ce-specversion": {"1.0"}, "ce-id": {"1"}, "ce-source": {"s"}, "ce-type": {"test.note"}, "ce-tenant": {"a", "b"},
		}, Data: []byte(`{}`)}} {
			m.Subject, m.Header[jetstream.MsgIDHeader] = "events.odd", []string{fmt.Sprint(len(m.Data))}
			jstest.Must(t, func(ctx context.Context) (*jetstream.PubAck, error) { return js.PublishMsg(ctx, m) })
		}
		const total = 20
		for n := range total {
			put(t, js, "events.note", note(n+1))
		}
		reads, err := js.Conn().SubscribeSync("$JS.API.STREAM.MSG.GET.events")
		if err != nil {
			t.Fatal(err)
		}

		s := newService(t, bus.Config{})
		s.consume(js)
		equal(t, "applied", s.await(total), upTo(total))
		equal(t, "set aside", len(s.rejections()), 2)
		// To read from the first message again for each batch would take over 150.
		if n, _, _ := reads.Pending(); n == 0 || n > 75 {
			t.Errorf("the stream was read %d times", n)
		}
	})
}

func TestReplicasThatComeAndGoKeepTheOrder(t *testing.T) {
	for name, durable := range map[string]*jetstream.ConsumerConfig{"ours": nil, "one that deals messages round": {AckWait: time.Second}} {
		t.Run(name, func(t *testing.T) {
			jstest.Each(t, func(t *testing.T, js jetstream.JetStream) {
				const total = 60
				if stream := jstest.Create(t, js, eventStream); durable != nil {
					createDurable(t, stream, *durable)
				}
				s := newService(t, bus.Config{Store: storetest.Postgres(t).Open()})
				stops := []func(){s.consume(js), s.consume(js), s.consume(js)}
				for n := 1; n <= total; n++ {
					if put(t, js, "events.note", note(n)); n%7 == 0 {
						put(t, js, "events.note", fmt.Append(nil, "junk ", n))
						stops[n%3]()
						stops[n%3] = s.consume(js)
					}
				}
				equal(t, "applied", s.await(total), upTo(total))
				awaitAcknowledged(t, js)
				equal(t, "set aside", len(s.rejections()), total/7)
			})
		})
	}
}

func TestBatchIsAcknowledgedOnlyOnceItIsStored(t *testing.T) {
	jstest.Each(t, func(t *testing.T, js jetstream.JetStream) {
		jstest.Create(t, js, eventStream)
		for _, body := range [][]byte{note(1), note(-1, "type", "test.new"), note(2), note(3)} {
			put(t, js, "events.note", body)
		}
		s := newService(t, bus.Config{Store: storetest.SQLite(t).Open()})
		relent := storetest.NewAdmin(t, s.Store()).Refuse("hookbus_events", "true")
		s.consume(js)
		rig.Eventually(t, "a second try", func() bool {
			durable, err := js.Consumer(t.Context(), "events", notes.Name)
			return err == nil && durable.CachedInfo().NumRedelivered > 0
		})
		relent()
		equal(t, "applied", s.await(3), upTo(3))
		equal(t, "where the one that was set aside is", s.rejections()[0].Origin, "stream events, sequence 2")
	})
}

func TestDurableConsumerCanBeginLater(t *testing.T) {
	jstest.Each(t, func(t *testing.T, js jetstream.JetStream) {
		stream := jstest.Create(t, js, eventStream)
		for _, n := range []int{-1, -2, 1, 2} {
			put(t, js, "events.note", note(n))
		}
		createDurable(t, stream, jetstream.ConsumerConfig{DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: 3})
		s := newService(t, bus.Config{})
		s.consume(js)
		equal(t, "applied", s.await(2), upTo(2))
	})
}

func TestConsumerOutlastsAMissingServerStreamAndDurable(t *testing.T) {
	t.Parallel()
	server := natstest.NewServer(t, "")
	server.Kill()
	s, js := newService(t, bus.Config{}), jstest.Connect(t, server.URL)
	s.consume(js)
	rig.Eventually(t, "an error in the log", func() bool { return strings.Contains(s.Log(), "not connected to NATS") })
	for n, before := range []func(){
		server.Restart,
		func() { server.Wipe(); server.Restart() },
		func() { s.Check(jstest.Stream(t, js, "events").DeleteConsumer(t.Context(), notes.Name)) },
	} {
		before()
		jstest.Create(t, js, eventStream)
		put(t, js, "events.note", note(n+1))
		equal(t, "applied", s.await(n+1), upTo(n+1))
	}
}

func TestDocumentedPermissionsAreEnough(t *testing.T) {
	t.Parallel()
	server := natstest.NewServer(t, `authorization { users: [
		{user: admin, password: p}
		{user: forwarder, password: p, permissions: {subscribe: "_INBOX.>", publish: [
			"events.>", "$JS.API.STREAM.NAMES", "$JS.API.STREAM.INFO.events", "$JS.API.STREAM.CREATE.events"]}}
		{user: consumer, password: p, permissions: {subscribe: "_INBOX.>", publish: [
			"$JS.ACK.>", "$JS.API.STREAM.INFO.events", "$JS.API.STREAM.MSG.GET.events",
			"$JS.API.CONSUMER.*.events.ledger", "$JS.API.CONSUMER.MSG.NEXT.events.ledger"]}}
	]}`)
	as := func(user string) jetstream.JetStream {
		return jstest.Connect(t, strings.Replace(server.URL, "//", "//"+user+":p@", 1))
	}
	payments, ledger, admin := newService(t, bus.Config{Source: "payments"}), newService(t, bus.Config{}), as("admin")
	payments.forward(as("forwarder"))
	stop := ledger.consume(as("consumer"))
	payments.Send(rig.Note{N: 1}, bus.OrderingKey("k"))
	ledger.await(1)
	stop()

	payments.Send(rig.Note{N: 2}, bus.OrderingKey("k"))
	payments.Send(rig.Note{N: 3}, bus.OrderingKey("k"))
	payments.Settle()
	dead := jstest.Must(t, func(ctx context.Context) (jetstream.Consumer, error) {
		return admin.Consumer(ctx, "events", notes.Name)
	})
	jstest.Must(t, func(context.Context) (jetstream.Msg, error) {
		return dead.Next(jetstream.FetchMaxWait(2 * time.Second))
	})
	js := as("consumer")
	ledger.consume(js)
	equal(t, "applied", ledger.await(3), upTo(3))
	equal(t, "the connection's last error", js.Conn().LastError(), nil)
}

func TestMistakesAreRefused(t *testing.T) {
	jstest.Each(t, func(t *testing.T, js jetstream.JetStream) {
		s, stream := newService(t, bus.Config{}), jstest.Create(t, js, eventStream)
		from := func(stream, name string, types ...string) error {
			return consumer.FromJetStream(t.Context(), s.Bus, js, stream, consumer.Config{Name: name, Types: types})
		}
		on := func(durable jetstream.ConsumerConfig) error {
			durable.Durable = "unfit"
			_, err := stream.CreateConsumer(t.Context(), durable)
			s.Check(err)
			defer func() { s.Check(stream.DeleteConsumer(t.Context(), durable.Durable)) }()
			return from("events", durable.Durable, "*")
		}
		for want, err := range map[string]error{
			"Config.Name must be": from("events", "", "*"),
			`Config.Name, "a.b"`:  from("events", "a.b", "*"),
			`name, "events.>"`:    from("events.>", "a", "*"),
			"no pattern":          from("events", "a"),
			`"payment.*"`:         from("events", "a", "payment.>"),
			"another bus's":       from("events", "a", "hookbus.*"),
			"Config.Tenant":       consumer.FromJetStream(t.Context(), s.Bus, js, "events", consumer.Config{Name: "a", Tenant: " "}),
			"bus is nil":          consumer.FromJetStream(t.Context(), nil, js, "events", notes),
			"client is nil":       consumer.FromJetStream(t.Context(), s.Bus, nil, "events", notes),
			"subscriber is nil":   consumer.FromSubscriber(t.Context(), s.Bus, nil, "events", notes),
			"max_deliver":         on(jetstream.ConsumerConfig{MaxDeliver: 5}),
			"headers_only":        on(jetstream.ConsumerConfig{HeadersOnly: true}),
			"deliver_policy":      on(jetstream.ConsumerConfig{DeliverPolicy: jetstream.DeliverNewPolicy}),
		} {
			if !errors.Is(err, bus.ErrInvalid) || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %s", err, want)
			}
		}
	})
}
