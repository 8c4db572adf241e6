// Package received fits an event from outside to what a bus can store.
package received

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/hookbus/hookbus/bus"
)

// maxNameLength is the bus's limit on a tenant, a source and a key.
const maxNameLength = 255

// NameRule says what [IsName] asks for.
const NameRule = "1 to 255 bytes of text without control characters"

// Event is what a sender has said about an event, beside its type and payload.
type Event struct {
	Source string
	// Key tells the event from the source's others.
	Key                         string
	Subject, Agent, OrderingKey string
	OccurredAt                  time.Time
	// Version is the sender's name for the payload's shape, if it gives one.
	Version string
}

// Options returns those with which to publish the event. They leave out what the bus
// would refuse it for and can do without.
func (e Event) Options() []bus.PublishOption {
	options := []bus.PublishOption{bus.ReceivedFrom(e.Source), bus.IdempotencyKey(Key(e.Key)), bus.OrderingKey(Key(e.OrderingKey))}
	if e.Version != "" {
		options = append(options, bus.InVersion(Key(e.Version)))
	}
	if storable(e.Subject) {
		options = append(options, bus.Subject(e.Subject))
	}
	if storable(e.Agent) {
		options = append(options, bus.Agent(e.Agent))
	}
	if year := e.OccurredAt.UTC().Year(); 1970 <= year && year <= 9999 {
		options = append(options, bus.OccurredAt(e.OccurredAt))
	}
	return options
}

// Version returns an event's, which its sender may have named. Assumed is for one that the bus does not list.
func Version(b *bus.Bus, named, assumed string) string {
	if _, unknown := b.Catalog().In(named); named == "" || unknown != nil {
		return cmp.Or(assumed, named)
	}
	return named
}

// Key returns s if a bus can store it as a key, and otherwise its [Hash].
func Key(s string) string {
	if storable(s) {
		return s
	}
	return Hash(s)
}

// Hash returns a key that stands for s. Keys are stored, so it must not change.
func Hash(s string) string { return fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(s))) }

// IsName reports whether a bus takes s for a tenant or a source.
func IsName(s string) bool { return strings.TrimSpace(s) != "" && storable(s) }

// Clip bounds a name that the sender chose, for the log.
func Clip(name string) string { return fmt.Sprintf("%.128s", name) }

func storable(s string) bool {
	return len(s) <= maxNameLength && utf8.ValidString(s) && !strings.ContainsFunc(s, unicode.IsControl)
}
