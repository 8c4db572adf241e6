// Package verdict says whether a request verifies, and if not, why.
//
// A signature that does not match gives no reason. So the package undoes each mistake that people
// commonly make, alone and together, until it matches. What it then reports is proven. If nothing
// helps, it can only say what the request suggests.
package verdict

import (
	"errors"
	"fmt"
	"time"

	"github.com/hookbus/hookbus/cmd/hookbus/internal/capture"
	"github.com/hookbus/hookbus/internal/unpack"
	"github.com/hookbus/hookbus/signer"
)

// A Question is a request, and how its receiver verifies.
type Question struct {
	capture.Request
	Secrets []string
	// Format is zero if any of [Formats] will do.
	Format signer.Format
	At     time.Time
}

// plain returns the body unpacked, if it can be.
func (q Question) plain() []byte {
	body, _, _ := unpack.Body(q.Header, q.Body, unpack.DefaultLimit)
	return body
}

// A Verdict answers a [Question].
type Verdict struct {
	Verified bool `json:"verified"`
	// Format and the next six are set once a signature has matched, even if only after some undoing.
	Format   string    `json:"format,omitempty"`
	ID       string    `json:"id,omitempty"`
	Type     string    `json:"type,omitempty"`
	Version  string    `json:"version,omitempty"`
	Test     bool      `json:"test,omitempty"`
	Account  string    `json:"account,omitempty"`
	SignedAt time.Time `json:"signedAt,omitzero"`
	Faults   []Fault   `json:"faults"`
}

// A Fault is one reason why a request does not verify.
type Fault struct {
	Part   Part   `json:"part"`
	Cause  string `json:"cause"`
	Remedy string `json:"remedy"`
}

// Part is what a [Fault] is in.
type Part string

// The parts.
const (
	Secret    Part = "secret"
	Format    Part = "format"
	Headers   Part = "headers"
	Body      Part = "body"
	Timestamp Part = "timestamp"
)

const keepTheBytes = "verify the bytes as they arrived, before anything parses, logs or saves them"

// Judge answers a question.
func Judge(q Question) Verdict {
	signatures := findSignatures(q)
	for body, damage := range originals(q.Body) {
		for _, key := range keysLike(q.Secrets) {
			// Formats that sign alike differ in their bodies, so one that can also read the body wins.
			var unread *Verdict
			for _, s := range signatures {
				message, err := s.format.Verify(s.header, body, key.secrets, s.signedAt(q.At))
				if err != nil && !errors.Is(err, signer.ErrMalformedBody) {
					continue
				}
				v := q.matched(s, message, key, damage)
				if err == nil {
					return v
				}
				if unread == nil {
					v.Verified, v.Faults = false, append(v.Faults, unreadable(s.format, err))
					unread = &v
				}
			}
			if unread != nil {
				return *unread
			}
		}
	}
	return Verdict{Faults: q.suspect(signatures)}
}

func unreadable(format signer.Format, err error) Fault {
	remedy := "read it with a format from signer.Custom"
	if format.ReceiveOnly() {
		remedy = "capture all of its headers, and have the provider send JSON"
	}
	return Fault{Format, fmt.Sprintf("the signature is right, but the body is not one of %s: %v", format.Name(), err), remedy}
}

// matched lists what had to be undone for a signature to match.
func (q Question) matched(s signature, message signer.Verified, key key, damage []string) Verdict {
	v := Verdict{Format: s.format.Name(), ID: message.ID, Type: message.Type, Version: message.Version, SignedAt: message.SentAt, Faults: []Fault{}}
	v.Test, v.Account = message.Test, message.Account
	if asked := q.Format.Name(); asked != "" && asked != v.Format {
		v.Faults = append(v.Faults, Fault{Format,
			fmt.Sprintf("the request is in the format %s, not %s", v.Format, asked), "verify it as " + v.Format + ", or change the endpoint's format"})
	}
	if s.renamed != "" {
		v.Faults = append(v.Faults, Fault{Headers,
			fmt.Sprintf("it is signed as in %s, but in the header %s", v.Format, s.renamed), "rename the format's headers with WithHeader"})
	}
	if key.mistake != "" {
		v.Faults = append(v.Faults, Fault{Secret, key.mistake, key.remedy})
	}
	for _, cause := range damage {
		v.Faults = append(v.Faults, Fault{Body, cause, keepTheBytes})
	}
	if age := q.At.Sub(v.SignedAt); !v.SignedAt.IsZero() && age.Abs() > signer.Tolerance {
		when := "before"
		if age < 0 {
			when = "after"
		}
		v.Faults = append(v.Faults, Fault{
			Timestamp,
			fmt.Sprintf("it was signed %v %s the time of verifying, and %v is allowed", age.Abs().Round(time.Second), when, signer.Tolerance),
			"if it was refused on arrival, set the clocks right; to judge an old capture, give --at " + v.SignedAt.Format(time.RFC3339),
		})
	}
	v.Verified = len(v.Faults) == 0
	return v
}
