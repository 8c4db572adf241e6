package signer_test

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"slices"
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
		if f.Name() == "standard" || f.Name() == "cloudevents" {
			bad = []string{"whsec_c2VjcmV0!", "whsec_c2Vjc", "whsec_c2Vj=cmV0", "whsec_c2Vj+-V0", "c2Vjcm", "c2Vj-mV0", "c2Vj cmV0"}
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

func TestAKeyIsTheSameHoweverItsBase64IsSpelled(t *testing.T) {
	spellings := func(prefix string, key []byte) []string {
		return []string{
			prefix + encode(key), prefix + strings.TrimSuffix(encode(key), "="), prefix + base64.RawStdEncoding.EncodeToString(key),
			prefix + base64.URLEncoding.EncodeToString(key), prefix + base64.RawURLEncoding.EncodeToString(key),
		}
	}
	f, seed := signer.Standard(), bytes.Repeat([]byte{0xfb, 0xff}, 16) // Its base64 has both + and /.
	private := ed25519.NewKeyFromSeed(seed)
	public := spellings("whpk_", private[ed25519.SeedSize:])
	for _, c := range []struct{ signing, verifying []string }{
		{spellings("whsec_", seed), spellings("whsec_", seed)},
		{spellings("whsec_", seed[:31]), spellings("whsec_", seed[:31])},
		{spellings("whsk_", seed), public},
		{spellings("whsk_", private), public},
	} {
		body, want := sign(t, f, message(), c.signing[0])
		for i, key := range c.signing {
			if _, got := sign(t, f, message(), key); got.Get("webhook-signature") != want.Get("webhook-signature") {
				t.Errorf("%s signs unlike %s", key, c.signing[0])
			}
			if _, err := f.Verify(want, body, c.verifying[i:i+1], now); err != nil {
				t.Errorf("%s: %v", c.verifying[i], err)
			}
		}
	}
	for _, key := range spellings("whsk_", seed) {
		if got, err := signer.PublicKey(key); err != nil || got != public[0] {
			t.Errorf("PublicKey(%s) = %s, %v; want %s", key, got, err, public[0])
		}
	}
}

func TestPaddingCountsWhereTheKeyIsTheSecretsText(t *testing.T) {
	for _, f := range signer.Builtin() {
		if slices.Contains(f.Headers(), "Webhook-Signature") {
			continue
		}
		body, header := sign(t, f, message(), secret)
		if _, err := f.Verify(header, body, []string{strings.TrimSuffix(secret, "=")}, now); !errors.Is(err, signer.ErrBadSignature) {
			t.Errorf("%s: %v", f.Name(), err)
		}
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
