package receiver

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/signer"
)

// maxNameLength is the bus's limit on a tenant, a source and a key.
const maxNameLength = 255

// keyOf returns what tells an event from others of its type. Keys are stored, so a
// change to how they are made would let old events in again.
func keyOf(catalog *events.Catalog, v signer.Verified) string {
	key, ok := events.DedupeKey(v.Type, v.Data)
	switch {
	case ok && catalog.IsBuiltin(v.Type): // The members of a replaced type may mean anything.
	case v.IDSigned && v.ID != "":
		key = v.ID
	default:
		// The time of the attempt may be signed too, but differs between copies.
		return hash(v.Type + "\n" + v.OccurredAt.UTC().Format(time.RFC3339Nano) + v.Unread + "\n" + string(v.Data))
	}
	if !storable(key) {
		return hash(key)
	}
	return key
}

func hash(s string) string { return fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(s))) }

func storable(s string) bool {
	return len(s) <= maxNameLength && utf8.ValidString(s) && !strings.ContainsFunc(s, unicode.IsControl)
}
