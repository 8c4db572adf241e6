package record

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
	"sync"

	"github.com/google/uuid"
)

const (
	eventPrefix    = "evt_"
	endpointPrefix = "ep_"
	deliveryPrefix = "dlv_"

	eventDigits    = 32
	endpointDigits = 16
)

// IDSource makes UUIDv7s that rise strictly. uuid.NewV7 would read this
// machine's clock, where the log's order and retention need the database's.
type IDSource struct {
	mu   sync.Mutex
	last uint64 // milliseconds, then twelve bits of their fraction
}

// IDsAfter returns a source whose ids sort after one that has the same prefix, if that is not empty.
func IDsAfter(id string) *IDSource {
	_, digits, _ := strings.Cut(id, "_")
	head, _ := strconv.ParseUint(digits[:min(len(digits), 16)], 16, 64)
	return &IDSource{last: head>>16<<12 | head&0xfff}
}

// Next returns a new id for an event.
func (src *IDSource) Next(now Time) string {
	src.mu.Lock()
	tick := max(tickOf(now), src.last+1)
	src.last = tick
	src.mu.Unlock()

	return newEventID(tick)
}

func newEventID(tick uint64) string {
	id := uuid.New()
	binary.BigEndian.PutUint64(id[:], headOf(tick))
	return eventPrefix + hex.EncodeToString(id[:])
}

// NewScheduledID returns a new id for an event that is to be published at t. It carries
// that time, so the log and the retention count from then.
func NewScheduledID(t Time) string { return withLastDigit(newEventID(tickOf(t)), "0") }

// TwinID returns the id that a scheduled event's twin has, if there is one.
func TwinID(id string) string { return withLastDigit(id, "1") }

// PrincipalID reverses [TwinID], and returns any other id as it is.
func PrincipalID(id string) string {
	if id == TwinID(id) {
		return withLastDigit(id, "0")
	}
	return id
}

func withLastDigit(id, digit string) string { return id[:len(id)-1] + digit }

// NextWith returns an id made like an event's, under another prefix.
func (src *IDSource) NextWith(prefix string, now Time) string {
	return prefix + strings.TrimPrefix(src.Next(now), eventPrefix)
}

// IsID reports whether id has the form of one from [IDSource.NextWith].
func IsID(id, prefix string) bool { return hasForm(id, prefix, eventDigits) }

func tickOf(t Time) uint64 { return uint64(t/1000)<<12 | uint64(t%1000)<<12/1000 }

// headOf lays a tick out as the first half of a UUIDv7.
func headOf(tick uint64) uint64 { return tick>>12<<16 | 0x7000 | tick&0xfff }

// EventIDAt returns a string that sorts after the ids of events published
// before t, and before all others.
func EventIDAt(t Time) string { return IDAt(eventPrefix, t) }

// IDAt is [EventIDAt] for the ids from [IDSource.NextWith].
func IDAt(prefix string, t Time) string {
	const last = Time(1<<48-1) * 1000
	return fmt.Sprintf("%s%016x", prefix, headOf(tickOf(max(0, min(t, last)))))
}

// IsEventID reports whether id has the form of an event's id.
func IsEventID(id string) bool { return hasForm(id, eventPrefix, eventDigits) }

// PublishedAt returns when the event with the given well-formed id was published.
func PublishedAt(eventID string) Time {
	head, _ := strconv.ParseUint(eventID[len(eventPrefix):][:16], 16, 64)
	return Time(head>>16*1000 + (head&0xfff*1000+999)>>12)
}

func hasForm(id, prefix string, digits int) bool {
	rest, ok := strings.CutPrefix(id, prefix)
	return ok && len(rest) == digits && strings.Trim(rest, "0123456789abcdef") == ""
}

// EndpointID names where deliveries go. Those of subscribers are negative, which keeps their
// rows in indexes of their own.
type EndpointID int64

// NewEndpointID returns a random id for a tenant's endpoint.
func NewEndpointID() EndpointID {
	var b [8]byte
	rand.Read(b[:])
	return EndpointID(binary.BigEndian.Uint64(b[:])>>1 | 1)
}

// SubscriberID returns the id that every process gives the named subscriber.
func SubscriberID(name string) EndpointID {
	sum := sha256.Sum256([]byte(name))
	return EndpointID(binary.BigEndian.Uint64(sum[:]) | 1<<63)
}

// ParseEndpointID reverses [EndpointID.String] for a tenant's endpoint.
func ParseEndpointID(s string) (EndpointID, bool) {
	if !hasForm(s, endpointPrefix, endpointDigits) {
		return 0, false
	}
	n, err := strconv.ParseInt(s[len(endpointPrefix):], 16, 64)
	return EndpointID(n), err == nil && n != 0
}

// IsSubscriber reports whether id is a Go subscriber's, and not a tenant's endpoint's. It is for
// stored rows, which outlive their endpoint. Whoever has the endpoint asks for its [Kind].
func (id EndpointID) IsSubscriber() bool { return id < 0 }

func (id EndpointID) String() string { return fmt.Sprintf("%s%016x", endpointPrefix, uint64(id)) }

// Key names a delivery: one event on its way to one endpoint.
type Key struct {
	EventID  string     `json:"eventId"`
	Endpoint EndpointID `json:"endpoint"`
}

// ID returns the delivery's public id, from which [ParseKey] recovers k.
func (k Key) ID() string {
	return fmt.Sprintf("%s%s%016x", deliveryPrefix, k.EventID[len(eventPrefix):], uint64(k.Endpoint))
}

// ParseKey reverses [Key.ID].
func ParseKey(id string) (Key, bool) {
	if !hasForm(id, deliveryPrefix, eventDigits+endpointDigits) {
		return Key{}, false
	}
	digits := id[len(deliveryPrefix):]
	n, err := strconv.ParseUint(digits[eventDigits:], 16, 64)
	return Key{EventID: eventPrefix + digits[:eventDigits], Endpoint: EndpointID(n)}, err == nil && n != 0
}
