package contender

import (
	"strings"
	"time"

	"github.com/hookbus/hookbus/bench/internal/receiver"
)

const (
	eventType = "bench.event"

	// bareBody is as long as a webhook whose event has no padding.
	bareBody = `{"type":"` + eventType + `","timestamp":"2006-01-02T15:04:05.000Z",` +
		`"data":{"publishedAt":1136214245000000,"padding":""}}`
)

var padding = strings.Repeat("x", receiver.BodySize-len(bareBody))

// Event is what every contender sends.
type Event struct {
	// PublishedAt is in microseconds since 1970. The receiver, on the same clock,
	// takes the latency from it.
	PublishedAt int64  `json:"publishedAt"`
	Padding     string `json:"padding"`
}

// NewEvent returns an event that is about to be published.
func NewEvent() Event { return Event{PublishedAt: time.Now().UnixMicro(), Padding: padding} }

// NewEvents returns n events that are about to be published.
func NewEvents(n int) []Event {
	events := make([]Event, n)
	for i := range events {
		events[i] = NewEvent()
	}
	return events
}

// EventType makes it an event to hookbus.
func (Event) EventType() string { return eventType }

// Kind makes it a job to River.
func (Event) Kind() string { return eventType }
