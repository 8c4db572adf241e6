package receiver_test

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/bustest"
	"github.com/hookbus/hookbus/bus/receiver"
	"github.com/hookbus/hookbus/events"
	"github.com/hookbus/hookbus/signer"
)

// hexMAC signs as a provider would, without package signer.
func hexMAC(text string) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(text))
	return fmt.Sprintf("%x", mac.Sum(nil))
}

func fromConto(body string) webhook {
	return webhook{http.Header{"X-Conto-Signature": {hexMAC(body)}}, []byte(body)}
}

func TestOnlyWhatASecretSignedIsTaken(t *testing.T) {
	inBothModes(t, func(t *testing.T, open mode) {
		for _, format := range signer.Builtin() {
			good := sign(t, format, message("evt_1", "invoice.paid", `{"id":"inv_1"}`))
			stranger := open(t, receiver.Config{Format: format, Secrets: []string{signer.NewSecret()}})
			stranger.wantAnswer(good, http.StatusUnauthorized)
			stranger.wantTaken()
			stranger.wantLog("refused a webhook", "status=401")

			in := open(t, receiver.Config{Format: format, Secrets: []string{signer.NewSecret(), secret}})
			in.wantAnswer(webhook{good.header, bytes.Replace(good.body, []byte("inv_1"), []byte("inv_2"), 1)}, http.StatusUnauthorized)
			in.wantAnswer(webhook{good.header, []byte("not JSON")}, http.StatusUnauthorized)
			in.wantAnswer(webhook{http.Header{}, nil}, http.StatusUnauthorized)
			in.wantAnswer(good, http.StatusOK)
			in.wantTaken(`invoice.paid {"id":"inv_1"}`)
			if log := in.log.String(); strings.Contains(log, "inv_") || strings.Contains(log, secret) || strings.Contains(log, "unknown") {
				t.Errorf("%s: the log has a payload, a secret or a false alarm:\n%s", format.Name(), log)
			}
		}
	})
}

func TestAStaleSignatureIsRefused(t *testing.T) {
	inBothModes(t, func(t *testing.T, open mode) {
		for _, format := range []signer.Format{signer.Standard(), signer.AgentaOS()} {
			in := open(t, receiver.Config{Format: format})
			w := sign(t, format, message("evt_1", "invoice.paid", `{}`))
			time.Sleep(signer.Tolerance + time.Second)
			in.wantAnswer(w, http.StatusUnauthorized)
			in.wantTaken()
			in.wantLog("stale signature")
		}
	})
}

func TestAPublicKeyVerifies(t *testing.T) {
	private := signer.NewPrivateKey()
	public, err := signer.PublicKey(private)
	check(t, err)
	body, header, err := signer.Standard().Sign(message("evt_1", "invoice.paid", `{}`), []string{private})
	check(t, err)

	in := withFunction(t, receiver.Config{Secrets: []string{public}})
	in.wantAnswer(webhook{header, body}, http.StatusOK)
	in.wantTaken("invoice.paid {}")
}

func TestTheBodyIsBounded(t *testing.T) {
	w := invoice(t, "inv_1")
	withFunction(t, receiver.Config{MaxBodyBytes: int64(len(w.body))}).wantAnswer(w, http.StatusOK)
	withFunction(t, receiver.Config{MaxBodyBytes: int64(len(w.body)) - 1}).wantAnswer(w, http.StatusRequestEntityTooLarge)

	const size, limit = 8 << 20, 2 << 20
	body, answer := bytes.NewReader(make([]byte, size)), httptest.NewRecorder()
	withFunction(t, receiver.Config{}).ServeHTTP(answer, httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/", body))
	if read := size - body.Len(); answer.Code != http.StatusRequestEntityTooLarge || read > limit+1 {
		t.Errorf("answered %d after reading %d bytes, want 413 after %d", answer.Code, read, limit)
	}
}

func TestWhatIsNotAWebhookIsRefused(t *testing.T) {
	in := withFunction(t, receiver.Config{Format: signer.Conto()})
	in.wantAnswer(fromConto(`{"event":"invoice.paid","data":[]}`), http.StatusBadRequest)
	in.wantLog("malformed body")

	get, broken := httptest.NewRecorder(), httptest.NewRecorder()
	in.ServeHTTP(get, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil))
	in.ServeHTTP(broken, httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/", iotest.ErrReader(io.ErrUnexpectedEOF)))
	if got := fmt.Sprint(get.Code, " ", get.Header().Get("Allow"), " ", broken.Code); got != "405 POST 400" {
		t.Errorf("a GET and a broken body got %s, want 405 POST 400", got)
	}
	in.wantTaken()
}

func TestAnUnknownTypeIsAcknowledgedAndLogged(t *testing.T) {
	inBothModes(t, func(t *testing.T, open mode) {
		in := open(t, receiver.Config{})
		in.wantAnswer(sign(t, signer.Standard(), message("evt_1", "invoice.voided", `{}`)), http.StatusOK)
		in.wantTaken()
		in.wantLog("unknown type", "type=invoice.voided")
	})
}

func TestUnknownMembersAreKeptAndLoggedByName(t *testing.T) {
	const data = `{"id":"a","lines":[{"sku":"b","vat":"private"},{"vat":"private"}],"tags":{"free":"form"},"note":"private"}`
	inBothModes(t, func(t *testing.T, open mode) {
		in := open(t, receiver.Config{Format: signer.Conto()})
		in.wantAnswer(fromConto(`{"version":2,"event":"invoice.paid","data":`+data+`}`), http.StatusOK)
		in.wantTaken("invoice.paid " + data)
		in.wantLog("unknown members", "body=[version]", `payload="[lines.vat note]"`)
		if strings.Contains(in.log.String(), "private") {
			t.Errorf("the log has a value:\n%s", &in.log)
		}
	})
}

func TestTheLogOfUnknownMembersIsBounded(t *testing.T) {
	data := `{"id":"a"`
	for i := range 500 {
		data += fmt.Sprintf(`,"%d%s":0`, i, strings.Repeat("x", 500))
	}
	in := withFunction(t, receiver.Config{})
	in.wantAnswer(sign(t, signer.Standard(), message("evt_1", "invoice.paid", data+"}")), http.StatusOK)
	if n := in.log.Len(); n == 0 || n > 4096 {
		t.Errorf("logged %d bytes, want one short record", n)
	}
}

func TestConomyBodiesAreTakenInAnyLayout(t *testing.T) {
	const data = `{"transaction":{"id":"tx_1","externalId":"Bogotá","status":"CAPTURED"}}`
	event, pretty := `"event": "Transaction.Captured"`, `"data": {
		"transaction": { "id": "tx_1", "externalId": "Bogot\u00e1", "status": "CAPTURED" }
	}`
	signature := `"signature": "` + hexMAC(`{"event":"Transaction.Captured","data":`+data+`}`) + `"`
	inBothModes(t, func(t *testing.T, open mode) {
		in := open(t, receiver.Config{Format: signer.Conomy()})
		for _, members := range [][]string{{signature, event, pretty}, {event, signature, pretty}, {pretty, event, signature}} {
			in.wantAnswer(webhook{http.Header{}, []byte("{\n\t" + strings.Join(members, ",\n\t") + "\n}\n")}, http.StatusOK)
		}
		in.wantTaken("Transaction.Captured " + data)
	})
}

func TestNewSaysWhatIsWrong(t *testing.T) {
	b := bustest.New(t, bus.Config{}).Bus
	handle := func(context.Context, receiver.Message) error { return nil }
	secrets := []string{secret}
	for _, c := range []struct {
		want   string
		config receiver.Config
	}{
		{"one of Config.Bus and Config.Handle", receiver.Config{Secrets: secrets}},
		{"one of Config.Bus and Config.Handle", receiver.Config{Secrets: secrets, Bus: b, Handle: handle}},
		{"invalid secret", receiver.Config{Handle: handle}},
		{"invalid secret", receiver.Config{Secrets: []string{""}, Bus: b, Tenant: tenant, Source: "acme"}},
		{"name", receiver.Config{Secrets: secrets, Handle: handle, Format: signer.Conto().WithName("")}},
		{"Config.MaxBodyBytes", receiver.Config{Secrets: secrets, Handle: handle, MaxBodyBytes: -1}},
		{"Config.Remember", receiver.Config{Secrets: secrets, Handle: handle, Remember: -1}},
		{"Config.Events", receiver.Config{Secrets: secrets, Handle: handle, Events: []events.Event{nil}}},
		{"are for Handle", receiver.Config{Secrets: secrets, Bus: b, Tenant: tenant, Source: "acme", Remember: 5}},
		{"Config.Tenant", receiver.Config{Secrets: secrets, Bus: b, Tenant: " ", Source: "acme"}},
		{"Config.Source", receiver.Config{Secrets: secrets, Bus: b, Tenant: tenant, Source: "a\nb"}},
		{"Config.Source", receiver.Config{Lookup: byPath, Bus: b}},
		{"takes the place", receiver.Config{Lookup: byPath, Handle: handle, Secrets: secrets}},
		{"takes the place", receiver.Config{Lookup: byPath, Handle: handle, Tenant: tenant}},
		{"name", receiver.Config{Lookup: byPath, Handle: handle, Format: signer.Conto().WithName("")}},
		{`Config.Types[1]`, receiver.Config{Secrets: secrets, Handle: handle, Types: []string{"send.*", ""}}},
		{`the nearest is "send.failed"`, receiver.Config{Secrets: secrets, Handle: handle, Types: []string{"send.faild"}}},
	} {
		if _, err := receiver.New(c.config); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got the error %v, want one that says %q", err, c.want)
		}
	}
}
