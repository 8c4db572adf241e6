package signer

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
)

// maxSignatures bounds the work that one request can ask of a receiver.
const maxSignatures = 16

// Sign returns the body and headers with which to POST m.
//
// Secrets come newest first. A format with [Format.MultipleSignatures] signs
// with each, up to 16; any other signs with the first alone.
//
// A built-in format depends on nothing but its arguments, so a call that has
// failed will fail again.
func (f Format) Sign(m Message, secrets []string) (body []byte, header http.Header, err error) {
	if err := f.Validate(); err != nil {
		return nil, nil, err
	}
	if len(secrets) > 1 && !f.def.MultipleSignatures {
		secrets = secrets[:1]
	}
	if len(secrets) > maxSignatures {
		return nil, nil, fmt.Errorf("%w: a request has room for %d signatures", ErrInvalidSecret, maxSignatures)
	}
	if err := checkSecrets(secrets, f.def.CheckSecret); err != nil {
		return nil, nil, err
	}
	if err := m.validate(); err != nil {
		return nil, nil, err
	}
	m.Source = cmp.Or(m.Source, defaultSource)

	header = make(http.Header)
	if body, err = f.def.Sign(m, secrets, header); err != nil {
		return nil, nil, err
	}
	if err := f.checkHeaders(header); err != nil {
		return nil, nil, err
	}
	header = f.toWire(header)
	values := []string{m.ID, f.contentType} // one allocation for both
	header[idHeader], header[contentTypeHeader] = values[:1:1], values[1:]
	if id := f.headers[0]; id.renamed() {
		header[id.sent] = []string{m.ID}
	}
	f.writeMarks(m, header)
	return body, header, nil
}

// mac returns the HMAC-SHA256 of parts, one after the other.
func mac(key []byte, parts ...[]byte) []byte {
	h := hmac.New(sha256.New, key)
	for _, part := range parts {
		h.Write(part)
	}
	return h.Sum(nil)
}
