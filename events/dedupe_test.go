package events_test

import (
	"testing"

	"github.com/hookbus/hookbus/events"
)

func TestDedupeKeyIdentifiesEachFamily(t *testing.T) {
	const captured = `{"transaction":{"id":"t1","status":"CAPTURED"}}`
	for _, tt := range []struct{ eventType, data, want string }{
		{"checkout.session.completed", `{"txHash":"0x1","sessionId":"s1"}`, "checkout.session.completed:s1"},
		{"checkout.session.completed", "{\n \"session\\u0049d\": \"s\\u0031\"\n}", "checkout.session.completed:s1"},
		{"send.completed", `{"txHash":"0x1"}`, "send.completed:0x1"},
		{"Transaction.Captured", captured, "Transaction.Captured:t1:CAPTURED"},
		{"Transaction.Failed", `{"transaction":{"id":"t1"}}`, "Transaction.Failed:t1:FAILED"},
		{"transaction.status_changed", captured, "transaction.status_changed:t1:CAPTURED"},
		{"transaction.status_changed", `{"transaction":{"id":"a:b","status":"\u0000"}}`, "transaction.status_changed:a%3Ab:%00"},

		{"send.failed", `{"transactionId":"t1","txHash":null}`, ""},
		{"payment.confirmed", `{"sessionId":"s1","txHash":"0x1"}`, ""},
		{"send.completed", `{"txHash":""}`, ""},
		{"send.completed", `{"txHash":null}`, ""},
		{"send.completed", `{"TXHASH":"0x1"}`, ""},
		{"send.completed", `{"txHash":"0x1`, ""},
		{"send.completed", ``, ""},
		{"Transaction.Captured", `{"transaction":"t1"}`, ""},
		{"transaction.status_changed", `{"transaction":{"id":"t1"}}`, ""},
	} {
		if got, ok := events.DedupeKey(tt.eventType, []byte(tt.data)); got != tt.want || ok != (tt.want != "") {
			t.Errorf("%s %s: got %q, %t; want %q", tt.eventType, tt.data, got, ok, tt.want)
		}
	}
}
