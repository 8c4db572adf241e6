package receiver

import (
	"fmt"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bus/internal/received"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/signer"
)

// keyOf returns what tells an event from others of its type. Keys are stored, so a
// change to how they are made would let old events in again.
func (h *Handler) keyOf(v signer.Verified) string {
	key, ok := events.DedupeKey(v.Type, v.Data)
	signedID := v.IDSigned && v.ID != ""
	switch {
	case signedID && v.Source != "":
		// With a space spelled as in a URI, the first one ends the source.
		return received.Key(strings.ReplaceAll(v.Source, " ", "%20") + " " + v.ID)
	case ok && h.catalog.IsBuiltin(v.Type): // The members of a replaced type may mean anything.
	case signedID:
		return received.Key(v.ID)
	default:
		key = h.keyOfContent(v)
	}
	// A real event is no duplicate of a test with its payload, or of another account's event.
	if h.config.Format.SignsMarks() && (v.Test || v.Account != "") {
		return received.Hash(fmt.Sprintf("%t %q %s", v.Test, v.Account, key))
	}
	return received.Key(key)
}

// keyOfContent leaves out the time of the attempt, which may be signed too, but differs between copies.
// The type counts even if it is not signed, since Shopify sends one body under several.
func (h *Handler) keyOfContent(v signer.Verified) string {
	if !h.config.Format.SignsType() {
		v.OccurredAt = time.Time{}
	}
	content := v.Type + "\n" + v.OccurredAt.UTC().Format(time.RFC3339Nano) + v.Unread + "\n" + string(v.Data)
	if matchesAny(h.config.Recurring, v.Type) {
		content += "\n" + v.ID
	}
	return received.Hash(content)
}
