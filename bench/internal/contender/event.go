package contender

import (
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hookbus/hookbus/bench/internal/receiver"
)

const (
	eventType = "bench.event"

	// firstNumber has as many digits as any event's number.
	firstNumber = 1_000_000_000
	// bareBody is as long as a webhook whose event has no padding.
	bareBody = `{"type":"` + eventType + `","timestamp":"2006-01-02T15:04:05.000Z",` +
		`"data":{"publishedAt":1136214245000000,"number":1000000000,"padding":""}}`
)

var (
	padding = strings.Repeat("x", receiver.BodySize-len(bareBody))
	made    atomic.Int64
)

// Event is what every contender sends.
type Event struct {
	// PublishedAt is in microseconds since 1970. The receiver, on the same clock,
	// takes the latency from it.
	PublishedAt int64 `json:"publishedAt"`
	// Number rises by one with each event. Its tenant and its keys follow from that.
	Number  int64  `json:"number" river:"unique"`
	Padding string `json:"padding"`
}

// NewEvent returns an event that is about to be published.
func NewEvent() Event {
	return Event{PublishedAt: time.Now().UnixMicro(), Number: firstNumber + made.Add(1), Padding: padding}
}

// NewEvents returns n events that are about to be published.
func NewEvents(n int) []Event {
	events := make([]Event, n)
	for i := range events {
		events[i] = NewEvent()
	}
	return events
}

// Index returns how many events its process had made before it.
func (e Event) Index() int { return int(e.Number - firstNumber - 1) }

func (e Event) id() string { return strconv.FormatInt(e.Number, 10) }

func (e Event) orderingKey() string { return "payment_" + strconv.FormatInt(e.Number%OrderingKeys, 10) }

// EventType makes it an event to hookbus.
func (Event) EventType() string { return eventType }

// Kind makes it a job to River.
func (Event) Kind() string { return eventType }
