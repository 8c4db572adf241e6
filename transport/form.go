package transport

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/ThreeDotsLabs/watermill/message"
)

// A form is how topics and payloads are written for a broker. Processes find
// each other by it, so neither form may ever change.
type form int

const (
	// native leaves both as they are. It is the only form that release 1 knows.
	native form = iota
	// portable is for the brokers that refuse native.
	portable
)

// maxPortableTopic keeps watermill-sql's table "watermill_offsets_<topic>" within
// the 63 bytes of a name in PostgreSQL.
const maxPortableTopic = 45

// envelope is a portable payload. As JSON it is ASCII, with the bytes in base64.
type envelope struct {
	Payload []byte `json:"hookbus"`
}

// topic returns the broker's name for one of the bus's topics.
func (f form) topic(topic string) string {
	if f == native {
		return topic
	}
	name := strings.ReplaceAll(topic, ".", "_")
	if len(name) <= maxPortableTopic {
		return name
	}
	sum := sha256.Sum256([]byte(topic))
	suffix := fmt.Sprintf("_%x", sum[:8])
	return name[:maxPortableTopic-len(suffix)] + suffix
}

// room returns how large a payload may be if the broker takes so many bytes, where 0 is
// for a limit that is not known.
func (f form) room(limit int) int {
	if f == native || limit == 0 {
		return limit
	}
	return max(1, base64.StdEncoding.DecodedLen(limit-len(`{"hookbus":""}`)))
}

// publish leaves the caller's messages as they are.
func (f form) publish(pub message.Publisher, topic string, messages ...*message.Message) error {
	if f == native {
		return pub.Publish(topic, messages...)
	}
	wrapped := make([]*message.Message, len(messages))
	for i, msg := range messages {
		// A nil payload would be written as null, which restore takes for no envelope.
		payload, err := json.Marshal(envelope{append([]byte{}, msg.Payload...)})
		if err != nil {
			return err
		}
		wrapped[i] = msg.CopyWithContext()
		wrapped[i].Payload = payload
	}
	return pub.Publish(f.topic(topic), wrapped...)
}

// restore gives a message that has arrived the payload that it was published with.
// One without an envelope stays as it is, since after a Nack some subscribers
// offer again the very message that was restored.
func (f form) restore(msg *message.Message) {
	var e envelope
	if f == portable && json.Unmarshal(msg.Payload, &e) == nil && e.Payload != nil {
		msg.Payload = e.Payload
	}
}
