package signer_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/hookbus/hookbus/signer"
)

// verifyBody signs a body by hand, for every format that signs it as it is, and verifies it in f.
func verifyBody(t *testing.T, f signer.Format, body string) signer.Verified {
	t.Helper()
	const unix = "1775563205"
	header := standardHeader("evt_1", unix, standardSignature("evt_1."+unix+"."+body))
	header.Set("X-Agentaos-Signature", "t="+unix+",v1="+hexSignature(unix+"."+body))
	header.Set("X-Conto-Signature", hexSignature(body))
	if f.Name() == "conto-alerts" {
		header.Set("X-Conto-Signature", "sha256="+hexSignature(body))
	}
	got, err := f.Verify(header, []byte(body), []string{secret}, now)
	if err != nil || got.Type != "a" || string(got.Data) != "{}" {
		t.Errorf("%s: %s gives %+v, %v", f.Name(), body, got, err)
	}
	return got
}

func bodyWith(members string) string {
	return `{"type":"a","event":"a",` + members + `,"data":{},"alert":{}}`
}

var timedFormats = []signer.Format{signer.Standard(), signer.Conto(), signer.ContoAlerts()}

func TestATimestampIsReadInAnyPlainSpelling(t *testing.T) {
	for nanos, values := range map[int64][]string{
		0: {
			`1654012591`, `"1654012591"`, `1654012591.0`, `1654012591000`, `1.654012591e9`,
			`"2022-05-31T15:56:31Z"`, `"2022-05-31t15:56:31z"`, `"2022-05-31T10:56:31-0500"`, `"2022-05-31T17:56:31+02"`,
			`"2022-05-31 15:56:31+00"`, `"2022-05-31 15:56:31 UTC"`, `"2022-05-31 17:56:31 +0200"`,
			`"Tue, 31 May 2022 15:56:31 GMT"`, `"Tue, 31 May 2022 10:56:31 -0500"`,
		},
		835_000_000: {
			`1654012591835`, `"1654012591835"`, `1654012591.835`, `1.654012591835E12`, `1654012591835000`,
			`"2022-05-31 15:56:31.835+00:00"`, `"2022-05-31T15:56:31.835\u002B00:00"`,
		},
		835_000_001: {`1654012591835000001`, `1654012591.835000001`},
	} {
		for _, value := range values {
			for _, f := range timedFormats {
				got := verifyBody(t, f, bodyWith(`"timestamp":`+value))
				if want := time.Unix(1654012591, nanos); !got.OccurredAt.Equal(want) || got.Unread != "" {
					t.Errorf("%s: %s is read as %v (unread %q), want %v", f.Name(), value, got.OccurredAt, got.Unread, want)
				}
			}
		}
	}
}

func TestATimestampThatCannotBeReadIsKeptAsText(t *testing.T) {
	for _, f := range timedFormats {
		seen := map[string]bool{"": true}
		for _, members := range []string{
			`"timestamp":"noon"`, `"timestamp":""`, `"timestamp":0`, `"timestamp":-1654012591`, `"timestamp":1e999`,
			`"timestamp":20220531`, `"timestamp":20220531155631`, `"timestamp":"2022-05-31T15:56:31"`,
			`"timestamp":true`, `"timestamp":[2022,5,31]`, `"timestamp":{"seconds":1}`, `"timestamp":{"seconds":2}`,
			`"Timestamp":1654012591`, `"timestamp":1654012591,"timestamp":1654012592`, `"timestamp":1654012591,"timeStamp":1`,
		} {
			got := verifyBody(t, f, bodyWith(members))
			if !got.OccurredAt.IsZero() || seen[got.Unread] {
				t.Errorf("%s: %s gives the time %v and the text %q, want no time and a text of its own", f.Name(), members, got.OccurredAt, got.Unread)
			}
			seen[got.Unread] = true
		}
	}
}

func TestABodysIDNeedNotBeAString(t *testing.T) {
	type reading struct {
		id             string
		signed, unread bool
	}
	fromHeader := reading{id: "evt_1", unread: true}
	for members, want := range map[string]reading{
		`"id":"x"`:                  {id: "x", signed: true},
		`"id":12345678901234567890`: {id: "12345678901234567890", signed: true},
		`"id":null`:                 {id: "evt_1"},
		`"id":0`:                    fromHeader,
		`"id":false`:                fromHeader,
		`"id":{"$oid":"x"}`:         fromHeader,
		`"ID":"x"`:                  fromHeader,
		`"id":"x","id":"y"`:         fromHeader,
	} {
		v := verifyBody(t, signer.AgentaOS(), bodyWith(members))
		if got := (reading{v.ID, v.IDSigned, v.Unread != ""}); got != want {
			t.Errorf("%s: got %+v, want %+v", members, got, want)
		}
	}
}

func TestABodyMayBeginWithAByteOrderMark(t *testing.T) {
	for _, f := range append(timedFormats, signer.AgentaOS()) {
		verifyBody(t, f, "\ufeff"+bodyWith(`"id":"x"`))
	}
	for _, f := range []signer.Format{signer.Conomy(), signer.ConomyPython(), signer.ConomyGo()} {
		body, _ := sign(t, f, message(), secret)
		if _, err := f.Verify(http.Header{}, append([]byte("\ufeff"), body...), []string{secret}, now); err != nil {
			t.Errorf("%s: %v", f.Name(), err)
		}
	}
}
