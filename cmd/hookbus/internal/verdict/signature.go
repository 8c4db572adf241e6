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

// otherNames are those under which a format also looks for its signature, if only to say that it is too weak.
var otherNames = map[string]string{"Webhook-Signature": "Svix-Signature", "X-Hub-Signature-256": "X-Hub-Signature"}

// Formats returns those that a request is tried in.
func Formats() []signer.Format { return slices.Concat(signer.Builtin(), signer.Providers()) }

// signedAt returns the time that the headers claim, so that a signature can be judged apart from its age.
func (s signature) signedAt(otherwise time.Time) time.Time {
	names := []string{s.name()}
	if slices.Contains(s.format.Headers(), "Webhook-Timestamp") {
		names = []string{strings.Replace(s.name(), "Signature", "Timestamp", 1), "Webhook-Timestamp"}
	}
	for _, name := range names {
		if match := unixTime.FindStringSubmatch(s.header.Get(name)); match != nil {
			seconds, _ := strconv.ParseInt(match[1], 10, 64) // Twelve digits fit.
			return time.Unix(seconds, 0)
		}
	}
	return otherwise
}

// name returns that of the header in which the format finds its signature. It is empty if the body holds that.
func (s signature) name() string {
	for _, name := range s.format.Headers() {
		if !strings.Contains(name, "Signature") && !strings.Contains(name, "Hmac") {
			continue
		}
		if other := otherNames[name]; s.header.Get(name) == "" && s.header.Get(other) != "" {
			return other
		}
		return name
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
			if bytes.Contains(capture.Decode(q.plain()), []byte("signature")) {
				own = append(own, s)
			}
		case q.Header.Get(name) != "":
			own = append(own, s)
		case !format.ReceiveOnly():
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
	if preferred == "" && bytes.Contains(q.plain(), []byte("specversion")) {
		preferred = signer.CloudEvents().Name()
	}
	formats := Formats()
	if i := slices.IndexFunc(formats, func(f signer.Format) bool { return f.Name() == preferred }); i > 0 {
		formats = slices.Concat(formats[i:i+1], formats[:i], formats[i+1:])
	}
	return formats
}

// under finds the signature in another header, such as Acme-Signature, and an id and a time beside it.
func (s signature) under(other string) signature {
	header := s.header.Clone()
	header.Set(s.name(), header.Get(other))
	vendor, _, _ := strings.Cut(other, "Signature")
	for _, part := range []string{"Id", "Timestamp"} {
		header.Set("Webhook-"+part, cmp.Or(header.Get(vendor+part), header.Get("Webhook-"+part)))
	}
	return signature{s.format, header, other}
}
