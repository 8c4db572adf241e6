package nats

import (
	"crypto/sha256"
	"fmt"
	"net/url"
	"strings"

	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Both headers are percent-encoded. Metadata shares one, so that any key and
// value survive and none can pass for an instruction to the server.
const (
	uuidHeader     = "Hookbus-Uuid"
	metadataHeader = "Hookbus-Metadata"
)

// headerRoom is enough for the headers of a message with one of the bus's topics
// and UUIDs, and the longest prefix. They count towards a server's limits.
const headerRoom = 256

// consumerName returns the name of a topic's consumer, which is also the last
// token of its subject. The hash keeps apart topics that read the same once
// what NATS forbids is replaced.
func consumerName(topic string) string {
	readable := strings.Map(plain, topic)
	sum := sha256.Sum256([]byte(topic))
	return fmt.Sprintf("%.96s_%x", readable, sum[:8])
}

// plain returns r if it is safe in any NATS name, and otherwise an underscore.
func plain(r rune) rune {
	if 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || r == '-' {
		return r
	}
	return '_'
}

func encode(subject string, msg *message.Message) *nats.Msg {
	m := &nats.Msg{Subject: subject, Header: nats.Header{}, Data: msg.Payload}
	if msg.UUID != "" {
		id := url.QueryEscape(msg.UUID)
		m.Header.Set(uuidHeader, id)
		// The server looks for repeats across the stream, not within a topic.
		m.Header.Set(jetstream.MsgIDHeader, subject+"/"+id)
	}
	if len(msg.Metadata) > 0 {
		values := make(url.Values, len(msg.Metadata))
		for key, value := range msg.Metadata {
			values.Set(key, value)
		}
		m.Header.Set(metadataHeader, values.Encode())
	}
	return m
}

func decode(m *nats.Msg) (*message.Message, error) {
	id, err := url.QueryUnescape(m.Header.Get(uuidHeader))
	if err != nil {
		return nil, fmt.Errorf("header %s: %w", uuidHeader, err)
	}
	values, err := url.ParseQuery(m.Header.Get(metadataHeader))
	if err != nil {
		return nil, fmt.Errorf("header %s: %w", metadataHeader, err)
	}
	msg := message.NewMessage(id, m.Data)
	for key := range values {
		msg.Metadata.Set(key, values.Get(key))
	}
	return msg, nil
}
