package events

import (
	"strings"
	"time"
)

const reservedPrefix = "hookbus."

// Reserved reports whether a type is one of those that the bus publishes about
// itself, whose names start with "hookbus.". The pattern "*" leaves them out.
func Reserved(eventType string) bool {
	return strings.HasPrefix(eventType, reservedPrefix)
}

// EndpointDisabled says that the bus has stopped sending to an endpoint.
type EndpointDisabled struct {
	EndpointID string `json:"endpointId"`
	Reason     string `json:"reason"`
}

// EventType returns "hookbus.endpoint.disabled".
func (EndpointDisabled) EventType() string { return "hookbus.endpoint.disabled" }

// EndpointFailing says that every attempt at an endpoint has failed for ten minutes or more. The
// next for that endpoint comes only after an [EndpointRecovered], and six hours later at the soonest.
type EndpointFailing struct {
	EndpointID   string    `json:"endpointId"`
	FailingSince time.Time `json:"failingSince"`
	Reason       string    `json:"reason"` // of the latest failure
}

// EventType returns "hookbus.endpoint.failing".
func (EndpointFailing) EventType() string { return "hookbus.endpoint.failing" }

// EndpointRecovered says that an attempt has succeeded since an [EndpointFailing], and has the same FailingSince.
type EndpointRecovered struct {
	EndpointID   string    `json:"endpointId"`
	FailingSince time.Time `json:"failingSince"`
}

// EventType returns "hookbus.endpoint.recovered".
func (EndpointRecovered) EventType() string { return "hookbus.endpoint.recovered" }

// DeliveryFailed says that the bus has given up on a delivery. One of EndpointID
// and Subscriber is set.
type DeliveryFailed struct {
	DeliveryID string `json:"deliveryId"`
	EventID    string `json:"eventId"`
	Type       string `json:"type"` // of the event that was not delivered
	EndpointID string `json:"endpointId,omitempty"`
	Subscriber string `json:"subscriber,omitempty"`
	Attempts   int    `json:"attempts"`
	Reason     string `json:"reason"`
}

// EventType returns "hookbus.delivery.failed".
func (DeliveryFailed) EventType() string { return "hookbus.delivery.failed" }

// MessageRejected says that a consumer has set aside a message from a broker, which was not an
// event that the bus could store. The type is always internal.
type MessageRejected struct {
	Consumer string `json:"consumer"`
	// Origin says where on the broker the message was.
	Origin string `json:"origin"`
	Reason string `json:"reason"`
	// Headers holds those that belong to CloudEvents.
	Headers map[string]string `json:"headers,omitempty"`
	// Body is set if the message is UTF-8, and otherwise BodyBase64. They hold its first 4 MiB.
	Body       string `json:"body,omitempty"`
	BodyBase64 []byte `json:"bodyBase64,omitempty"`
	// Size is the length of the whole body, in bytes.
	Size int `json:"size"`
}

// EventType returns "hookbus.message.rejected".
func (MessageRejected) EventType() string { return "hookbus.message.rejected" }
