package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/internal/testing/rig"
)

func testForward(t *testing.T, server program) {
	url, dir := natstest.Start(t), t.TempDir()
	checkRefusal(t, server.launch(t, "-nats", url, "-forward", "events.>"), `-forward: `, `the prefix "events.>" must be`)

	s := server.start(t, twoKeys, "-dir", dir, "-nats", url, "-forward", "acme.events")
	s.printed(`Events: +(acme\.events\.>)`)
	id := s.publish()
	s.want(202, "key2", "POST", "/api/events", `{"type":"agent.frozen","data":{"agentId":"agent_1"}}`)

	conn, err := nats.Connect(url, nats.Timeout(rig.Patience))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	js, err := jetstream.New(conn)
	if err != nil {
		t.Fatal(err)
	}
	await := func(subject string) (msg *jetstream.RawStreamMsg) {
		rig.Eventually(t, "a message on "+subject, func() bool {
			stream, err := js.Stream(t.Context(), "acme_events")
			if err == nil {
				msg, err = stream.GetLastMsgForSubject(t.Context(), subject)
			}
			return err == nil
		})
		return msg
	}
	await("acme.events.org_456.agent.frozen")
	body := await("acme.events.org_123.payment.confirmed").Data
	var got struct {
		ID, Source string
		Data       json.RawMessage
	}
	if err := json.Unmarshal(body, &got); err != nil || got.ID != id || got.Source != "hookbus-server" || string(got.Data) != payment {
		t.Errorf("the message is %s (error: %v), want the event %s from hookbus-server, with %s", body, err, id, payment)
	}
	s.stop()

	// Without the flag, nothing waits for a forwarder that no longer runs.
	s = server.start(t, twoKeys, "-dir", dir, "-nats", url)
	s.publish()
	s.await("", "/metrics", "\nhookbus_backlog 0\n")
	if !strings.Contains(s.stderr.String(), "no longer forwarded") {
		t.Error("it does not say that forwarding has ended")
	}
}
