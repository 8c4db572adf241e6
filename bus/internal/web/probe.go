package web

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/signer"
)

// Probe is a message to sign in order to see what a format does. Its body, and each
// of its headers, differs between all the built-in formats.
var Probe = signer.Message{
	ID: "evt_probe", Type: "probe.sent", Data: []byte(`{"é":1.50}`), Attempt: 7,
	OccurredAt: time.Unix(1_700_000_000, 0).UTC(), SentAt: time.Unix(1_800_000_000, 0).UTC(),
}

// sendsSecret reports whether an endpoint's format puts the secret itself in a
// request, plainly or as Basic credentials. An application's own format may.
func sendsSecret(ctx context.Context, b *bus.Bus, ep bus.Endpoint) (bool, error) {
	format, known := FormatNamed(b, ep.Format)
	if !known {
		return false, nil // The bus refuses it, or for "" takes the standard one.
	}

	// A new secret is too long to turn up by chance, but not every format takes one.
	secret := signer.NewSecret()
	if format.CheckSecret(secret) != nil {
		var err error
		if secret, err = PeekSecret(ctx, b, ep); err != nil {
			return false, err
		}
	}
	// A format that cannot sign the probe shows nothing.
	body, header, _ := format.Sign(Probe, []string{secret})
	user, password, _ := (&http.Request{Header: header}).BasicAuth()
	return strings.Contains(fmt.Sprint(string(body), header, user, password), strings.TrimPrefix(secret, "whsec_")), nil
}

// FormatNamed returns one of a bus's formats, or the zero one.
func FormatNamed(b *bus.Bus, name string) (_ signer.Format, known bool) {
	formats := b.Formats()
	if i := slices.IndexFunc(formats, func(f signer.Format) bool { return f.Name() == name }); i >= 0 {
		return formats[i], true
	}
	return signer.Format{}, false
}
