package signer_test

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/hookbus/hookbus/signer"
)

func hmacOf(key []byte, text string) []byte {
	h := hmac.New(sha256.New, key)
	h.Write([]byte(text))
	return h.Sum(nil)
}

func hexSignature(text string) string { return hex.EncodeToString(hmacOf([]byte(secret), text)) }

func standardSignature(text string) string {
	key, _ := base64.StdEncoding.DecodeString(strings.TrimPrefix(secret, "whsec_"))
	return "v1," + base64.StdEncoding.EncodeToString(hmacOf(key, text))
}

func standardHeader(id, unix, signature string) http.Header {
	return http.Header{"Webhook-Id": {id}, "Webhook-Timestamp": {unix}, "Webhook-Signature": {signature}}
}

func TestVerifyReturnsWhatTheFormatCarries(t *testing.T) {
	m := message()
	m.ID, m.Type = `evt_"\1`, `pago."único"\`
	millis, seconds := m.OccurredAt.Truncate(time.Millisecond), m.OccurredAt.Truncate(time.Second)
	carried := map[string]signer.Verified{
		"standard":      {Message: signer.Message{OccurredAt: millis, SentAt: now}, IDSigned: true},
		"conto":         {Message: signer.Message{OccurredAt: millis, Attempt: 3}},
		"conto-alerts":  {Message: signer.Message{OccurredAt: seconds, Attempt: 3}},
		"agentaos":      {Message: signer.Message{SentAt: now}, IDSigned: true},
		"conomy":        {},
		"conomy-python": {},
		"conomy-go":     {},
		"cloudevents":   {Message: signer.Message{OccurredAt: m.OccurredAt, SentAt: now, Source: "hookbus"}, IDSigned: true},
	}
	eachFormat(t, func(t *testing.T, f signer.Format) {
		want := carried[f.Name()]
		want.ID, want.Type, want.Data = m.ID, m.Type, m.Data
		body, header := sign(t, f, m, secret)
		got, err := f.Verify(header, body, []string{otherSecret, secret}, now)
		if err != nil {
			t.Fatal(err)
		}
		clear(body) // the result must not share it
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
	})
}

func TestNoByteOfTheBodyCanBeChanged(t *testing.T) {
	eachFormat(t, func(t *testing.T, f signer.Format) {
		body, header := sign(t, f, message(), secret)
		for i := range body {
			changed := bytes.Clone(body)
			changed[i] ^= 1
			if got, err := f.Verify(header, changed, []string{secret}, now); !errors.Is(err, signer.ErrBadSignature) || got.Data != nil {
				t.Errorf("%s: %+v, %v", changed, got, err)
			}
		}
	})
}

func TestAChangedHeaderIsNeverTakenAsSigned(t *testing.T) {
	eachFormat(t, func(t *testing.T, f signer.Format) {
		for _, name := range f.Headers() {
			body, header := sign(t, f, message(), secret)
			header.Set(name, "1775563206")
			got, err := f.Verify(header, body, []string{secret}, now)
			if errors.Is(err, signer.ErrBadSignature) {
				continue
			}
			if err != nil || !coveredPartsMatch(got, message()) {
				t.Errorf("with %s changed: %+v, %v", name, got, err)
			}
		}
	})
}

// coveredPartsMatch reports whether all that got claims to be signed is as sent.
func coveredPartsMatch(got signer.Verified, sent signer.Message) bool {
	return got.Type == sent.Type && bytes.Equal(got.Data, sent.Data) &&
		(!got.IDSigned || got.ID == sent.ID) &&
		(got.SentAt.IsZero() || got.SentAt.Equal(sent.SentAt)) &&
		(got.OccurredAt.IsZero() || got.OccurredAt.Unix() == sent.OccurredAt.Unix())
}

func TestASignedTimeIsGoodForFiveMinutesEitherWay(t *testing.T) {
	for _, f := range []signer.Format{signer.Standard(), signer.CloudEvents(), signer.AgentaOS()} {
		body, header := sign(t, f, message(), secret)
		for skew, want := range map[time.Duration]error{
			300 * time.Second: nil, 301 * time.Second: signer.ErrStaleSignature,
			-300 * time.Second: nil, -301 * time.Second: signer.ErrStaleSignature,
		} {
			if _, err := f.Verify(header, body, []string{secret}, now.Add(skew)); !errors.Is(err, want) {
				t.Errorf("%s at %v: %v, want %v", f.Name(), skew, err, want)
			}
		}
		if _, err := f.Verify(header, body, []string{otherSecret}, now.Add(time.Hour)); !errors.Is(err, signer.ErrBadSignature) {
			t.Errorf("%s, late and wrong: %v", f.Name(), err)
		}
	}
}

func TestAnOldEventIsNotStale(t *testing.T) {
	body, header := sign(t, signer.Conto(), message(), secret)
	if _, err := signer.Conto().Verify(header, body, []string{secret}, now.AddDate(0, 1, 0)); err != nil {
		t.Errorf("the event's own time was held to the tolerance: %v", err)
	}
}

func TestStandardReadsItsHeadersStrictly(t *testing.T) {
	const body, unix = `{"type":"a","data":{}}`, "1775563205"
	signedAs := func(id, unix string) http.Header {
		return standardHeader(id, unix, standardSignature(id+"."+unix+"."+body))
	}
	right := standardSignature("evt_1." + unix + "." + body)
	for name, c := range map[string]struct {
		header http.Header
		want   error
	}{
		"among unknown versions": {standardHeader("evt_1", unix, "v2,abc  v1,! junk "+right), nil},
		"no headers":             {nil, signer.ErrBadSignature},
		"no version":             {standardHeader("evt_1", unix, right[len("v1,"):]), signer.ErrBadSignature},
		"wrong version":          {standardHeader("evt_1", unix, "v1a"+right[len("v1"):]), signer.ErrBadSignature},
		"cut short":              {standardHeader("evt_1", unix, right[:len(right)-4]), signer.ErrBadSignature},
		"empty signature":        {standardHeader("evt_1", unix, "v1,"), signer.ErrBadSignature},
		"17 signatures":          {standardHeader("evt_1", unix, strings.Repeat(right+" ", 17)), signer.ErrBadSignature},
		"no id":                  {signedAs("", unix), signer.ErrBadSignature},
		"dot in id":              {signedAs("evt.1", unix), signer.ErrBadSignature},
		"dot in time":            {signedAs("evt_1", unix+".0"), signer.ErrBadSignature},
		"Go's zero time":         {signedAs("evt_1", "-62135596800"), signer.ErrBadSignature},
		"overflowing time":       {signedAs("evt_1", "9223372036854775807"), signer.ErrBadSignature},
		"the epoch":              {signedAs("evt_1", "0"), signer.ErrStaleSignature},
		"the far future":         {signedAs("evt_1", "999999999999"), signer.ErrStaleSignature},
	} {
		if _, err := signer.Standard().Verify(c.header, []byte(body), []string{secret}, now); !errors.Is(err, c.want) {
			t.Errorf("%s: %v, want %v", name, err, c.want)
		}
	}

	m := message()
	m.ID = "evt.1"
	if _, _, err := signer.Standard().Sign(m, []string{secret}); !errors.Is(err, signer.ErrInvalidMessage) {
		t.Errorf("signing an id with a dot: %v", err)
	}
}

func TestAgentaOSReadsItsHeaderStrictly(t *testing.T) {
	const body, at = `{"id":"evt_1","type":"a","data":{}}`, "t=1775563205"
	right := hexSignature("1775563205." + body)
	for value, want := range map[string]error{
		"v1=" + right + ", " + at + ",v0=abc,v1=zz": nil,
		"":                                    signer.ErrBadSignature,
		at:                                    signer.ErrBadSignature,
		at + ",v1=":                           signer.ErrBadSignature,
		at + ",v0=" + right:                   signer.ErrBadSignature,
		at + ",v1=" + right + "z":             signer.ErrBadSignature,
		at + ",t=1775563206,v1=" + right:      signer.ErrBadSignature,
		at + strings.Repeat(",v1="+right, 17): signer.ErrBadSignature,
		"v1=" + hexSignature("."+body):        signer.ErrBadSignature,
	} {
		header := http.Header{"X-Agentaos-Signature": {value}}
		if _, err := signer.AgentaOS().Verify(header, []byte(body), []string{secret}, now); !errors.Is(err, want) {
			t.Errorf("%q: %v, want %v", value, err, want)
		}
	}
}

func TestABodyIsCalledMalformedOnlyOnceItsSignatureMatches(t *testing.T) {
	for _, body := range []string{
		``, `null`, `[]`, `{"event":"a","data":{}`, `{"event":"a","data":{}}{}`,
		`{"data":{}}`, `{"event":1,"data":{}}`, `{"event":"a"}`, `{"event":"a","data":null}`,
		`{"event":"a","data":{},"data":{}}`, `{"event":"a","Data":{}}`,
	} {
		header := http.Header{"X-Conto-Signature": {hexSignature(body)}}
		if _, err := signer.Conto().Verify(header, []byte(body), []string{secret}, now); !errors.Is(err, signer.ErrMalformedBody) {
			t.Errorf("%s, signed: %v", body, err)
		}
		if _, err := signer.Conto().Verify(header, []byte(body), []string{otherSecret}, now); !errors.Is(err, signer.ErrBadSignature) {
			t.Errorf("%s, not signed: %v", body, err)
		}
	}
}

// FuzzVerify changes a genuine request. Whatever is then accepted must say what
// the genuine one said, and whatever is not must be refused by a named error.
func FuzzVerify(f *testing.F) {
	type scheme struct {
		format                signer.Format
		signWith, header, key string
	}
	const privateKey = "whsk_AQIDBAUGBwgJCgsMDQ4PEBESExQVFhcYGRobHB0eHyA="
	publicKey, err := signer.PublicKey(privateKey)
	if err != nil {
		f.Fatal(err)
	}
	schemes := []scheme{
		{signer.Standard(), secret, "Webhook-Signature", secret},
		{signer.Standard(), privateKey, "Webhook-Signature", publicKey},
		{signer.Conto(), secret, "X-Conto-Signature", secret},
		{signer.ContoAlerts(), secret, "X-Conto-Signature", secret},
		{signer.AgentaOS(), secret, "X-Agentaos-Signature", secret},
		{signer.Conomy(), secret, "Unused", secret},
		{signer.ConomyPython(), secret, "Unused", secret},
		{signer.ConomyGo(), secret, "Unused", secret},
		{signer.CloudEvents(), secret, "Webhook-Signature", secret},
		{signer.Standard(), secret, "Svix-Signature", secret},
		{signer.Stripe(), secret, "Stripe-Signature", secret},
		{signer.GitHub(), secret, "X-Hub-Signature-256", secret},
		{signer.Shopify(), secret, "X-Shopify-Hmac-Sha256", secret},
	}
	genuine := message()
	genuine.Data = []byte(`{"action":"confirmed","amount":50,"type":"payment.confirmed"}`)
	for i := range schemes {
		s := &schemes[i]
		if s.key == secret { // Some formats sign alike, so under one secret a request would be genuine in several.
			s.key = "whsec_" + base64.StdEncoding.EncodeToString(bytes.Repeat([]byte{byte(i + 1)}, 32))
			s.signWith = s.key
		}
		body, header := sign(f, s.format, genuine, s.signWith)
		signature := header.Get(strings.Replace(s.header, "Svix", "Webhook", 1))
		f.Add(uint8(i), "evt_1", "1775563205", signature, body)
		f.Add(uint8(i), "evt_1", "1775563205", signature, gzipped(body))
	}
	f.Fuzz(func(t *testing.T, i uint8, id, unix, signature string, body []byte) {
		s := schemes[int(i)%len(schemes)]
		header := http.Header{"Webhook-Id": {id}, "Webhook-Timestamp": {unix}, s.header: {signature}}
		header["Svix-Id"], header["Svix-Timestamp"], header["Content-Encoding"] = []string{id}, []string{unix}, []string{"gzip"}
		header["X-Github-Event"], header["X-Shopify-Topic"] = []string{"payment"}, []string{"payment/confirmed"}
		got, err := s.format.Verify(header, body, []string{s.key}, now)
		if err == nil && !coveredPartsMatch(got, genuine) {
			t.Errorf("accepted %+v", got)
		}
		if err != nil && (!errors.Is(err, signer.ErrBadSignature) || got.Data != nil) {
			t.Errorf("refused with %+v, %v", got, err)
		}
		if _, err := s.format.Verify(header, body, []string{otherSecret}, now); err == nil {
			t.Error("accepted under a secret that signed nothing")
		}
	})
}
