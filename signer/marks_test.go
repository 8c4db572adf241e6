package signer_test

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/signer"
)

func TestMarksAreSignedWhereverAFormatHasRoom(t *testing.T) {
	plain := signer.Message{ID: "evt_1", Type: "a", Data: []byte(`{"n":1}`), OccurredAt: now, SentAt: now}
	marked := plain
	marked.Test, marked.Account = true, ` "é" 100%`
	for _, f := range signer.Builtin() {
		t.Run(f.Name(), func(t *testing.T) {
			if want := !strings.HasPrefix(f.Name(), "conomy"); f.SignsMarks() != want {
				t.Errorf("SignsMarks is %t", !want)
			}
			body, header, err := f.Sign(marked, []string{secret})
			if err != nil || header.Get(signer.TestHeader) != "true" {
				t.Fatalf("signed with the headers %v: %v", header, err)
			}
			if got, err := f.Verify(header, body, []string{secret}, now); err != nil || !got.Test || got.Account != marked.Account {
				t.Errorf("read %+v from %s: %v", got, body, err)
			}

			plainBody, plainHeader, _ := f.Sign(plain, []string{secret})
			if !f.SignsMarks() {
				if !bytes.Equal(body, plainBody) {
					t.Errorf("the body %s has members that its receivers would not sign", body)
				}
				return
			}
			if _, err := f.Verify(header, plainBody, []string{secret}, now); !errors.Is(err, signer.ErrBadSignature) {
				t.Errorf("with the marks taken out of the body: %v", err)
			}
			plainHeader.Set(signer.TestHeader, "true")
			plainHeader.Set(signer.AccountHeader, "other")
			if got, err := f.Verify(plainHeader, plainBody, []string{secret}, now); err != nil || got.Test || got.Account != "" {
				t.Errorf("with marks in headers alone: %+v, %v", got, err)
			}
		})
	}

	marked.Account = "org_1"
	body, _, _ := signer.AgentaOS().Sign(marked, []string{secret})
	if want := `{"id":"evt_1","type":"a","test":true,"account":"org_1","data":{"n":1}}`; string(body) != want {
		t.Errorf("got %s, want %s", body, want)
	}
	marked.Account = "a\nb"
	if _, _, err := signer.Standard().Sign(marked, []string{secret}); !errors.Is(err, signer.ErrInvalidMessage) {
		t.Errorf("an account of two lines: %v", err)
	}
}

func TestAnotherSendersMembersOfTheMarksNamesAreIgnored(t *testing.T) {
	body := bodyWith(`"specversion":"1.0","id":"1","source":"s","test":{"a":true},"account":{"id":1}`)
	for _, f := range append(timedFormats, signer.AgentaOS(), signer.CloudEvents()) {
		if got := verifyBody(t, f, body); got.Test || got.Account != "" {
			t.Errorf("%s read %+v", f.Name(), got)
		}
	}
}
