package signer_test

import (
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/signer"
)

var encode = base64.StdEncoding.EncodeToString

func TestNewSecretsAre32RandomBytes(t *testing.T) {
	generated := signer.NewSecret()
	encoded, ok := strings.CutPrefix(generated, "whsec_")
	if raw, err := base64.StdEncoding.DecodeString(encoded); !ok || err != nil || len(raw) != 32 {
		t.Errorf("NewSecret = %q", generated)
	}
	if generated == signer.NewSecret() {
		t.Error("the same secret came twice")
	}
	eachFormat(t, func(t *testing.T, f signer.Format) {
		if err := f.CheckSecret(generated); err != nil {
			t.Error(err)
		}
	})
}

func TestUnusableSecretsAreRefusedWithoutBeingShown(t *testing.T) {
	everywhere := []string{
		"", signer.Mask, "c2VjcmV0\n", " c2VjcmV0", "c2Vj\r\ncmV0", "c2Vj\xffcmV0", strings.Repeat("c2Vj", 1025),
		"whsk_c2VjcmV0", "whpk_c2VjcmV0", "whsk_" + encode(make([]byte, 64)),
	}
	eachFormat(t, func(t *testing.T, f signer.Format) {
		bad := []string{signer.NewPrivateKey(), "whpk_" + encode(make([]byte, 32))}
		if f.Name() == "standard" {
			bad = []string{"whsec_c2VjcmV0!", "whsec_c2Vjcm", "c2Vj cmV0"}
		} else if err := f.CheckSecret("any old text, even ñ"); err != nil {
			t.Error(err)
		}
		body, header := sign(t, f, message(), secret)
		for _, s := range append(bad, everywhere...) {
			_, _, signErr := f.Sign(message(), []string{s})
			_, verifyErr := f.Verify(header, body, []string{secret, s}, now)
			for _, err := range []error{f.CheckSecret(s), f.CheckVerify([]string{s}), signErr, verifyErr} {
				if !errors.Is(err, signer.ErrInvalidSecret) || strings.Contains(err.Error(), "c2Vj") || s != "" && strings.Contains(err.Error(), s) {
					t.Errorf("%.40q: %v", s, err)
				}
			}
		}
		_, _, signErr := f.Sign(message(), nil)
		_, verifyErr := f.Verify(header, body, nil, now)
		if !errors.Is(signErr, signer.ErrInvalidSecret) || !errors.Is(verifyErr, signer.ErrInvalidSecret) {
			t.Errorf("no secrets: %v; %v", signErr, verifyErr)
		}
	})
	if err := signer.Standard().CheckSecret("whsec_"); !errors.Is(err, signer.ErrInvalidSecret) {
		t.Errorf("an empty key: %v", err)
	}
}

func TestEd25519SignsTheStandardText(t *testing.T) {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, key := range []string{"whsk_" + encode(private), "whsk_" + encode(private.Seed())} {
		if got, err := signer.PublicKey(key); err != nil || got != "whpk_"+encode(public) {
			t.Errorf("PublicKey = %q, %v", got, err)
		}
		body, header := sign(t, signer.Standard(), message(), key)
		want := "v1a," + encode(ed25519.Sign(private, []byte("evt_1.1775563205."+string(body))))
		if got := header.Get("webhook-signature"); got != want {
			t.Errorf("signature = %s, want %s", got, want)
		}
	}
}

func TestAPublicKeyVerifiesAndCannotSign(t *testing.T) {
	f, private := signer.Standard(), signer.NewPrivateKey()
	public, err := signer.PublicKey(private)
	if err != nil {
		t.Fatal(err)
	}
	body, header := sign(t, f, message(), private, secret)
	for key, want := range map[string]error{public: nil, private: nil, secret: nil, signer.NewPrivateKey(): signer.ErrBadSignature} {
		if _, err := f.Verify(header, body, []string{key}, now); !errors.Is(err, want) {
			t.Errorf("%.5s: %v, want %v", key, err, want)
		}
	}

	if _, _, err := f.Sign(message(), []string{public}); !errors.Is(err, signer.ErrInvalidSecret) {
		t.Errorf("signing with the public key: %v", err)
	}
	body, header = sign(t, f, message(), strings.Replace(public, "whpk_", "whsec_", 1))
	if _, err := f.Verify(header, body, []string{public}, now); !errors.Is(err, signer.ErrBadSignature) {
		t.Errorf("an HMAC keyed with the public key: %v", err)
	}
	for _, key := range []string{public, secret, strings.TrimPrefix(secret, "whsec_")} {
		if _, err := signer.PublicKey(key); !errors.Is(err, signer.ErrInvalidSecret) {
			t.Errorf("PublicKey(%.5s): %v", key, err)
		}
	}
}
