package verdict

import (
	"bytes"
	"cmp"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/capture"
	"github.com/hookbus/hookbus/signer"
)

// A signature is one that a request may carry.
type signature struct {
	format signer.Format
	// header has the format's own names. If the request has others, renamed is that of its signature.
	header  http.Header
	renamed string
}

var unixTime = regexp.MustCompile(`(?:^|\bt=)(\d{1,12})(?:,|$)`)

// signedAt returns the time that the headers claim, so that a signature can be judged apart from its age.
func (s signature) signedAt(otherwise time.Time) time.Time {
	for _, name := range []string{s.name(), "Webhook-Timestamp"} {
		if match := unixTime.FindStringSubmatch(s.header.Get(name)); match != nil && slices.Contains(s.format.Headers(), name) {
			seconds, _ := strconv.ParseInt(match[1], 10, 64) // Twelve digits fit.
			return time.Unix(seconds, 0)
		}
	}
	return otherwise
}

// name returns that of the format's header for its signature. It is empty if the body holds that.
func (s signature) name() string {
	for _, name := range s.format.Headers() {
		if strings.HasSuffix(name, "Signature") {
			return name
		}
	}
	return ""
}

// findSignatures returns the likeliest first: that of the format which was asked for, and last those under other names.
func findSignatures(q Question) []signature {
	var own, renamed []signature
	for _, format := range formatsByPreference(q) {
		s := signature{format: format, header: q.Header}
		switch name := s.name(); {
		case name == "":
			if bytes.Contains(capture.Decode(q.Body), []byte("signature")) {
				own = append(own, s)
			}
		case q.Header.Get(name) != "":
			own = append(own, s)
		default:
			for _, other := range slices.Sorted(maps.Keys(q.Header)) {
				if strings.Contains(other, "Signature") {
					renamed = append(renamed, s.under(other))
				}
			}
		}
	}
	// A header of its own says more than a word in the body does.
	if slices.ContainsFunc(own, func(s signature) bool { return s.name() != "" }) {
		return slices.DeleteFunc(own, func(s signature) bool { return s.name() == "" && s.format.Name() != q.Format.Name() })
	}
	return append(own, renamed...)
}

func formatsByPreference(q Question) []signer.Format {
	preferred := q.Format.Name()
	// The format standard can read a CloudEvent too.
	if preferred == "" && bytes.Contains(q.Body, []byte("specversion")) {
		preferred = signer.CloudEvents().Name()
	}
	formats := signer.Builtin()
	if i := slices.IndexFunc(formats, func(f signer.Format) bool { return f.Name() == preferred }); i > 0 {
		formats = slices.Concat(formats[i:i+1], formats[:i], formats[i+1:])
	}
	return formats
}

// under finds the signature in another header, such as Svix-Signature, and an id and a time beside it.
func (s signature) under(other string) signature {
	header := s.header.Clone()
	header.Set(s.name(), header.Get(other))
	vendor, _, _ := strings.Cut(other, "Signature")
	for _, part := range []string{"Id", "Timestamp"} {
		header.Set("Webhook-"+part, cmp.Or(header.Get(vendor+part), header.Get("Webhook-"+part)))
	}
	return signature{s.format, header, other}
}
