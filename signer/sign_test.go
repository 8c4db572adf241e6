package signer_test

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/hookbus/hookbus/signer"
)

const (
	secret      = "whsec_AQIDBAUGBwgJCgsMDQ4PEBESExQVFhcYGRobHB0eHyA="
	otherSecret = "whsec_ISIjJCUmJygpKissLS4vMDEyMzQ1Njc4OTo7PD0+P0A="
)

var now = time.Date(2026, 4, 7, 12, 0, 5, 0, time.UTC)

func message() signer.Message {
	return signer.Message{
		ID:         "evt_1",
		Type:       "payment.confirmed",
		OccurredAt: time.Date(2026, 4, 7, 7, 0, 0, 123_999_999, time.FixedZone("Bogotá", -5*60*60)),
		Data:       []byte(`{"amount":50}`),
		Attempt:    3,
		SentAt:     now,
	}
}

func sign(tb testing.TB, f signer.Format, m signer.Message, secrets ...string) ([]byte, http.Header) {
	tb.Helper()
	body, header, err := f.Sign(m, secrets)
	if err != nil {
		tb.Fatalf("Sign: %v", err)
	}
	return body, header
}

func eachFormat(t *testing.T, test func(t *testing.T, f signer.Format)) {
	t.Helper()
	for _, f := range signer.Builtin() {
		t.Run(f.Name(), func(t *testing.T) { test(t, f) })
	}
}

func TestEveryFormatSetsExactlyTheHeadersItNames(t *testing.T) {
	eachFormat(t, func(t *testing.T, f signer.Format) {
		_, header := sign(t, f, message(), secret)
		for _, name := range f.Headers() {
			if len(header[name]) != 1 {
				t.Errorf("%s = %q, want one value", name, header[name])
			}
		}
		contentType := "application/json"
		if f.Name() == "cloudevents" {
			contentType = "application/cloudevents+json"
		}
		if len(header) != len(f.Headers()) || header.Get("webhook-id") != "evt_1" || header.Get("Content-Type") != contentType {
			t.Errorf("header = %v, Headers = %v", header, f.Headers())
		}
	})
}

func TestAddingToOneHeaderLeavesTheOthers(t *testing.T) {
	_, header := sign(t, signer.Standard(), message(), secret)
	want := header.Clone()
	for name := range want {
		header.Add(name, "more")
		want.Add(name, "more")
	}
	if diff := cmp.Diff(want, header); diff != "" {
		t.Error(diff)
	}
}

func TestContoSendsTheAttemptAndTheTimeInUTC(t *testing.T) {
	_, header := sign(t, signer.Conto(), message(), secret)
	if header.Get("X-Conto-Delivery-Attempt") != "3" || header.Get("X-Conto-Timestamp") != "2026-04-07T12:00:00.123Z" {
		t.Errorf("header = %v", header)
	}
}

func TestRotationOrdersSignaturesAsReceiversExpect(t *testing.T) {
	value := func(f signer.Format, name string, secrets ...string) string {
		_, header := sign(t, f, message(), secrets...)
		return header.Get(name)
	}
	f, name := signer.Standard(), "webhook-signature"
	if got, want := value(f, name, secret, otherSecret), value(f, name, secret)+" "+value(f, name, otherSecret); got != want {
		t.Errorf("standard: got %s, want %s", got, want)
	}
	f, name = signer.AgentaOS(), "X-AgentaOS-Signature"
	_, newest, _ := strings.Cut(value(f, name, secret), ",")
	if got, want := value(f, name, secret, otherSecret), value(f, name, otherSecret)+","+newest; got != want {
		t.Errorf("agentaos: got %s, want %s", got, want)
	}
}

func TestTheOldSecretSignsOnlyWhereThereIsRoom(t *testing.T) {
	eachFormat(t, func(t *testing.T, f signer.Format) {
		body, header := sign(t, f, message(), secret, otherSecret)
		if _, err := f.Verify(header, body, []string{secret}, now); err != nil {
			t.Errorf("new secret: %v", err)
		}
		if _, err := f.Verify(header, body, []string{otherSecret}, now); (err == nil) != f.MultipleSignatures() {
			t.Errorf("old secret: %v, with MultipleSignatures %t", err, f.MultipleSignatures())
		}
	})
}

func TestAsManySignaturesAreSentAsCanBeVerified(t *testing.T) {
	for _, f := range []signer.Format{signer.Standard(), signer.AgentaOS()} {
		body, header := sign(t, f, message(), slices.Repeat([]string{secret}, 16)...)
		if _, err := f.Verify(header, body, []string{secret}, now); err != nil {
			t.Errorf("%s, 16 secrets: %v", f.Name(), err)
		}
		if _, _, err := f.Sign(message(), slices.Repeat([]string{secret}, 17)); !errors.Is(err, signer.ErrInvalidSecret) {
			t.Errorf("%s, 17 secrets: %v", f.Name(), err)
		}
	}
}

func TestAnUnsendableMessageIsRefused(t *testing.T) {
	spoilers := map[string]func(*signer.Message){
		"no id":              func(m *signer.Message) { m.ID = "" },
		"space around id":    func(m *signer.Message) { m.ID = "evt_1 " },
		"no type":            func(m *signer.Message) { m.Type = "" },
		"line break in type": func(m *signer.Message) { m.Type = "a\r\nX-Other: b" },
		"type not UTF-8":     func(m *signer.Message) { m.Type = "a\xff" },
		"no data":            func(m *signer.Message) { m.Data = nil },
		"data is an array":   func(m *signer.Message) { m.Data = []byte(`[{}]`) },
		"five-digit year":    func(m *signer.Message) { m.OccurredAt = now.AddDate(8000, 0, 0) },
		"no SentAt":          func(m *signer.Message) { m.SentAt = time.Time{} },
	}
	eachFormat(t, func(t *testing.T, f signer.Format) {
		for name, spoil := range spoilers {
			m := message()
			spoil(&m)
			if _, _, err := f.Sign(m, []string{secret}); !errors.Is(err, signer.ErrInvalidMessage) {
				t.Errorf("%s: %v", name, err)
			}
		}
	})
}

func TestStandardAgreesWithTheReferenceLibrary(t *testing.T) {
	generated := signer.NewSecret()
	for _, secret := range []string{generated, strings.TrimPrefix(generated, "whsec_")} {
		reference, err := standardwebhooks.NewWebhook(secret)
		if err != nil {
			t.Fatal(err)
		}
		m := message()
		m.Data, m.SentAt = []byte("{\"memo\":\"a=b&<\u2028>\"}"), time.Now()
		for _, secrets := range [][]string{{secret}, {otherSecret, secret}, {signer.NewPrivateKey(), secret}} {
			if err := reference.Verify(sign(t, signer.Standard(), m, secrets...)); err != nil {
				t.Errorf("it refuses ours with %d secrets: %v", len(secrets), err)
			}
		}

		body := []byte(`{ "data": { "n": 1.50 }, "extra": 1, "type": "user.created" }`)
		signature, err := reference.Sign("msg_1", now, body)
		if err != nil {
			t.Fatal(err)
		}
		got, err := signer.Standard().Verify(standardHeader("msg_1", "1775563205", signature), body, []string{secret}, now)
		if err != nil || got.ID != "msg_1" || got.Type != "user.created" || string(got.Data) != `{"n":1.50}` {
			t.Errorf("we read its delivery as %+v, %v", got, err)
		}
	}
}

func benchmarkMessage() signer.Message {
	m := message()
	m.ID = "evt_019d67d0a2007c3e8f5a1b2c3d4e5f60"
	m.Data = []byte(`{"lines":[` + strings.Repeat(`{"sku":"A-1000","amount":12.50},`, 31) + `{}],"paid":true}`)
	return m
}

func BenchmarkSign(b *testing.B) {
	run := func(name string, f signer.Format, secrets ...string) {
		b.Run(name, func(b *testing.B) {
			m := benchmarkMessage()
			b.ReportAllocs()
			for b.Loop() {
				if _, _, err := f.Sign(m, secrets); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	for _, f := range signer.Builtin() {
		run(f.Name(), f, secret)
	}
	run("ed25519", signer.Standard(), signer.NewPrivateKey())
}
