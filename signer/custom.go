package signer

import (
	"cmp"
	"errors"
	"net/http"
)

// A Definition describes a format to [Custom]. Name and Sign are required.
//
// Its functions are called concurrently. They must not keep or change the
// slices that they are given, nor put a secret in an error.
type Definition struct {
	// Name is what an endpoint picks the format by: 1 to 64 lower-case letters,
	// digits, hyphens, underscores and dots.
	Name string

	// Policy names the retry policy for endpoints that pick none. The default is
	// "standard".
	Policy string

	// Headers names every header that Sign may set. Content-Type and webhook-id
	// are set for it.
	Headers []string

	// MultipleSignatures says that Sign writes a signature for each secret.
	// Without it, Sign is given only the newest.
	MultipleSignatures bool

	// SignsMarks says that Sign puts a message's Test and Account in what it signs, and that
	// Verify returns them. Without it, the Format carries them in unsigned headers.
	SignsMarks bool

	// CheckSecret reports why Sign cannot use a secret. It is not asked about the
	// secrets given to Verify, which may be public keys. If it is nil, any secret
	// will do that is not empty, [Mask] or longer than 4,096 bytes.
	CheckSecret func(secret string) error

	// Sign returns the JSON body for m, and sets its headers in header. It is
	// given at least one secret, newest first, and all have passed CheckSecret.
	// After an error, a bus fails the delivery without a retry, and shows the error in its log.
	Sign func(m Message, secrets []string, header http.Header) (body []byte, err error)

	// Verify checks a request against each of secrets, in constant time, and
	// returns what the signature covers. If that includes a SentAt, the Format
	// holds it to [Tolerance]; if it has no ID, the Format supplies the unsigned
	// one from webhook-id. Any error but [ErrMalformedBody] and
	// [ErrStaleSignature] counts as [ErrBadSignature].
	//
	// A body in gzip is given as it arrived, and if that fails, unpacked.
	//
	// If Verify is nil, the format can only sign.
	Verify func(header http.Header, body []byte, secrets []string) (Verified, error)
}

// Custom returns the format that d describes. [Format.Validate] reports what is
// wrong with d, if anything.
func Custom(d Definition) Format {
	d.Policy = cmp.Or(d.Policy, "standard")
	f := Format{def: d, contentType: "application/json"}
	f.headers, f.err = declareHeaders(d.Headers)
	if d.Verify != nil {
		f.verify = func(header http.Header, signed, _ []byte, secrets []string) (Verified, error) {
			return d.Verify(header, signed, secrets)
		}
	}
	if d.Sign == nil {
		f.err = errors.New("its Definition needs a Sign function")
	}
	f.err = cmp.Or(checkName(d.Name), f.err)
	return f
}

// builtin is Custom for a format that also knows which secrets can verify.
func builtin(d Definition, verify verifyFunc, checkVerifySecret func(string) error) Format {
	f := Custom(d)
	f.verify, f.checkVerifySecret = verify, checkVerifySecret
	return f
}
