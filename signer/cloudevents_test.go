package signer_test

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/hookbus/hookbus/signer"
)

// verifyCloudEvent signs a body as another sender would, and verifies it with a key.
func verifyCloudEvent(body string, extra http.Header, key string) (signer.Verified, error) {
	header := standardHeader("msg_1", "1775563205", standardSignature("msg_1.1775563205."+body))
	for name, values := range extra {
		header.Set(name, values[0])
	}
	return signer.CloudEvents().Verify(header, []byte(body), []string{key}, now)
}

const cloudEventStart = `{"specversion":"1.0","id":"a.1","source":"/shop","type":"paid",`

func TestCloudEventsCarriesTheOptionalAttributes(t *testing.T) {
	m := message()
	m.Source, m.Subject, m.Agent, m.OrderingKey = "https://pay.example.com", `pay "1"`, "Ünï", "acct_1"
	body, header := sign(t, signer.CloudEvents(), m, secret)
	const want = `{"specversion":"1.0","id":"evt_1","source":"https://pay.example.com","type":"payment.confirmed",` +
		`"time":"2026-04-07T12:00:00.123999999Z","subject":"pay \"1\"","agent":"Ünï","partitionkey":"acct_1",` +
		`"datacontenttype":"application/json","data":{"amount":50}}`
	if string(body) != want {
		t.Errorf("body\n got %s\nwant %s", body, want)
	}
	got, err := signer.CloudEvents().Verify(header, body, []string{secret}, now)
	m.Attempt = 0
	if diff := cmp.Diff(signer.Verified{Message: m, IDSigned: true}, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func TestCloudEventsSendsNoInvalidAttribute(t *testing.T) {
	for name, spoil := range map[string]func(*signer.Message){
		"source":       func(m *signer.Message) { m.Source = "my shop" },
		"subject":      func(m *signer.Message) { m.Subject = "a\nb" },
		"agent":        func(m *signer.Message) { m.Agent = "a\xff" },
		"ordering key": func(m *signer.Message) { m.OrderingKey = "a\u0085" },
	} {
		m := message()
		spoil(&m)
		if _, _, err := signer.CloudEvents().Sign(m, []string{secret}); !errors.Is(err, signer.ErrInvalidMessage) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestCloudEventsSignsWithEd25519BesideAnOldSecret(t *testing.T) {
	private := signer.NewPrivateKey()
	public, err := signer.PublicKey(private)
	if err != nil {
		t.Fatal(err)
	}
	body, header := sign(t, signer.CloudEvents(), message(), private, secret)
	for key, want := range map[string]error{public: nil, secret: nil, otherSecret: signer.ErrBadSignature} {
		if _, err := signer.CloudEvents().Verify(header, body, []string{key}, now); !errors.Is(err, want) {
			t.Errorf("%.5s: %v, want %v", key, err, want)
		}
	}
}

func TestCloudEventsReadsStructuredModeHoweverItIsLabelled(t *testing.T) {
	want := signer.Verified{Message: signer.Message{ID: "a.1", Source: "/shop", Type: "paid", Data: []byte(`{"n":1}`), SentAt: now}, IDSigned: true}
	for _, data := range []string{`"data": { "n": 1 }}`, `"data_base64":"eyJuIjoxfQ=="}`} {
		for _, header := range []http.Header{
			nil,
			{"Content-Type": {"application/json"}},
			{"Content-Type": {"Application/CloudEvents+JSON; charset=utf-8"}, "Ce-Specversion": {"1.0"}, "Ce-Type": {"unsigned"}},
		} {
			got, err := verifyCloudEvent(cloudEventStart+data, header, secret)
			if diff := cmp.Diff(want, got); err != nil || diff != "" {
				t.Errorf("%s under %v: %v\n%s", data, header, err, diff)
			}
		}
	}
}

func TestACloudEventDoesWithoutATimeThatCannotBeRead(t *testing.T) {
	for value, want := range map[string]time.Time{
		`"2026-04-07t07:00:05-05:00"`: now, `"noon"`: {}, `"2026-04-07T12:00:05"`: {}, `1775563205`: {}, `1.5`: {}, `{"seconds":1}`: {},
	} {
		got, err := verifyCloudEvent(cloudEventStart+`"time":`+value+`,"data":{}}`, nil, secret)
		if err != nil || !got.OccurredAt.Equal(want) || (got.Unread != "") != want.IsZero() {
			t.Errorf("%s: %+v, %v", value, got, err)
		}
	}
}

func TestWhatIsNoStructuredCloudEventIsMalformedOnlyOnceItsSignatureMatches(t *testing.T) {
	binary := http.Header{"Content-Type": {"application/json"}, "ce-specversion": {"1.0"}, "ce-id": {"1"}, "ce-source": {"/shop"}, "ce-type": {"paid"}}
	for _, c := range []struct {
		body   string
		header http.Header
		says   string
	}{
		{`{"n":1}`, binary, "binary mode"},
		{cloudEventStart + `"data":{}}`, binary, "binary mode"},
		{`{"type":"paid","data":{}}`, nil, "not a CloudEvent"},
		{`[` + cloudEventStart + `"data":{}}]`, nil, "not a JSON object"},
		{cloudEventStart + `"data":"text"}`, nil, "data is not a JSON object"},
		{cloudEventStart + `"Type":"refunded","data":{}}`, nil, "repeated"},
	} {
		if _, err := verifyCloudEvent(c.body, c.header, secret); !errors.Is(err, signer.ErrMalformedBody) || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%s: %v, want %q", c.body, err, c.says)
		}
		if _, err := verifyCloudEvent(c.body, c.header, otherSecret); !errors.Is(err, signer.ErrBadSignature) {
			t.Errorf("%s, not signed: %v", c.body, err)
		}
	}
}
