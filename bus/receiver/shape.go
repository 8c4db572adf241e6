package receiver

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/hookbus/hookbus/bus/internal/received"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/signer"
)

// maxUnknown is how many unknown members of one value are named in the log.
const maxUnknown = 16

// A shape is the part of a JSON Schema that says which members a value is known to
// have. One that is nil or empty knows them all.
type shape struct {
	Members map[string]*shape `json:"properties"`
	Items   *shape            `json:"items"`
}

func payloadShapes(catalog *events.Catalog) (map[string]*shape, error) {
	shapes := make(map[string]*shape)
	for _, info := range catalog.All() {
		s := new(shape)
		if err := json.Unmarshal(info.Schema, s); err != nil {
			return nil, fmt.Errorf("read the schema of %s: %w", info.Type, err)
		}
		shapes[info.Type] = s
	}
	return shapes, nil
}

// unsentAttributes are usual in a CloudEvent, though no webhook of ours has them.
var unsentAttributes = []string{"data_base64", "dataschema", "receivedfrom", "tenant", "traceparent", "tracestate"}

// envelopeShape learns the members of a format's body by having it write one. It
// returns nil for a format that will not, or whose body is all payload.
func envelopeShape(format signer.Format) *shape {
	if format.ReceiveOnly() {
		return nil
	}
	now := time.Now()
	sample := signer.Message{
		ID: "evt_1", Type: "sample", OccurredAt: now, Data: []byte(`{}`), Attempt: 1, SentAt: now,
		Subject: "sample", Agent: "sample", OrderingKey: "sample", Version: "sample", Test: true, Account: "sample",
	}
	body, _, err := format.Sign(sample, []string{signer.NewSecret()})
	var members map[string]json.RawMessage
	if err != nil || json.Unmarshal(body, &members) != nil {
		return nil
	}
	s := &shape{Members: make(map[string]*shape)}
	for name := range members {
		s.Members[name] = nil
	}
	if members["specversion"] != nil {
		for _, name := range unsentAttributes {
			s.Members[name] = nil
		}
	}
	return s
}

// logMisfit reports what of an event its format or its type's struct does not describe.
func (h *Handler) logMisfit(ctx context.Context, log *slog.Logger, v signer.Verified, body []byte) {
	if h.config.Format.ReceiveOnly() {
		// A struct names the few members that it needs of a provider's hundreds, so the rest is no news.
		if h.catalog.IsBuiltin(v.Type) {
			log.WarnContext(ctx, "a provider's webhook has the name of a built-in type, whose struct cannot read it (set Config.TypePrefix)", "type", v.Type)
		}
		return
	}
	if inBody, inPayload := h.envelope.unknown(body), h.payloads[v.Type].unknown(v.Data); len(inBody)+len(inPayload) > 0 {
		log.InfoContext(ctx, "a webhook has unknown members", "type", v.Type, "body", inBody, "payload", inPayload)
	}
}

// unknown returns the dotted paths of the first members of value that s lacks.
func (s *shape) unknown(value []byte) []string { return s.appendUnknown(nil, "", value) }

func (s *shape) appendUnknown(paths []string, prefix string, value []byte) []string {
	var items []json.RawMessage
	var members map[string]json.RawMessage
	switch {
	case s == nil:
	case s.Items != nil && json.Unmarshal(value, &items) == nil:
		for _, item := range items {
			paths = s.Items.appendUnknown(paths, prefix, item)
		}
	case s.Members != nil && json.Unmarshal(value, &members) == nil:
		for _, name := range slices.Sorted(maps.Keys(members)) {
			path := prefix + received.Clip(name)
			if inner, known := s.Members[name]; known {
				paths = inner.appendUnknown(paths, path+".", members[name])
			} else if len(paths) < maxUnknown && !slices.Contains(paths, path) {
				paths = append(paths, path)
			}
		}
	}
	return paths
}
