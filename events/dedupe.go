package events

import (
	"cmp"
	"net/url"

	"github.com/hookbus/hookbus/internal/rawjson"
)

// DedupeKey returns the key by which a receiver drops duplicates of an event, for
// the types that are identified by their payload:
//
//   - checkout.session.completed, by sessionId
//   - send.completed, by txHash
//   - Transaction.Captured, Transaction.Received, Transaction.Failed and
//     transaction.status_changed, by the transaction's id and status
//
// The key joins the type and those members, as in "send.completed:0x11". It is printable ASCII,
// and does not depend on how the JSON is spelled. It may be stored: a later version returns the
// same one.
//
// For any other type, or if data is not a valid payload or lacks those members as
// non-empty strings, ok is false. Use the event's id then. Do so too for a type that the
// application has replaced, whose members may mean something else.
func DedupeKey(eventType string, data []byte) (key string, ok bool) {
	identify := identifier(eventType)
	if identify == nil {
		return "", false
	}
	data, err := compact(data)
	if err != nil {
		return "", false
	}
	key = eventType
	for _, part := range identify(data) {
		if part == "" {
			return "", false
		}
		key += ":" + url.QueryEscape(part)
	}
	return key, true
}

// identifier returns the function that picks what identifies an event out of its
// compact payload, or nil if the type has none.
func identifier(eventType string) func(data []byte) []string {
	announced := string(announcedStatus(eventType))
	switch {
	case eventType == CheckoutSessionCompleted{}.EventType():
		return func(data []byte) []string { return []string{rawjson.Unquote(rawjson.Member(data, "sessionId"))} }
	case eventType == SendCompleted{}.EventType():
		return func(data []byte) []string { return []string{rawjson.Unquote(rawjson.Member(data, "txHash"))} }
	case eventType == TransactionStatusChanged{}.EventType() || announced != "":
		return func(data []byte) []string {
			t := rawjson.Member(data, "transaction")
			return []string{rawjson.Unquote(rawjson.Member(t, "id")), cmp.Or(rawjson.Unquote(rawjson.Member(t, "status")), announced)}
		}
	}
	return nil
}
