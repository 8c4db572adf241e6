package signer

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

const (
	gitHubSignatureHeader = "X-Hub-Signature-256"
	gitHubSHA1Header      = "X-Hub-Signature"
	gitHubEventHeader     = "X-Github-Event"
	gitHubIDHeader        = "X-Github-Delivery"
)

var errOnlySHA1 = fmt.Errorf("%w: the request has only %s, and SHA-1 is not accepted (see that no proxy drops %s)",
	ErrBadSignature, gitHubSHA1Header, gitHubSignatureHeader)

// GitHub returns the format "github", in which to receive GitHub's webhooks:
//
//	X-Hub-Signature-256: sha256=<hex>
//	X-GitHub-Event: <event>
//	X-GitHub-Delivery: <id>
//
// The signature is the HMAC-SHA256 of the body, keyed with the secret's text. The older X-Hub-Signature,
// which is SHA-1, counts for nothing.
//
// Data is the body, or the field "payload" if that is a form. Type is the event, such as "push" or "ping".
// If the payload has an "action" of one word, that follows a dot, as in "pull_request.closed".
//
// The signature covers only the body: not the URL, the event, the id or any time. So it never goes stale, and
// whoever replays a request can give it another id, or another event with the same action.
func GitHub() Format {
	f := provider(Definition{
		Name:    "github",
		Headers: []string{gitHubSignatureHeader, gitHubEventHeader, gitHubIDHeader},
		Sign:    signGitHub,
	}, verifyGitHub)
	f.typeInHeader = true
	return f
}

func signGitHub(m Message, secrets []string, header http.Header) ([]byte, error) {
	event, _, _ := strings.Cut(m.Type, ".")
	header.Set(gitHubSignatureHeader, "sha256="+hex.EncodeToString(mac([]byte(secrets[0]), m.Data)))
	header.Set(gitHubEventHeader, event)
	header.Set(gitHubIDHeader, m.ID)
	return slices.Clone(m.Data), nil
}

func verifyGitHub(header http.Header, signed, body []byte, secrets []string) (v Verified, err error) {
	signature, ok := strings.CutPrefix(header.Get(gitHubSignatureHeader), "sha256=")
	switch {
	case signature == "" && header.Get(gitHubSHA1Header) != "":
		return Verified{}, errOnlySHA1
	case !ok:
		return Verified{}, errNoSignature
	}
	if err := matchHex([]string{signature}, secrets, signed); err != nil {
		return Verified{}, err
	}

	if v.Type, err = readTypeHeader(header, gitHubEventHeader, ""); err != nil {
		return Verified{}, err
	}
	// The body says whether it is a form, since Content-Type is not signed.
	if bytes.HasPrefix(body, []byte("payload=")) {
		form, err := url.ParseQuery(string(body))
		if err != nil || len(form["payload"]) != 1 {
			return Verified{}, fmt.Errorf(`%w: a form must have the field "payload" once, percent-encoded`, ErrMalformedBody)
		}
		body = []byte(form.Get("payload"))
	}
	if v.Data, err = readObject(body); err != nil {
		return Verified{}, err
	}
	// That of a repository_dispatch is any text that its caller chose.
	if action := textOf(v.Data, "action"); action != "" && consistsOf(action, wordCharacters) {
		v.Type += "." + action
	}
	v.ID = header.Get(gitHubIDHeader)
	return v, nil
}
