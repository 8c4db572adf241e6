package portal

import (
	"bytes"
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/internal/web"
	"github.com/hookbus/hookbus/signer"
)

const defaultFormat = "standard"

// format returns the zero Format, which signs nothing, for a name that this process
// does not know.
func (p portal) format(name string) signer.Format {
	f, _ := web.FormatNamed(p.bus, name)
	return f
}

// scheme is a built-in way of signing, as some format sends it.
type scheme struct {
	// name is that of the built-in format.
	name string
	// headers maps the built-in format's header names to those sent, in lower case.
	headers map[string]string
}

// schemeOf finds the built-in format that signs as f does. It goes by what f sends,
// since an application can rename a format and its headers, and can put a format of
// its own under a built-in name.
func schemeOf(f signer.Format) (scheme, bool) {
	secrets := []string{signer.NewSecret()}
	body, sent, err := f.Sign(web.Probe, secrets)
	if err != nil {
		return scheme{}, false
	}
	for _, builtin := range signer.Builtin() {
		wantBody, want, err := builtin.Sign(web.Probe, secrets)
		if err != nil || !bytes.Equal(body, wantBody) {
			continue
		}
		if headers, ok := matchHeaders(want, sent); ok {
			return scheme{builtin.Name(), headers}, true
		}
	}
	return scheme{}, false
}

// matchHeaders finds each of want's values in sent. A new name is preferred, since
// webhook-id is sent under its old one as well.
func matchHeaders(want, sent http.Header) (map[string]string, bool) {
	names := make(map[string]string)
	for old, values := range want {
		key := strings.ToLower(old)
		for name := range sent {
			if slices.Equal(sent[name], values) && (names[key] == "" || name != old) {
				names[key] = strings.ToLower(name)
			}
		}
		if names[key] == "" {
			return nil, false
		}
	}
	return names, true
}

// publicKey returns the key that verifies what an endpoint signs with secret, or ""
// if only the secret does. Most formats would take the text of an Ed25519 key for a
// shared secret, so the format is asked.
func (p portal) publicKey(ep bus.Endpoint, secret string) string {
	public, err := signer.PublicKey(secret)
	if err != nil {
		return ""
	}
	f, known := web.FormatNamed(p.bus, cmp.Or(ep.Format, defaultFormat))
	if !known {
		return public // The format may sign with the key, which must then stay private.
	}
	body, header, err := f.Sign(web.Probe, []string{secret})
	if err != nil {
		return ""
	}
	if _, err := f.Verify(header, body, []string{public}, web.Probe.SentAt); err != nil {
		return ""
	}
	return public
}

// verifyingKey returns what an endpoint's receiver needs of its secret. A private key
// never leaves the bus.
func (p portal) verifyingKey(ep bus.Endpoint, secret string) string {
	return cmp.Or(p.publicKey(ep, secret), secret)
}
