package web

import (
	"context"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/signer"
)

var (
	plainHeaders = []string{"Accept", "Content-Type", "User-Agent", signer.TestHeader, signer.AccountHeader, "Webhook-Version"}
	// countOrTime matches an attempt's number, a Unix time and an RFC 3339 time.
	countOrTime = regexp.MustCompile(`^(\d{1,13}|\d{4}-\d\d-\d\dT[\d:.]+Z)$`)
)

// SentHeaders returns the headers of one of a delivery's attempts. A signature is only for
// those who are trusted: with the body it makes a request that the receiver accepts, and lets
// guesses at the secret be checked. A format can give it any name, so every value is
// masked that is not known to be something else.
func SentHeaders(d bus.Delivery, a bus.Attempt, trusted bool) map[string]string {
	headers := make(map[string]string, len(a.Header))
	for name, values := range a.Header {
		value := strings.Join(values, ", ")
		plain := slices.Contains(plainHeaders, name) || value == d.EventID || value == d.Type || countOrTime.MatchString(value)
		if !plain && !trusted {
			value = Mask
		}
		headers[name] = value
	}
	return headers
}

// minSignature is the length of the shortest word that may be a signature: 128 bits in base64.
const minSignature = 22

// SentBody returns the body of one of a delivery's attempts. Some formats put the signature
// there, so for the untrusted every long word is masked that is not from the event.
func SentBody(ctx context.Context, b *bus.Bus, d bus.Delivery, a bus.Attempt, trusted bool) string {
	body := strings.ToValidUTF8(string(a.Body), "\ufffd")
	if trusted {
		return body
	}
	suspects := longWords(body)
	acquit := func(text string) {
		own := longWords(text)
		maps.DeleteFunc(suspects, func(word string, _ bool) bool { return own[word] })
	}
	acquit(d.EventID + " " + d.Type + " " + a.Version + " " + string(d.Payload))
	if len(suspects) > 0 && a.Version != "" {
		// Another shape has other names. If it cannot be had, they are masked too.
		converted, _ := b.PayloadIn(ctx, d.Tenant, d.EventID, a.Version)
		acquit(string(converted))
	}
	if len(suspects) == 0 {
		return body
	}
	var masks []string
	for word := range suspects {
		masks = append(masks, word, Mask)
	}
	return strings.NewReplacer(masks...).Replace(body)
}

// longWords finds the runs of hex or base64 that have the length of a signature.
func longWords(text string) map[string]bool {
	apart := func(r rune) bool {
		return r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("+/_-", r)
	}
	words := make(map[string]bool)
	for word := range strings.FieldsFuncSeq(text, apart) {
		if len(word) >= minSignature {
			words[word] = true
		}
	}
	return words
}
