package forwarder_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/forwarder"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/testing/jstest"
	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/retry"
)

func start(t *testing.T, js jetstream.JetStream) *rig.Rig {
	b := newBus(t, bus.Config{})
	b.Check(forwarder.ToJetStream(t.Context(), b.Bus, js, "events", everything))
	return b.Start()
}

func idsIn(t *testing.T, js jetstream.JetStream, stream string) (ids []string) {
	for _, m := range jstest.Messages(t, js, stream) {
		ids = append(ids, parse(t, m.Data).ID)
	}
	return ids
}

func TestMessageIsACloudEventUnderItsTenantAndType(t *testing.T) {
	jstest.Each(t, func(t *testing.T, js jetstream.JetStream) {
		const parent, data = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01", `{"z":"<\u00e9>","n":1.10}`
		b := start(t, js)
		event, at := events.Raw{Type: "test.note", Data: []byte(data)}, bus.OccurredAt(time.Date(2026, 4, 7, 12, 0, 0, 1000, time.UTC))
		bare := b.Send(event, at)
		b.Settle()
		full := b.Send(event, at, bus.Subject(`pay "1"`), bus.Agent("agent_1"), bus.OrderingKey("kö"), bus.InTrace(parent, "a=1,b=2"))
		b.Settle()
		subjects := map[string]string{"a.b": "a%2Eb", "*": "%2A", ">": "%3E", "Ünï 1": "%C3%9Cn%C3%AF%201", "a%2Eb": "a%252Eb"}
		for tenant := range subjects {
			b.SendNotes(tenant, 1)
		}
		b.Settle()

		got := jstest.Messages(t, js, "events")
		const head = `","source":"payments","type":"test.note","time":"2026-04-07T12:00:00.000001Z",`
		const tail = `"datacontenttype":"application/json","data":` + data + `}`
		equal(t, "the subject", got[0].Subject, "events.org_1.test.note")
		equal(t, "the headers", got[0].Header, nats.Header{"Content-Type": {"application/cloudevents+json"}, "Nats-Msg-Id": {deliveryOf(b, bare).ID}})
		equal(t, "a bare event", string(got[0].Data), `{"specversion":"1.0","id":"`+bare+head+`"tenant":"org_1",`+tail)
		equal(t, "a full one", string(got[1].Data), `{"specversion":"1.0","id":"`+full+head+
			`"subject":"pay \"1\"","tenant":"org_1","agent":"agent_1","partitionkey":"kö","traceparent":"`+parent+`","tracestate":"a=1,b=2",`+tail)
		equal(t, "the messages of other tenants", len(got[2:]), len(subjects))
		for _, m := range got[2:] {
			equal(t, "a tenant's subject", m.Subject, "events."+subjects[parse(t, m.Data).Tenant]+".test.note")
		}

		config := jstest.Stream(t, js, "events").CachedInfo().Config
		if config.Storage != jetstream.FileStorage || config.MaxAge != 30*24*time.Hour || config.Retention != jetstream.LimitsPolicy {
			t.Errorf("the stream is %+v", config)
		}
	})
}

func TestReplayAndAnotherForwarderAreNotTakenForRepeats(t *testing.T) {
	jstest.Each(t, func(t *testing.T, js jetstream.JetStream) {
		b := start(t, js)
		b.Check(forwarder.ToJetStream(t.Context(), b.Bus, js, "events", forwarder.Config{Name: "other", Types: []string{"test.*"}}))
		id := b.Send(rig.Note{})
		b.Settle()
		for range 3 {
			b.Check(b.Replay(t.Context(), rig.Tenant, deliveryOf(b, id).ID))
		}
		b.Settle()
		equal(t, "the stream", idsIn(t, js, "events"), slices.Repeat([]string{id}, 5))
	})
}

func TestStreamThatExistsIsLeftAsItIsAndRefusesOnlyWhatIsTooLarge(t *testing.T) {
	jstest.Each(t, func(t *testing.T, js jetstream.JetStream) {
		for prefix, config := range map[string]jetstream.StreamConfig{
			"size":  {Name: "BY_SIZE", Subjects: []string{"size.>", "more"}, MaxMsgSize: 2000},
			"bytes": {Name: "BY_BYTES", Subjects: []string{"bytes.*.test.>"}, MaxBytes: 2000, Storage: jetstream.MemoryStorage, Discard: jetstream.DiscardNew},
		} {
			before := jstest.Create(t, js, config).CachedInfo().Config
			b := newBus(t, bus.Config{}).Start()
			b.Check(forwarder.ToJetStream(t.Context(), b.Bus, js, prefix, everything))
			key := bus.OrderingKey("k")
			first, large, last := b.Send(rig.Note{}, key), b.Send(rig.Note{Text: strings.Repeat("x", 3000)}, key), b.Send(rig.Note{}, key)
			b.Settle()

			equal(t, "the stream", idsIn(t, js, config.Name), []string{first, last})
			equal(t, "its settings", jstest.Stream(t, js, config.Name).CachedInfo().Config, before)
			if d := deliveryOf(b, large); d.Status != bus.DeliveryFailed || len(d.Attempts) != 1 || !strings.Contains(d.Reason, "too large") {
				t.Errorf("%s: the large one is %+v", prefix, d)
			}
			if _, err := js.Stream(t.Context(), prefix); err == nil {
				t.Errorf("%s: a second stream was made", prefix)
			}
		}
	})
}

func TestMessagePastTheServersLimitFailsAlone(t *testing.T) {
	t.Parallel()
	js := jstest.Connect(t, natstest.NewServer(t, "max_payload: 4096").URL)
	b := start(t, js)
	large, small := b.Send(rig.Note{Text: strings.Repeat("x", 3900)}), b.Send(rig.Note{})
	b.Settle()
	equal(t, "the stream", idsIn(t, js, "events"), []string{small})
	if d := deliveryOf(b, large); d.Status != bus.DeliveryFailed || !strings.Contains(d.Reason, "max_payload is 4096") {
		t.Errorf("the large one is %+v", d)
	}
}

func awaitHeld(t *testing.T, b *rig.Rig, cause string) {
	t.Helper()
	rig.Eventually(t, "Health to say "+cause, func() bool {
		held := b.Health(t.Context()).Held
		return held != nil && strings.Contains(held.Error(), cause)
	})
}

func TestEventsWaitWhileTheStreamIsFull(t *testing.T) {
	jstest.Each(t, func(t *testing.T, js jetstream.JetStream) {
		config := jetstream.StreamConfig{Name: "events", Subjects: []string{"events.>"}, MaxMsgs: 1, Discard: jetstream.DiscardNew}
		jstest.Create(t, js, config)
		b := start(t, js)
		ids := b.SendNotes(rig.Tenant, 3, bus.OrderingKey("k"))
		awaitHeld(t, b, "maximum messages exceeded")
		config.MaxMsgs = -1
		jstest.Must(t, func(ctx context.Context) (jetstream.Stream, error) { return js.UpdateStream(ctx, config) })
		b.Settle()
		equal(t, "the stream", idsIn(t, js, "events"), ids)
	})
}

func TestEventsWaitForAServerThatIsDownAndComesBackEmpty(t *testing.T) {
	t.Parallel()
	server := natstest.NewServer(t, "")
	server.Kill()
	js := jstest.Connect(t, server.URL)
	b := start(t, js)
	for range 2 {
		ids := b.SendNotes(rig.Tenant, 3, bus.OrderingKey("k"))
		awaitHeld(t, b, `forwarder "out": not connected to NATS`)
		server.Restart()
		b.Settle()
		equal(t, "the stream", idsIn(t, js, "events"), ids)
		equal(t, "what is held", b.Health(t.Context()).Held, nil)
		server.Wipe()
		rig.Eventually(t, "the client to notice", func() bool { return !js.Conn().IsConnected() })
	}
}

func TestStreamIsMadeAgainAlthoughSomeoneListensToItsSubjects(t *testing.T) {
	jstest.Each(t, func(t *testing.T, js jetstream.JetStream) {
		b := newBus(t, bus.Config{Policies: []retry.Policy{{Name: "standard", Timeout: 4 * time.Second, Delays: slices.Repeat([]time.Duration{1}, 99)}}})
		b.Check(forwarder.ToJetStream(t.Context(), b.Bus, js, "acme.events", everything))
		if err := js.DeleteStream(t.Context(), "acme_events"); !errors.Is(err, jetstream.ErrStreamNotFound) {
			b.Check(err)
		}
		_, err := js.Conn().Subscribe("acme.>", func(*nats.Msg) {})
		b.Check(err)
		id := b.Start().Send(rig.Note{})
		b.Settle()
		equal(t, "the stream", idsIn(t, js, "acme_events"), []string{id})
	})
}

func TestStreamHasThreeReplicasInACluster(t *testing.T) {
	t.Parallel()
	js := jstest.Connect(t, natstest.NewCluster(t, 3)[0].URL)
	b := start(t, js)
	b.Send(rig.Note{})
	b.Settle()
	equal(t, "replicas", jstest.Stream(t, js, "events").CachedInfo().Config.Replicas, 3)
}

func TestConnectionThatWouldGiveUpIsWarnedOf(t *testing.T) {
	t.Parallel()
	url := natstest.Start(t)
	conn, err := nats.Connect(url, nats.Timeout(rig.Patience))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	own, _ := jetstream.New(conn)
	for js, want := range map[jetstream.JetStream]bool{own: true, jstest.Connect(t, url): false} {
		equal(t, "a warning", strings.Contains(start(t, js).Log(), "MaxReconnects(-1)"), want)
	}
}

func TestMistakesAreRefusedAtOnce(t *testing.T) {
	t.Parallel()
	js, b := jstest.Embedded(t), newBus(t, bus.Config{})
	nameless := rig.New(t, bus.Config{Store: b.Store()})
	to := func(b *bus.Bus, prefix string, change func(*forwarder.Config)) error {
		config := everything
		change(&config)
		return forwarder.ToJetStream(t.Context(), b, js, prefix, config)
	}
	same := func(*forwarder.Config) {}
	for want, err := range map[string]error{
		"Config.Source":     to(nameless.Bus, "events", same),
		"bus is nil":        to(nil, "events", same),
		`prefix ""`:         to(b.Bus, "", same),
		`prefix "a.>"`:      to(b.Bus, "a.>", same),
		`prefix "events."`:  to(b.Bus, "events.", same),
		"NATS transport's":  to(b.Bus, "hookbus", same),
		"no name":           to(b.Bus, "events", func(c *forwarder.Config) { c.Name = "" }),
		"no pattern":        to(b.Bus, "events", func(c *forwarder.Config) { c.Types = nil }),
		`"payment.*"`:       to(b.Bus, "events", func(c *forwarder.Config) { c.Types = []string{"payment.>"} }),
		"each source":       to(b.Bus, "events", func(c *forwarder.Config) { c.Received = []string{"*"} }),
		"negative":          to(b.Bus, "events", func(c *forwarder.Config) { c.MaxMessageBytes = -1 }),
		"client is nil":     forwarder.ToJetStream(t.Context(), b.Bus, nil, "events", everything),
		"needs a publisher": forwarder.ToPublisher(t.Context(), b.Bus, nil, nil, everything),
	} {
		if !errors.Is(err, bus.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	subscribers, err := b.Subscribers(t.Context())
	b.Check(err)
	equal(t, "the subscribers", len(subscribers), 0)
}
