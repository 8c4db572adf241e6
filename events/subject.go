package events

import (
	"cmp"
	"encoding/json"
	"reflect"
	"strings"

	"github.com/hookbus/hookbus/internal/rawjson"
)

type subjected interface{ EventSubject() string }

var subjectedType = reflect.TypeFor[subjected]()

// builtinSubject reads the subject of a built-in event from its compact payload.
func builtinSubject(eventType string, data []byte, agent string) string {
	var id []byte
	switch family, _, _ := strings.Cut(eventType, "."); family {
	case "payment", "service_payment":
		id = rawjson.Member(data, "paymentId")
	case "payment_request":
		id = rawjson.Member(data, "requestId")
	case "Transaction", "transaction":
		id = rawjson.Member(rawjson.Member(data, "transaction"), "id")
	case "send":
		id = rawjson.Member(data, "transactionId")
	case "checkout":
		id = rawjson.Member(data, "sessionId")
	case "alert":
		id = rawjson.Member(data, "id")
	}
	if len(id) > 0 && '0' <= id[0] && id[0] <= '9' {
		return string(id)
	}
	return cmp.Or(rawjson.Unquote(id), agent)
}

// customSubject asks the event, or if that is raw, the struct that is listed for its type.
func customSubject(e, listed Event, data []byte) string {
	if s, ok := e.(subjected); ok {
		return s.EventSubject()
	}
	switch e.(type) {
	case Raw, *Raw:
		if e = emptyLike(listed); !reflect.TypeOf(e).Implements(subjectedType) || json.Unmarshal(data, e) != nil {
			return ""
		}
	}
	if s, ok := pointerTo(e).(subjected); ok {
		return s.EventSubject()
	}
	return ""
}

// emptyLike returns a pointer to a new value of an event's struct.
func emptyLike(e Event) Event {
	return reflect.New(structOf(e)).Interface().(Event)
}
