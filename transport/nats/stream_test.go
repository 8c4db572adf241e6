package nats_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/transport/internal/transporttest"
	"github.com/hookbus/hookbus/transport/nats"
)

// reconfigure changes a transport's stream behind its back, once it has created that.
func reconfigure(t *testing.T, tr *nats.Transport, url string, change func(*jetstream.StreamConfig)) {
	t.Helper()
	_ = tr.Check(t.Context()) // It may have been spoiled already.
	config := theStream(t, url).CachedInfo().Config
	change(&config)
	if _, err := operator(t, url).UpdateStream(t.Context(), config); err != nil {
		t.Fatal(err)
	}
}

func taking(subjects ...string) func(*jetstream.StreamConfig) {
	return func(c *jetstream.StreamConfig) { c.Subjects = subjects }
}

func wantUnfit(t *testing.T, tr *nats.Transport, why string) {
	t.Helper()
	for _, err := range []error{tr.Check(t.Context()), tr.Publish(topic, message.NewMessage("id", nil))} {
		if !strings.Contains(fmt.Sprint(err), why) {
			t.Errorf("got %v, want %q", err, why)
		}
	}
}

func TestAStreamThatLacksOurSubjectsIsNamedUntilItHasThem(t *testing.T) {
	t.Parallel()
	onEachServer(t, "", func(t *testing.T, url string) {
		tr := connect(t, url)
		for _, subject := range []string{"hookbus", "orders.*", "hookbus.orders", "hookbus.*.*", "hookbus.*.>"} {
			reconfigure(t, tr, url, taking(subject))
			wantUnfit(t, tr, "does not take hookbus.")
		}
		messages := transporttest.Subscribe(t.Context(), t, tr, topic)
		for _, subject := range []string{"hookbus.*", "hookbus.>"} {
			reconfigure(t, tr, url, taking("orders.*", subject))
			awaitFlow(t, tr, messages)
		}
	})
}

func TestAStreamThatCannotCarryMessagesIsNamed(t *testing.T) {
	t.Parallel()
	for why, spoil := range map[string]func(*jetstream.StreamConfig){
		"no_ack": func(c *jetstream.StreamConfig) { c.NoAck = true },
		"sealed": func(c *jetstream.StreamConfig) { c.Sealed = true },
		"subject_transform": func(c *jetstream.StreamConfig) {
			c.SubjectTransform = &jetstream.SubjectTransformConfig{Destination: "moved.>"}
		},
	} {
		url := startLinked(t, "")
		tr := connect(t, url)
		reconfigure(t, tr, url, spoil)
		wantUnfit(t, tr, why)
	}
}

func TestAStreamMayTransformOtherSubjects(t *testing.T) {
	t.Parallel()
	url := startLinked(t, "")
	tr := connect(t, url)
	messages := transporttest.Subscribe(t.Context(), t, tr, topic)
	for _, transform := range []jetstream.SubjectTransformConfig{{Source: "orders.>", Destination: "moved.>"}, {Destination: ">"}} {
		reconfigure(t, tr, url, func(c *jetstream.StreamConfig) {
			c.Subjects, c.SubjectTransform = []string{"hookbus.*", "orders.>"}, &transform
		})
		awaitFlow(t, tr, messages)
	}
}
