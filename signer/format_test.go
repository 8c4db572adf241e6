package signer_test

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/hookbus/hookbus/signer"
)

func TestBuiltInFormatsNameTheirPolicies(t *testing.T) {
	var got []string
	for _, f := range signer.Builtin() {
		got = append(got, fmt.Sprint(f.Name(), " ", f.Policy(), " ", f.MultipleSignatures(), f.Validate()))
	}
	want := []string{
		"standard standard true <nil>", "conto conto false <nil>", "conto-alerts conto false <nil>",
		"agentaos agentaos true <nil>", "conomy conomy false <nil>", "conomy-python conomy false <nil>",
		"conomy-go conomy false <nil>", "cloudevents standard true <nil>",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestEveryHeaderCanBeRenamed(t *testing.T) {
	eachFormat(t, func(t *testing.T, f signer.Format) {
		_, original := sign(t, f, message(), secret)
		renamed, want := f, http.Header{"Content-Type": original["Content-Type"], "Webhook-Id": {"evt_1"}}
		for name, values := range original {
			if name != "Content-Type" {
				renamed = renamed.WithHeader(strings.ToLower(name), "acme-"+name)
				want["Acme-"+name] = values
			}
		}
		body, header := sign(t, renamed, message(), secret)
		if diff := cmp.Diff(want, header); diff != "" || len(renamed.Headers()) != len(want) {
			t.Errorf("Headers = %v\n%s", renamed.Headers(), diff)
		}

		delete(header, "Webhook-Id")
		if got, err := renamed.Verify(header, body, []string{secret}, now); err != nil || got.ID != "evt_1" {
			t.Errorf("Verify = %+v, %v", got, err)
		}
		if len(header) != len(want)-1 {
			t.Errorf("Verify changed the header to %v", header)
		}
		if _, again := sign(t, f, message(), secret); !cmp.Equal(original, again) {
			t.Errorf("renaming changed the original format, which now sends %v", again)
		}
	})
}

func TestARenamedHeaderIsNotReadUnderItsOldName(t *testing.T) {
	body, header := sign(t, signer.Conto(), message(), secret)
	renamed := signer.Conto().WithHeader("X-Conto-Signature", "X-Acme-Signature")
	if _, err := renamed.Verify(header, body, []string{secret}, now); !errors.Is(err, signer.ErrBadSignature) {
		t.Error(err)
	}
}

func TestHeadersCanSwapNames(t *testing.T) {
	f := signer.Conto().WithHeader("X-Conto-Event", "Spare").
		WithHeader("X-Conto-Signature", "X-Conto-Event").WithHeader("Spare", "X-Conto-Signature")
	body, header := sign(t, f, message(), secret)
	if _, err := f.Verify(header, body, []string{secret}, now); err != nil || header.Get("X-Conto-Signature") != "payment.confirmed" {
		t.Errorf("header = %v, %v", header, err)
	}
}

func sendData(m signer.Message, _ []string, _ http.Header) ([]byte, error) { return m.Data, nil }

func TestAMistakeInAFormatIsReportedByEveryMethod(t *testing.T) {
	rename := func(to string) signer.Format { return signer.Conto().WithHeader("X-Conto-Event", to) }
	for says, f := range map[string]signer.Format{
		"format is empty":        {},
		"is empty (start":        signer.Format{}.WithName("a").WithHeader("a", "b"),
		"name must be":           signer.Conto().WithName("Acme Inc"),
		`no header "Nope"`:       signer.Conto().WithHeader("nope", "X-A").WithName("a").WithHeader("X-Conto-Event", "X-B"),
		`"Content-Type" to`:      signer.Conto().WithHeader("Content-Type", "X-A"),
		`"" is not a header`:     rename(""),
		`"a\r\nb" is not`:        rename("a\r\nb"),
		`"Host" belongs to HTTP`: rename("host"),
		`a header "Webhook-Id"`:  rename("webhook-id"),
		"already sends":          rename("x-conto-signature"),
		"needs a Sign function":  signer.Custom(signer.Definition{Name: "a"}),
		`format "": its name`:    signer.Custom(signer.Definition{Sign: sendData}),
		`"a b" is not a header`:  signer.Custom(signer.Definition{Name: "a", Sign: sendData, Headers: []string{"a b"}}),
	} {
		_, _, signErr := f.Sign(message(), []string{secret})
		_, verifyErr := f.Verify(nil, nil, []string{secret}, now)
		for _, err := range []error{f.Validate(), f.CheckSecret(secret), f.CheckVerify([]string{secret}), signErr, verifyErr} {
			if err == nil || !strings.Contains(err.Error(), says) {
				t.Errorf("got %v, want %q", err, says)
			}
		}
	}
}

func TestACustomFormatNeedsOnlyANameAndSign(t *testing.T) {
	f := signer.Custom(signer.Definition{Name: "bare", Sign: sendData})
	body, header := sign(t, f, message(), "line one\nline two\n")
	if string(body) != `{"amount":50}` || header.Get("webhook-id") != "evt_1" || f.Policy() != "standard" {
		t.Errorf("body %s, header %v, policy %q", body, header, f.Policy())
	}
	if _, err := f.Verify(header, body, []string{secret}, now); err == nil || !strings.Contains(err.Error(), "can only sign") {
		t.Errorf("Verify: %v", err)
	}
	if err := f.CheckSecret(signer.Mask); !errors.Is(err, signer.ErrInvalidSecret) {
		t.Errorf("the mask: %v", err)
	}
}

func TestACustomFormatIsHeldToItsDefinition(t *testing.T) {
	setting := func(name, value string) signer.Format {
		return signer.Custom(signer.Definition{
			Name: "a", Headers: []string{"x-a", "webhook-id"},
			Sign: func(m signer.Message, secrets []string, header http.Header) ([]byte, error) {
				if !slices.Equal(secrets, []string{secret}) {
					t.Errorf("Sign was given %d secrets, want the newest alone", len(secrets))
				}
				header.Set(name, value)
				return m.Data, nil
			},
		})
	}
	if _, header := sign(t, setting("webhook-id", "other"), message(), secret, otherSecret); header.Get("webhook-id") != "evt_1" {
		t.Errorf("the id was replaced: %v", header)
	}
	for says, f := range map[string]signer.Format{"did not declare": setting("X-B", "b"), "one line": setting("X-A", "a\r\nb")} {
		if _, _, err := f.Sign(message(), []string{secret}); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}

func TestACustomVerifierGetsTheToleranceAndNamedErrors(t *testing.T) {
	verify := func(v signer.Verified, err error) (signer.Verified, error) {
		return signer.Custom(signer.Definition{
			Name: "a", Sign: sendData,
			Verify: func(http.Header, []byte, []string) (signer.Verified, error) { return v, err },
		}).Verify(http.Header{"Webhook-Id": {"unsigned"}}, nil, []string{secret}, now.Add(time.Hour))
	}
	if _, err := verify(signer.Verified{Message: message()}, nil); !errors.Is(err, signer.ErrStaleSignature) {
		t.Errorf("an hour old: %v", err)
	}
	own := errors.New("no")
	if got, err := verify(signer.Verified{Message: message()}, own); !errors.Is(err, signer.ErrBadSignature) || !errors.Is(err, own) || got.Data != nil {
		t.Errorf("its own error: %+v, %v", got, err)
	}
	if got, err := verify(signer.Verified{IDSigned: true}, nil); err != nil || got.ID != "unsigned" || got.IDSigned {
		t.Errorf("no id: %+v, %v", got, err)
	}
}
