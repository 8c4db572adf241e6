package consumer

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/hookbus/hookbus/bus/internal/received"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/internal/cloudevent"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
)

const (
	// nobody is the tenant of a message that names none.
	nobody = "hookbus"
	// maxKeptBytes is how much of a message's body is kept.
	maxKeptBytes = 4 << 20
)

// setAside stores a message as an [events.MessageRejected], once however often it comes.
func (c *consumer) setAside(ctx context.Context, tenant string, m *incoming, reason error) error {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(c.rejection(m, reason)); err != nil {
		return err
	}
	payload := bytes.TrimSpace(text.Bytes())
	if !received.IsName(tenant) {
		tenant = nobody
	}
	// Publish would refuse the type, as any of the bus's own.
	outbox := (*store.Store)(c.bus.Store())
	stored := []record.Event{{
		Tenant: tenant, Type: events.MessageRejected{}.EventType(), Subject: c.Name, Payload: payload, Local: true,
		IdempotencyKey: received.Hash(string(payload)),
	}}
	outbox.Stamp(&stored[0])
	if err := outbox.Append(ctx, stored); err != nil {
		return fmt.Errorf("set a message aside: %w", err)
	}
	if stored[0].Original == nil {
		c.log.ErrorContext(ctx, "set aside a message that cannot be stored as an event", "origin", m.origin, "event", stored[0].ID, "error", reason)
	}
	return nil
}

func (c *consumer) rejection(m *incoming, reason error) events.MessageRejected {
	r := events.MessageRejected{Consumer: c.Name, Origin: m.origin, Reason: reason.Error(), Headers: make(map[string]string), Size: len(m.body)}
	for name, value := range m.headers {
		// Any other header could hold a credential.
		if _, ok := cloudevent.AttributeIn(name); ok || strings.EqualFold(name, "Content-Type") {
			r.Headers[name] = value
		}
	}
	if kept := m.body[:min(len(m.body), maxKeptBytes)]; utf8.Valid(kept) {
		r.Body = string(kept)
	} else {
		r.BodyBase64 = kept
	}
	return r
}
