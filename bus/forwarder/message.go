package forwarder

import (
	"fmt"

	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/cloudevent"
)

// NewMessage returns the message that a forwarder sends for an event: a CloudEvent in
// structured mode, with the given source, such as [bus.Bus.Source]. In test mode it has the
// attribute "test", which is true. Call it in a subscriber to feed a Watermill router of your own.
//
// Its UUID is the [bus.Message.DeliveryKey], and so is its metadata "Nats-Msg-Id". The
// metadata also has "Content-Type", and "partitionkey" if the event has an ordering key.
func NewMessage(source string, m bus.Message[events.Raw]) *message.Message {
	e := cloudevent.Event{
		ID: m.ID, Source: source, Type: m.Event.Type, Subject: m.Subject, Time: cloudevent.FormatTime(m.OccurredAt),
		Tenant: m.Tenant, Agent: m.Agent, PartitionKey: m.OrderingKey,
		TraceParent: m.TraceParent, TraceState: m.TraceState, ReceivedFrom: m.Source,
		DataVersion: m.Version, Test: m.Test, Data: m.Event.Data,
	}
	msg := message.NewMessage(m.DeliveryKey, e.Encode())
	msg.Metadata["Content-Type"], msg.Metadata[jetstream.MsgIDHeader] = cloudevent.ContentType, m.DeliveryKey
	if m.OrderingKey != "" {
		msg.Metadata["partitionkey"] = m.OrderingKey
	}
	return msg
}

// Subject returns an event's subject on NATS, which is "<prefix>.<tenant>.<type>". To make the
// tenant one token, each of its bytes other than an ASCII letter, a digit, "_" and "-" is
// written as %XX.
//
// So with the prefix "events", the pattern "payment.*" is the filter "events.*.payment.>".
func Subject(prefix, tenant, eventType string) string {
	b := append([]byte(prefix), '.')
	for _, c := range []byte(tenant) {
		if isPlain(rune(c)) {
			b = append(b, c)
		} else {
			b = fmt.Appendf(b, "%%%02X", c)
		}
	}
	return string(b) + "." + eventType
}

func isPlain(r rune) bool {
	return 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || r == '_' || r == '-'
}
