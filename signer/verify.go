package signer

import (
	"cmp"
	"crypto/hmac"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/hookbus/hookbus/internal/unpack"
)

// Tolerance is how far the time in a signature may lie from the receiver's own,
// either way.
const Tolerance = 5 * time.Minute

var (
	errNoMatch        = fmt.Errorf("%w: it matches none of the secrets", ErrBadSignature)
	errNoSignature    = fmt.Errorf("%w: the request carries none in this format", ErrBadSignature)
	errManySignatures = fmt.Errorf("%w: the request carries more than %d", ErrBadSignature, maxSignatures)
)

// A verifyFunc is a [Definition.Verify] that checks the signature against signed, and then reads body.
// They differ if the body was signed after it was compressed.
type verifyFunc func(header http.Header, signed, body []byte, secrets []string) (Verified, error)

// Verify checks that a request was signed with any one of secrets, and returns
// its message. Body must be the bytes that arrived, and the caller bounds their
// size. Signatures are compared in constant time.
//
// A body with the Content-Encoding gzip may have been signed before or after it was compressed. One
// that cannot be unpacked, or is then past [Format.WithMaxUnpacked], is an [ErrBadSignature].
//
// A request is refused with [ErrBadSignature], [ErrStaleSignature] or
// [ErrMalformedBody]. Any other error is the receiver's own fault, and is the
// one that [Format.CheckVerify] returns.
//
// The built-in formats parse no body until its signature has matched, except
// for the conomy formats, whose signature is inside it.
func (f Format) Verify(header http.Header, body []byte, secrets []string, now time.Time) (Verified, error) {
	if err := f.CheckVerify(secrets); err != nil {
		return Verified{}, err
	}
	header = f.fromWire(header)
	v, err := f.verifyPacked(header, body, secrets)
	if err != nil {
		return Verified{}, asRefusal(err)
	}
	if skew := now.Sub(v.SentAt).Abs(); !v.SentAt.IsZero() && skew > Tolerance {
		return Verified{}, fmt.Errorf("%w: its time is %v from ours, and %v is allowed", ErrStaleSignature, skew.Round(time.Second), Tolerance)
	}
	if v.ID == "" {
		v.ID, v.IDSigned = header.Get(idHeader), false
	}
	f.readMarks(&v.Message, header)
	return v, nil
}

// WithMaxUnpacked returns a copy of the format that unpacks a compressed body to at most
// so many bytes, in place of 2 MiB.
func (f Format) WithMaxUnpacked(bytes int64) Format {
	if f.Validate() == nil && bytes <= 0 {
		f.err = errors.New("the size of an unpacked body must be limited to a positive number of bytes")
	}
	f.maxUnpacked = bytes
	return f
}

// verifyPacked begins with the bytes that arrived, whatever their encoding, which a custom format may undo itself.
func (f Format) verifyPacked(header http.Header, arrived []byte, secrets []string) (Verified, error) {
	body, packed, unpackErr := unpack.Body(header, arrived, cmp.Or(f.maxUnpacked, unpack.DefaultLimit))
	v, err := f.verify(header, arrived, body, secrets)
	switch {
	case err == nil:
	case unpackErr != nil:
		return Verified{}, unpackErr
	case packed:
		// If neither passes, the error of one whose signature has matched says more.
		if before, errBefore := f.verify(header, body, body, secrets); errBefore == nil || errors.Is(asRefusal(err), ErrBadSignature) {
			return before, errBefore
		}
	}
	return v, err
}

func asRefusal(err error) error {
	if errors.Is(err, ErrBadSignature) || errors.Is(err, ErrStaleSignature) || errors.Is(err, ErrMalformedBody) {
		return err
	}
	return fmt.Errorf("%w: %w", ErrBadSignature, err)
}

// matchHex checks that one of signatures is the MAC of parts, in hex, under the
// text of one of secrets.
func matchHex(signatures, secrets []string, parts ...[]byte) error {
	for _, secret := range secrets {
		want := mac([]byte(secret), parts...)
		for _, signature := range signatures {
			if got, err := hex.DecodeString(signature); err == nil && hmac.Equal(got, want) {
				return nil
			}
		}
	}
	return errNoMatch
}

// parseUnix reads the time in a signature. Allowing only digits keeps the dot
// that follows it in the signed text from being moved.
func parseUnix(s string) (time.Time, error) {
	const bits = 40 // past the year 30,000, and far from overflowing a time.Time
	seconds, err := strconv.ParseUint(s, 10, bits)
	if err != nil {
		return time.Time{}, fmt.Errorf("%w: its time is missing, or is not in Unix seconds", ErrBadSignature)
	}
	return time.Unix(int64(seconds), 0).UTC(), nil
}
