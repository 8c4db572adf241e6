package bus

import (
	"net/http"
	"slices"
	"strings"

	"github.com/hookbus/hookbus/signer"
)

// mask is what a header's value, a private key or a client secret reads once it is stored.
const mask = "***"

// checkNotInMask refuses to replace a stored value with one that was typed into its mask.
func checkNotInMask(name, value, old string) error {
	value = strings.TrimSpace(value)
	stars := len(value) - len(strings.Trim(value, "*"))
	if old == "" || value == old || !strings.Contains(value, mask) && stars < len(mask) && value != mask[1:] {
		return nil
	}
	return invalidf("%s has the mask %s in it (leave the mask as it is to keep the stored value, or replace all of it)", name, mask)
}

// protocolHeaders frame or route a request, and are not an endpoint's to set.
var protocolHeaders = []string{
	"Accept-Encoding", "Connection", "Content-Encoding", "Content-Length", "Content-Type", "Expect", "Host", "Keep-Alive",
	"Proxy-Authorization", "Proxy-Connection", "Te", "Trailer", "Transfer-Encoding", "Upgrade",
}

func maskHeaders(headers map[string]string) map[string]string {
	masked := make(map[string]string, len(headers))
	for name := range headers {
		masked[name] = mask
	}
	return masked
}

// mergeHeaders checks an endpoint's new headers, and returns them under their
// canonical names, with the old value for each that was left masked. Its errors
// never show a value.
func mergeHeaders(format signer.Format, old, wanted map[string]string) (map[string]string, error) {
	if len(wanted) > maxHeaders {
		return nil, invalidf("%w: headers has %d members, and the limit is %d", ErrTooLarge, len(wanted), maxHeaders)
	}
	merged, size := make(map[string]string, len(wanted)), 0
	for name, value := range wanted {
		if name == "" || strings.ContainsFunc(name, notInToken) {
			// It is not quoted: it may be a whole header, pasted in with its value.
			return nil, invalidf("headers: a name is empty, or has a character such as a space or a colon")
		}
		name = http.CanonicalHeaderKey(name)
		if _, repeated := merged[name]; repeated {
			return nil, invalidf("headers: %.80s is given twice", name)
		}
		if slices.Contains(protocolHeaders, name) || slices.Contains(format.Headers(), name) {
			return nil, invalidf("headers: %s is set by the bus", name)
		}
		if value == mask {
			var kept bool
			if value, kept = old[name]; !kept {
				return nil, invalidf("headers: %.80s has the mask in place of a value", name)
			}
		} else if err := checkNotInMask("headers: the value of "+name, value, old[name]); err != nil {
			return nil, err
		}
		if size += len(name) + len(value); size > maxHeaderBytes {
			return nil, invalidf("%w: headers pass the limit of %d bytes", ErrTooLarge, maxHeaderBytes)
		}
		if err := checkText("headers: the value of "+name, value, maxHeaderBytes); err != nil {
			return nil, err
		}
		merged[name] = strings.TrimSpace(value)
	}
	return merged, nil
}

// notInToken reports whether r may not be in a header's name (RFC 9110, 5.6.2).
func notInToken(r rune) bool {
	return r <= ' ' || r > '~' || strings.ContainsRune(`"(),/:;<=>?@[\]{}`, r)
}
