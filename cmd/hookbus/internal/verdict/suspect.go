package verdict

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/capture"
	"github.com/hookbus/hookbus/internal/rawjson"
	"github.com/hookbus/hookbus/internal/unpack"
	"github.com/hookbus/hookbus/signer"
)

const revealTheSecret = "reveal the secret of the endpoint that got this request, and see whether it has been rotated"

// suspect says what may be wrong with a request for which nothing has matched.
func (q Question) suspect(signatures []signature) []Fault {
	switch _, packed, err := unpack.Body(q.Header, q.Body, unpack.DefaultLimit); {
	case errors.Is(err, unpack.ErrDamaged) && len(q.Body) > 0:
		return []Fault{{Body, err.Error(), "save the body as bytes, not as text"}}
	case errors.Is(err, unpack.ErrEncoding), errors.Is(err, unpack.ErrTooLarge):
		return []Fault{{Body, err.Error(), "change what the sender sends, or give the body unpacked"}}
	case !packed && bytes.HasPrefix(q.Body, []byte("\x1f\x8b")):
		return []Fault{{Headers, "the body is in gzip, and no Content-Encoding says so", "capture that header too, and see that no proxy drops it"}}
	case len(signatures) == 0:
		return []Fault{{Headers, "the request carries no signature", "capture all of its headers, and see that no proxy drops them"}}
	}
	s := signatures[0]
	if s.renamed != "" {
		return []Fault{
			{Secret, "the header " + s.renamed + " is not a signature by this secret in any built-in format", revealTheSecret},
			{Format, "or else it is in a format of its own", "verify it with a format from signer.Custom"},
		}
	}
	var faults []Fault
	if asked := q.Format.Name(); asked != "" && asked != s.format.Name() {
		faults = append(faults, Fault{Format,
			fmt.Sprintf("the request has no signature in the format %s, and looks like %s", asked, s.format.Name()), "verify it in the endpoint's format"})
	}
	return append(faults, q.suspectSignature(s)...)
}

func (q Question) suspectSignature(s signature) []Fault {
	text := q.Header.Get(s.name())
	_, err := s.format.Verify(q.Header, q.Body, q.Secrets, s.signedAt(q.At))
	switch {
	case strings.Contains(text, "***") || s.name() == "" && bytes.Contains(q.Body, []byte(`"signature":"***`)):
		return []Fault{{Headers, "the signature is masked", "read the attempt with a key that has the scope webhooks:secrets"}}
	case errors.Is(err, signer.ErrInvalidSecret):
		return []Fault{{Secret, fmt.Sprintf("the format %s cannot use it: %v", s.format.Name(), err), revealTheSecret}}
	case len(q.Body) == 0:
		return []Fault{{Body, "the body is empty", "capture it before anything else reads it, or give it with --body"}}
	case strings.HasPrefix(text, "v1a,") && !slices.ContainsFunc(q.Secrets, isEd25519):
		return []Fault{{Secret, "the request is signed with Ed25519, and this is a shared secret", "give the endpoint's public key, which begins with whpk_"}}
	case s.name() == "" && !isMismatch(err):
		return []Fault{{Body, err.Error(), "capture the whole request, with its headers"}}
	case !isMismatch(err):
		return []Fault{{Headers, err.Error(), "capture the headers " + strings.Join(s.format.Headers()[1:], ", ") + " as they arrived"}}
	}
	if cause := q.suspectBody(s.format); cause != "" && s.name() != "" {
		return []Fault{{Body, cause, keepTheBytes}, {Secret, "the secret may be wrong too, since no repair of the body made it match", revealTheSecret}}
	}
	return []Fault{{Secret, "the signature was made with another secret, unless the request was changed in a way that cannot be undone", revealTheSecret}}
}

func isEd25519(secret string) bool {
	return strings.HasPrefix(secret, "whpk_") || strings.HasPrefix(secret, "whsk_")
}

// isMismatch tells a signature that is wrong from one that is unreadable, which have the same sentinel.
func isMismatch(err error) bool { return strings.HasSuffix(err.Error(), "matches none of the secrets") }

// suspectBody returns a sign that the body is not the one that was sent, if it has any.
func (q Question) suspectBody(format signer.Format) string {
	body := bytes.TrimSpace(capture.Decode(q.plain()))
	sent, known := capture.ContentLength(q.Header)
	var names []string
	for name := range rawjson.Members(compact(body)) {
		names = append(names, string(name))
	}
	switch {
	case len(unpack.Encodings(q.Header)) > 0 && json.Valid(q.Body):
		return "the body is not compressed as Content-Encoding says, so it may have been unpacked after it was signed"
	case known && sent != len(q.Body) && sent != len(body):
		return fmt.Sprintf("the body has %d bytes, and Content-Length says that it had %d", len(q.Body), sent)
	case !json.Valid(body) && !bytes.HasPrefix(body, []byte("payload=")):
		return "the body is not JSON, so it may have been cut short"
	case format.ReceiveOnly(): // A provider has its own layout.
	case len(names) > 1 && slices.IsSorted(names):
		return "the body's members are in alphabetical order, so it may have been parsed and written again"
	case !known && !bytes.Equal(body, compact(body)):
		return "the body is pretty-printed, which hookbus's never are"
	}
	return ""
}
