package interop_test

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/consumer"
	"github.com/hookbus/hookbus/bus/forwarder"
	"github.com/hookbus/hookbus/bus/receiver"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/signer"
)

const (
	traceParent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
	traceState  = "acme=1,globex=2"
	// subject has what JSON escapes, and what a reader that percent-decodes would change.
	subject = `note "1" \ 100%25 Bogotá 🎉`
	// occurred has milliseconds, which is all that JavaScript keeps.
	occurred = "2026-04-07T12:00:00.123Z"
)

var (
	occurredAt     = time.Date(2026, 4, 7, 12, 0, 0, 123e6, time.UTC)
	awkwardTenants = []string{"a.b", "*", ">", "Ünï 1"}
)

func notePayload(n int) string { return fmt.Sprintf(`{"n":%d,"text":"%s"}`, n, awkward) }

func connectJetStream(t *testing.T) jetstream.JetStream {
	conn, err := nats.Connect(natstest.Start(t), nats.Timeout(rig.Patience), nats.MaxReconnects(-1))
	check(t, err)
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(rig.Patience))
	check(t, err)
	return js
}

func TestTheSDKsReadWhatWeSend(t *testing.T) {
	const source = "https://pay.example.com/eu?a=%C3%A9"
	js, rx := connectJetStream(t), rig.NewReceiver(t)
	b := rig.Start(t, bus.Config{Store: storetest.SQLite(t).Open(), RootCAs: rx.Roots, Source: source})
	check(t, forwarder.ToJetStream(t.Context(), b.Bus, js, "events", forwarder.Config{Name: "nats", Types: []string{"test.*"}, Received: []string{"bank"}}))

	forwarded, posted := make(map[string]cloudEvent), make(map[string]cloudEvent)
	// publish takes the optional attributes that a webhook has, and those that only a broker gets.
	publish := func(tenant string, inBoth, onBroker map[string]string, options ...bus.PublishOption) (id string) {
		data := notePayload(len(forwarded))
		id, err := b.Publish(t.Context(), tenant, events.Raw{Type: "test.note", Data: []byte(data)}, append(options, bus.OccurredAt(occurredAt))...)
		check(t, err)
		attributes := map[string]string{"specversion": "1.0", "id": id, "source": source, "type": "test.note", "time": occurred, "datacontenttype": "application/json"}
		maps.Copy(attributes, inBoth)
		posted[id] = cloudEvent{Attributes: maps.Clone(attributes), Data: data}
		maps.Copy(attributes, onBroker)
		attributes["tenant"] = tenant
		forwarded[id] = cloudEvent{Attributes: attributes, Data: data}
		return id
	}
	for _, tenant := range awkwardTenants {
		b.Add(bus.Endpoint{Tenant: tenant, URL: rx.On("/", nil), Format: "cloudevents"})
		publish(tenant, nil, nil)
		publish(tenant,
			map[string]string{"subject": subject, "agent": "agent é", "partitionkey": "key ü"},
			map[string]string{"traceparent": traceParent, "tracestate": traceState},
			bus.Subject(subject), bus.Agent("agent é"), bus.OrderingKey("key ü"), bus.InTrace(traceParent, traceState))
	}
	delete(posted, publish(rig.Tenant, nil, map[string]string{"receivedfrom": "bank"}, bus.ReceivedFrom("bank")))
	b.Settle()

	var messages, requests []wire
	stream, err := js.Stream(t.Context(), "events")
	check(t, err)
	for i := range stream.CachedInfo().State.Msgs {
		m, err := stream.GetMsg(t.Context(), i+1)
		check(t, err)
		messages = append(messages, wireOf(m.Header, m.Data))
	}
	for _, r := range rx.Got("/") {
		requests = append(requests, wireOf(r.Header, r.Body))
	}

	for name, c := range map[string]struct {
		sdk  sdk
		sent []wire
		want map[string]cloudEvent
	}{
		"Go from NATS":       {goSDK{}, messages, forwarded},
		"Go from a webhook":  {goSDK{http: true}, requests, posted},
		"npm from NATS":      {npmSDK{}, messages, forwarded},
		"npm from a webhook": {npmSDK{}, requests, posted},
	} {
		t.Run(name, func(t *testing.T) {
			got := make(map[string]cloudEvent)
			for _, e := range c.sdk.read(t, c.sent) {
				got[e.Attributes["id"]] = e
			}
			if diff := cmp.Diff(c.want, got); diff != "" {
				t.Errorf("(-want +got):\n%s", diff)
			}
		})
	}
}

// A stored is what a subscriber learns of an event that was taken in.
type stored struct {
	Tenant, Source, Subject, Agent, OrderingKey, TraceParent, TraceState, Text string
	// Dated says that the event has its sender's time.
	Dated bool
}

// foreignEvents returns, in each mode, an event with no optional attribute and one with all for
// each awkward tenant. Each note's number is its index.
func foreignEvents(modes ...string) (all []cloudEvent, want map[int]stored) {
	want = make(map[int]stored)
	add := func(mode string, attributes map[string]string, s stored) {
		n := len(all)
		maps.Copy(attributes, map[string]string{"id": strconv.Itoa(n), "source": "/shop", "type": "test.note"})
		s.Source, s.Text = "/shop", awkward
		all, want[n] = append(all, cloudEvent{attributes, notePayload(n), mode}), s
	}
	for _, mode := range modes {
		add(mode, map[string]string{}, stored{Tenant: rig.Tenant})
		for _, tenant := range awkwardTenants {
			add(mode, map[string]string{
				"time": occurred, "subject": subject, "datacontenttype": "application/json", "dataschema": "https://shop.example.com/note",
				"tenant": tenant, "agent": "agent é", "partitionkey": "key ü", "dataversion": "2", "traceparent": traceParent, "tracestate": traceState,
			}, stored{
				Tenant: tenant, Subject: subject, Agent: "agent é", OrderingKey: "key ü", TraceParent: traceParent, TraceState: traceState, Dated: true,
			})
		}
	}
	return all, want
}

// startInbox returns a running bus, and a function that checks all the notes that it has taken in.
func startInbox(t *testing.T) (b *rig.Rig, wantNotes func(map[int]stored)) {
	b = rig.Start(t, bus.Config{Store: storetest.SQLite(t).Open(), Source: "ledger"})
	var mu sync.Mutex
	got := make(map[int]stored)
	check(t, bus.Subscribe(t.Context(), b.Bus, "inbox", func(_ context.Context, m bus.Message[rig.Note]) error {
		mu.Lock()
		defer mu.Unlock()
		got[m.Event.N] = stored{m.Tenant, m.Source, m.Subject, m.Agent, m.OrderingKey, m.TraceParent, m.TraceState, m.Event.Text, m.OccurredAt.Equal(occurredAt)}
		return nil
	}))
	return b, func(want map[int]stored) {
		t.Helper()
		// A message that is set aside is an event too, so this ends either way.
		rig.Eventually(t, "an event for each message", func() bool { return b.Count("hookbus_events") >= len(want) })
		b.Settle()
		mu.Lock()
		defer mu.Unlock()
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
	}
}

func TestAConsumerTakesWhatTheSDKsWrite(t *testing.T) {
	js := connectJetStream(t)
	for name, sdk := range map[string]sdk{"Go": goSDK{}, "npm": npmSDK{}} {
		t.Run(name, func(t *testing.T) {
			all, want := foreignEvents(structured, inBase64, binary)
			_, err := js.CreateStream(t.Context(), jetstream.StreamConfig{Name: name})
			check(t, err)
			for _, w := range written(t, sdk, all) {
				_, err := js.PublishMsg(t.Context(), w.message(name))
				check(t, err)
			}

			b, wantNotes := startInbox(t)
			var running sync.WaitGroup
			t.Cleanup(running.Wait)
			running.Go(func() {
				config := consumer.Config{Name: "ledger", Types: []string{"test.*"}, Tenant: rig.Tenant}
				if err := consumer.FromJetStream(t.Context(), b.Bus, js, name, config); err != nil {
					t.Error(err)
				}
			})
			wantNotes(want)
		})
	}
}

func TestAReceiverTakesWhatTheSDKsWriteUnlessItIsBinary(t *testing.T) {
	secret := signer.NewSecret()
	reference, err := standardwebhooks.NewWebhook(secret)
	check(t, err)
	for name, sdk := range map[string]sdk{"Go": goSDK{http: true}, "npm": npmSDK{}} {
		t.Run(name, func(t *testing.T) {
			b, wantNotes := startInbox(t)
			h, err := receiver.New(receiver.Config{
				Format: signer.CloudEvents(), Secrets: []string{secret}, Bus: b.Bus, Tenant: rig.Tenant, Source: "shop", Logger: b.Logger(),
			})
			check(t, err)

			all, want := foreignEvents(structured, inBase64, binary)
			for n, w := range written(t, sdk, all) {
				now := time.Now()
				w.Headers["webhook-id"], w.Headers["webhook-timestamp"] = "msg_1", strconv.FormatInt(now.Unix(), 10)
				w.Headers["webhook-signature"], err = reference.Sign("msg_1", now, []byte(w.Body))
				check(t, err)
				answer := httptest.NewRecorder()
				h.ServeHTTP(answer, w.request(t.Context()))

				switch s := want[n]; {
				case all[n].Mode == binary && answer.Code == http.StatusBadRequest && strings.Contains(answer.Body.String(), "binary mode"):
					delete(want, n)
				case all[n].Mode != binary && answer.Code == http.StatusOK:
					// A webhook's sender chooses none of these.
					s.Tenant, s.Source, s.TraceParent, s.TraceState = rig.Tenant, "shop", "", ""
					want[n] = s
				default:
					t.Fatalf("answered %d %q to %v", answer.Code, answer.Body, w)
				}
			}
			wantNotes(want)
			if strings.Contains(b.Log(), "unknown members") {
				t.Error("an attribute was logged as unknown")
			}
		})
	}
}

// written has an SDK write events, and makes sure that it has used the mode of each.
func written(t *testing.T, s sdk, all []cloudEvent) []wire {
	t.Helper()
	clues := map[string]string{structured: `"data":`, inBase64: `"data_base64":`, binary: `{"n":`}
	wires := s.write(t, all)
	if !slices.EqualFunc(wires, all, func(w wire, e cloudEvent) bool {
		return strings.Contains(w.Body, clues[e.Mode]) && strings.Contains(w.Body, "specversion") == (e.Mode != binary)
	}) {
		t.Fatalf("the SDK wrote other modes than it was asked for: %v", wires)
	}
	return wires
}
