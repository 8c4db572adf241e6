package sent_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hookbus/hookbus/bus/internal/sent"
)

var header = http.Header{"Webhook-Id": {"evt_1"}, "X-Token": {"***"}}

func payloadOf(members int) string {
	var b strings.Builder
	for i := range members {
		fmt.Fprintf(&b, `"member%d":"some text of row %d in Bogotá, which is some way up",`, i, i*i)
	}
	return "{" + b.String() + `"n":1}`
}

func TestABodyCostsOnlyItsDifferenceFromThePayload(t *testing.T) {
	payload := payloadOf(1000)
	for name, c := range map[string]struct {
		body string
		most int
	}{
		"wrapped":   {`{"type":"t","data":` + payload + `}`, 100},
		"respelled": {strings.ReplaceAll(payload, "á", `\u00e1`), len(payload) / 4},
	} {
		a, want := sent.Attempt{EventID: "evt_1", Payload: []byte(payload), At: 7}, sent.Request{URL: "https://a.test/", Header: header, Body: []byte(c.body)}
		stored := a.Encode(want)
		if !cmp.Equal(a.Decode(stored), want) || len(stored) > c.most {
			t.Errorf("%s: it differs, or takes %d bytes", name, len(stored))
		}
	}
}

func TestALargeBodyThatIsNothingLikeThePayloadIsNotKept(t *testing.T) {
	a := sent.Attempt{Payload: []byte(payloadOf(1000)), At: 7}
	stored := a.Encode(sent.Request{URL: "https://a.test/", Body: base64.StdEncoding.AppendEncode(nil, a.Payload)})
	if got := a.Decode(stored); got.URL != "https://a.test/" || got.Body != nil || len(stored) > 100 {
		t.Errorf("%d bytes hold the URL %q and %d of the body", len(stored), got.URL, len(got.Body))
	}
}

func TestTheStoredFormStaysReadable(t *testing.T) {
	stored := []byte("\x01\x07\x0fa/b\x01\x09\x00\x01[\x00\x02\x01]\x00\x00")
	a := sent.Attempt{EventID: "evt_1", Payload: []byte("{}"), At: 7}
	want := sent.Request{URL: "a/b", Header: http.Header{"Webhook-Id": {"evt_1"}}, Body: []byte("[{}]")}
	if diff := cmp.Diff(want, a.Decode(stored)); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	if a.At++; a.Decode(stored).URL != "" {
		t.Error("it passes for the request of another attempt")
	}
}

func FuzzRequest(f *testing.F) {
	f.Add([]byte(payloadOf(3)), []byte(strings.ReplaceAll(payloadOf(4), "text", "words")))
	f.Add([]byte("{}"), []byte("\x01\x07\x0fa/b\xff\xff\xff\xff\x0f"))
	f.Fuzz(func(t *testing.T, payload, body []byte) {
		a := sent.Attempt{Payload: append([]byte{'{'}, payload...), At: 7}
		a.Decode(body) // Damage causes no panic.
		if got := a.Decode(a.Encode(sent.Request{Body: body})).Body; len(body) < 16<<10 && !bytes.Equal(got, body) {
			t.Errorf("got %q, want %q", got, body)
		}
	})
}
