package signer

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/hookbus/hookbus/internal/rawjson"
)

// wordCharacters are those of an event's type, between its dots.
const wordCharacters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"

// Providers returns the formats that are [Format.ReceiveOnly].
func Providers() []Format { return []Format{Stripe(), GitHub(), Shopify()} }

// ReceiveOnly reports whether the format's body is its provider's own object, with no room around it for
// another sender's event. A bus gives no endpoint such a format. [Format.Sign] sends a message's Data as
// the whole body, so that a receiver can be tested.
func (f Format) ReceiveOnly() bool { return f.receiveOnly }

// SignsType reports whether the signature covers a message's Type and OccurredAt. If not, as
// in [GitHub] and [Shopify], whoever replays a request can change them.
func (f Format) SignsType() bool { return !f.typeInHeader }

func provider(d Definition, verify verifyFunc) Format {
	d.CheckSecret = checkTextSecret
	f := builtin(d, verify, checkTextSecret)
	f.receiveOnly = true
	return f
}

// readObject returns a body that is all payload, without its white space.
func readObject(body []byte) ([]byte, error) {
	var data bytes.Buffer
	if json.Compact(&data, bytes.TrimPrefix(body, []byte("\ufeff"))) != nil || data.Bytes()[0] != '{' {
		return nil, fmt.Errorf("%w: it is not a JSON object (have the provider send JSON)", ErrMalformedBody)
	}
	return data.Bytes(), nil
}

// readTypeHeader returns a header that consists of the characters of words, and of separators.
func readTypeHeader(header http.Header, name, separators string) (string, error) {
	value := header.Get(name)
	if value == "" || !consistsOf(value, wordCharacters+separators) {
		return "", fmt.Errorf("%w: the header %s must name the event's type", ErrMalformedBody, name)
	}
	return value, nil
}

func setUnlessEmpty(header http.Header, name, value string) {
	if value != "" {
		header.Set(name, value)
	}
}

// textOf returns a member of a compact object, if that is a string.
func textOf(object []byte, name string) string { return rawjson.Unquote(rawjson.Member(object, name)) }
