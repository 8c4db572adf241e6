package receiver_test

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hookbus/hookbus/bus/receiver"
	"github.com/hookbus/hookbus/signer"
)

func TestWhatCountsAsADuplicate(t *testing.T) {
	const captured, received = `{"transaction":{"id":"t","status":"CAPTURED"}}`, `{"transaction":{"id":"t","status":"RECEIVED"}}`
	long := strings.Repeat("x", 300)
	for name, c := range map[string]struct {
		format        signer.Format
		eventType     string
		ids, payloads [2]string
		later         time.Duration
		duplicate     bool
	}{
		"one session under two ids":     {signer.AgentaOS(), "checkout.session.completed", [2]string{"a", "b"}, [2]string{`{"sessionId":"s"}`, `{"sessionId":"s","payer":"p"}`}, 0, true},
		"two sessions":                  {signer.AgentaOS(), "checkout.session.completed", [2]string{"a", "b"}, [2]string{`{"sessionId":"s"}`, `{"sessionId":"t"}`}, 0, false},
		"one hash under two ids":        {signer.AgentaOS(), "send.completed", [2]string{"a", "b"}, [2]string{`{"txHash":"h"}`, `{"txHash":"h"}`}, 0, true},
		"two failed sends":              {signer.AgentaOS(), "send.failed", [2]string{"a", "b"}, [2]string{`{"txHash":null}`, `{"txHash":null}`}, 0, false},
		"one status of a transaction":   {signer.Standard(), "transaction.status_changed", [2]string{"a", "b"}, [2]string{captured, captured}, time.Hour, true},
		"two statuses of a transaction": {signer.Conomy(), "transaction.status_changed", [2]string{"a", "a"}, [2]string{captured, received}, 0, false},
		"one signed id":                 {signer.Standard(), "invoice.paid", [2]string{"a", "a"}, [2]string{`{"id":"1"}`, `{"id":"2"}`}, 0, true},
		"two signed ids":                {signer.Standard(), "invoice.paid", [2]string{"a", "b"}, [2]string{`{}`, `{}`}, 0, false},
		"one body, two unsigned ids":    {signer.Conto(), "invoice.paid", [2]string{"a", "b"}, [2]string{`{}`, `{}`}, 0, true},
		"two bodies, one unsigned id":   {signer.Conto(), "invoice.paid", [2]string{"a", "a"}, [2]string{`{"id":"1"}`, `{"id":"2"}`}, 0, false},
		"one payload at two times":      {signer.Conto(), "invoice.paid", [2]string{"a", "a"}, [2]string{`{}`, `{}`}, time.Millisecond, false},
		"one very long session":         {signer.Conto(), "checkout.session.completed", [2]string{"a", "b"}, [2]string{`{"sessionId":"` + long + `"}`, `{"sessionId":"` + long + `"}`}, time.Hour, true},
		"two very long sessions":        {signer.Conto(), "checkout.session.completed", [2]string{"a", "a"}, [2]string{`{"sessionId":"` + long + `1"}`, `{"sessionId":"` + long + `2"}`}, 0, false},
	} {
		t.Run(name, func(t *testing.T) {
			inBothModes(t, func(t *testing.T, open mode) {
				in := open(t, receiver.Config{Format: c.format})
				in.wantAnswer(sign(t, c.format, message(c.ids[0], c.eventType, c.payloads[0])), http.StatusOK)
				time.Sleep(time.Hour)
				second := message(c.ids[1], c.eventType, c.payloads[1])
				second.OccurredAt, second.Attempt = second.OccurredAt.Add(c.later), 2
				in.wantAnswer(sign(t, c.format, second), http.StatusOK)

				want := []string{c.eventType + " " + c.payloads[0]}
				if !c.duplicate {
					want = append(want, c.eventType+" "+c.payloads[1])
				}
				in.wantTaken(want...)
			})
		})
	}
}

func TestASignedIDNeedNotBeFitForADatabase(t *testing.T) {
	inBothModes(t, func(t *testing.T, open mode) {
		const body, stamp = `{"id":"a\u0000b","type":"invoice.paid","data":{}}`, "946684800" // where a fake clock starts
		w := webhook{http.Header{"X-Agentaos-Signature": {"t=" + stamp + ",v1=" + hexMAC(stamp+"."+body)}}, []byte(body)}
		in := open(t, receiver.Config{Format: signer.AgentaOS()})
		in.wantAnswer(w, http.StatusOK)
		in.wantAnswer(w, http.StatusOK)
		in.wantTaken("invoice.paid {}")
	})
}

func TestKeysNeverChange(t *testing.T) {
	var keys []string
	handle := func(_ context.Context, m receiver.Message) error { keys = append(keys, m.Key); return nil }
	standard := withFunction(t, receiver.Config{Handle: handle})
	standard.wantAnswer(sign(t, signer.Standard(), message("evt_1", "send.completed", `{"txHash":"0x11"}`)), http.StatusOK)
	standard.wantAnswer(invoice(t, "evt_2"), http.StatusOK)
	conto := withFunction(t, receiver.Config{Handle: handle, Format: signer.Conto()})
	conto.wantAnswer(sign(t, signer.Conto(), message("evt_3", "invoice.paid", `{}`)), http.StatusOK)
	conto.wantAnswer(fromConto(`{"event":"invoice.paid","timestamp":null,"data":{}}`), http.StatusOK)
	conto.wantAnswer(fromConto(`{"event":"invoice.paid","timestamp":"noon","data":{}}`), http.StatusOK)

	want := []string{
		"send.completed:0x11", "evt_2", "sha256:31a483cad20be5968d8a0a4dd115124916e56eb0581fe41b6135b17b3ddce67a",
		"sha256:6d8ffda5a7e1f79fe0417769ba2bd8a49bcb31ccf703af0675dcaafce2efba2b",
		"sha256:be512cd2f51728d04f7b51c38eb5faf6c502c28a41c44145e88fd8c434f019d4",
	}
	if !slices.Equal(keys, want) {
		t.Errorf("the keys are %q, want %q", keys, want)
	}
}

func TestADuplicateWithOtherDataIsDroppedWithAWarning(t *testing.T) {
	inBothModes(t, func(t *testing.T, open mode) {
		in := open(t, receiver.Config{Format: signer.Standard()})
		warnings := func(data string) int {
			in.wantAnswer(sign(t, signer.Standard(), message("evt_1", "invoice.paid", data)), http.StatusOK)
			return strings.Count(in.log.String(), "used for other data")
		}
		got := []int{warnings(`{"a":1,"b":2}`), warnings(`{"b":2,"a":1.0}`), warnings(`{"a":1,"b":3}`)}
		if want := []int{0, 0, 1}; !slices.Equal(got, want) {
			t.Errorf("the warnings after each copy: got %v, want %v", got, want)
		}
		in.wantTaken(`invoice.paid {"a":1,"b":2}`)
	})
}
