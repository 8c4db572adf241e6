package signer_test

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/hookbus/hookbus/signer"
)

// signedBy returns the signatures of all three providers, beside more names and values.
func signedBy(body string, more ...string) http.Header {
	const unix = "1775563205"
	header := http.Header{
		"Stripe-Signature":      {"t=" + unix + ",v1=" + hexSignature(unix+"."+body) + ",v0=00"},
		"X-Hub-Signature-256":   {"sha256=" + hexSignature(body)},
		"X-Shopify-Hmac-Sha256": {base64.StdEncoding.EncodeToString(hmacOf([]byte(secret), body))},
	}
	for i := 0; i < len(more); i += 2 {
		header.Set(more[i], more[i+1])
	}
	return header
}

func gzipped(body []byte) []byte {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write(body) // A Buffer takes everything.
	_ = w.Close()
	return b.Bytes()
}

func TestAProvidersRequestIsRead(t *testing.T) {
	noon := time.Date(2026, 4, 7, 12, 0, 0, 0, time.UTC)
	shop := []string{"X-Shopify-Topic", "orders/paid", "X-Shopify-Webhook-Id", "w1", "X-Shopify-Shop-Domain", "a.myshopify.com"}
	for name, c := range map[string]struct {
		format  signer.Format
		body    string
		headers []string
		want    signer.Message // with the body as Data, unless it has other
	}{
		"Stripe's test": {
			signer.Stripe(), `{"id":"evt_1","type":"charge.succeeded","created":1775563200,"livemode":false,"account":"acct_1","data":{}}`, nil,
			signer.Message{ID: "evt_1", Type: "charge.succeeded", OccurredAt: noon, SentAt: now, Test: true, Account: "acct_1"},
		},
		"Stripe's, with marks in headers": {
			signer.Stripe(), `{"id":"evt_1","type":"charge.succeeded","livemode":true}`, []string{signer.AccountHeader, "acct_9"},
			signer.Message{ID: "evt_1", Type: "charge.succeeded", SentAt: now},
		},
		"GitHub's, without an action": {
			signer.GitHub(), `{"ref":"main"}`, []string{"X-GitHub-Event", "push", "X-GitHub-Delivery", "d1"}, signer.Message{ID: "d1", Type: "push"},
		},
		"GitHub's form, with an action": {
			signer.GitHub(), `payload=%7B%22action%22%3A+%22closed%22%7D`, []string{"X-GitHub-Event", "issues"},
			signer.Message{Type: "issues.closed", Data: []byte(`{"action":"closed"}`)},
		},
		"GitHub's, with a caller's text as the action": {
			signer.GitHub(), `{"action":"deploy it"}`, []string{"X-GitHub-Event", "repository_dispatch"}, signer.Message{Type: "repository_dispatch"},
		},
		"Shopify's": {
			signer.Shopify(), `{"id":1}`, append([]string{"X-Shopify-Event-Id", "e1", "X-Shopify-Triggered-At", "2026-04-07T12:00:00Z", "X-Shopify-Test", "true"}, shop...),
			signer.Message{ID: "e1", Type: "orders.paid", OccurredAt: noon, Account: "a.myshopify.com", Test: true},
		},
		"Shopify's, whose payload overrules the headers": {
			signer.Shopify(), `{"shop_domain":"b.myshopify.com","test":true}`, append([]string{"X-Shopify-Test", "false"}, shop...),
			signer.Message{ID: "w1", Type: "orders.paid", Account: "b.myshopify.com", Test: true},
		},
	} {
		if c.want.Data == nil {
			c.want.Data = []byte(c.body)
		}
		header := signedBy(c.body, c.headers...)
		got, err := c.format.Verify(header, []byte(c.body), []string{otherSecret, secret}, now)
		if diff := cmp.Diff(signer.Verified{Message: c.want, IDSigned: c.format.SignsType()}, got); err != nil || diff != "" {
			t.Errorf("%s: %v (-want +got):\n%s", name, err, diff)
		}
		if _, err := c.format.Verify(header, []byte(c.body), []string{otherSecret}, now); !errors.Is(err, signer.ErrBadSignature) {
			t.Errorf("%s, under another secret: %v", name, err)
		}
		_, err = c.format.Verify(header, []byte(c.body), []string{secret}, now.Add(time.Hour))
		if errors.Is(err, signer.ErrStaleSignature) != (c.format.Name() == "stripe") {
			t.Errorf("%s, an hour later: %v", name, err)
		}
	}
}

func TestAProvidersRequestIsRefusedWithItsCause(t *testing.T) {
	push := []string{"X-GitHub-Event", "push"}
	for _, c := range []struct {
		format  signer.Format
		body    string
		headers []string
		want    error
		cause   string
	}{
		{signer.Stripe(), `{"id":"evt_1"}`, nil, signer.ErrMalformedBody, `"type"`},
		{signer.Stripe(), `{}`, []string{"Stripe-Signature", "t=1775563205,v0=" + hexSignature("1775563205.{}")}, signer.ErrBadSignature, ""},
		{signer.GitHub(), `{}`, nil, signer.ErrMalformedBody, "X-Github-Event"},
		{signer.GitHub(), `{}`, []string{"X-GitHub-Event", "payment.confirmed"}, signer.ErrMalformedBody, "X-Github-Event"},
		{signer.GitHub(), `{}`, []string{"X-Hub-Signature-256", "", "X-Hub-Signature", "sha1=00"}, signer.ErrBadSignature, "SHA-1"},
		{signer.GitHub(), `payload=%7B%7D&payload=%7B%7D`, push, signer.ErrMalformedBody, "once"},
		{signer.GitHub(), `payload=`, push, signer.ErrMalformedBody, "JSON object"},
		{signer.GitHub(), `[]`, push, signer.ErrMalformedBody, "JSON object"},
		{signer.Shopify(), `{}`, nil, signer.ErrMalformedBody, "X-Shopify-Topic"},
		{signer.Shopify(), `<order/>`, []string{"X-Shopify-Topic", "orders/paid"}, signer.ErrMalformedBody, "send JSON"},
	} {
		_, err := c.format.Verify(signedBy(c.body, c.headers...), []byte(c.body), []string{secret}, now)
		if !errors.Is(err, c.want) || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%s, %s with %q: %v, want %v about %s", c.format.Name(), c.body, c.headers, err, c.want, c.cause)
		}
	}
}

// FuzzProviders signs any body, so that it is read. Gzip must change nothing of the result.
func FuzzProviders(f *testing.F) {
	for i := range signer.Providers() {
		f.Add(uint8(i), "push", []byte(`{"id":"evt_1","type":"a[b].c","action":"x","created":1775563200,"livemode":false,"context":"a/b","data":{}}`))
		f.Add(uint8(i), "orders/paid", []byte(`payload=%7B%22test%22%3Atrue%7D`))
	}
	f.Add(uint8(3), "", []byte(`{"type":"a","livemode":false,"account":"acct_1","data":{}}`))
	formats := append(signer.Providers(), signer.AgentaOS().WithHeader("X-AgentaOS-Signature", "Stripe-Signature"))
	f.Fuzz(func(t *testing.T, i uint8, eventType string, body []byte) {
		format := formats[int(i)%len(formats)]
		verify := func(signed, sent []byte, encoding string) (signer.Verified, error) {
			header := signedBy(string(signed), "X-GitHub-Event", eventType, "X-Shopify-Topic", eventType, "Content-Encoding", encoding)
			return format.Verify(header, sent, []string{secret}, now)
		}
		want, err := verify(body, body, "")
		if err == nil && (want.Type == "" || !json.Valid(want.Data) || want.Data[0] != '{') || err != nil && !errors.Is(err, signer.ErrMalformedBody) {
			t.Fatalf("got %+v, %v", want, err)
		}
		packed := gzipped(body)
		for _, signed := range [][]byte{body, packed} {
			if got, gotErr := verify(signed, packed, "gzip"); !cmp.Equal(got, want) || errors.Is(gotErr, signer.ErrMalformedBody) != (err != nil) {
				t.Errorf("in gzip: got %+v, %v, want %+v, %v", got, gotErr, want, err)
			}
		}
		if _, err := verify([]byte("other"+string(body)), body, "gzip"); !errors.Is(err, signer.ErrBadSignature) {
			t.Errorf("under another body's signature: %v", err)
		}
	})
}
