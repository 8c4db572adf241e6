package signer

import (
	"errors"
	"fmt"
	"strings"
)

// A Format is one way to lay out and sign a webhook. It never changes once
// made, and is safe for concurrent use. The zero Format is not valid.
//
// A mistake in making a Format is kept in it, so that formats can be written
// inline in a configuration. [Format.Validate] reports the mistake, as does
// every other method that returns an error.
type Format struct {
	def Definition

	// headers starts with webhook-id, and goes on with those of def.
	headers []headerName

	contentType string

	// verify takes the place of def.Verify. It is nil if the format can only sign.
	verify verifyFunc
	// maxUnpacked is zero for the default.
	maxUnpacked int64

	receiveOnly, typeInHeader bool

	// checkVerifySecret is to Verify what def.CheckSecret is to Sign. They differ
	// where keys come in pairs. It may be nil.
	checkVerifySecret func(secret string) error

	err error
}

// Builtin returns the formats that every bus knows by name, starting with [Standard].
//
// To time each on a payload of 1 KB, run this in the package's folder:
//
//	go test -run '^$' -bench Sign
func Builtin() []Format {
	return []Format{Standard(), Conto(), ContoAlerts(), AgentaOS(), Conomy(), ConomyPython(), ConomyGo(), CloudEvents()}
}

// Name returns the name by which an endpoint picks the format.
func (f Format) Name() string { return f.def.Name }

// Policy returns the name of the retry policy for endpoints that pick none.
func (f Format) Policy() string { return f.def.Policy }

// MultipleSignatures reports whether a request has room for a signature from
// each of several secrets, which a rotation with a grace period needs.
func (f Format) MultipleSignatures() bool { return f.def.MultipleSignatures }

// WithName returns a copy of the format under another name, which is 1 to 64
// lower-case letters, digits, hyphens, underscores and dots.
func (f Format) WithName(name string) Format {
	if f.Validate() == nil {
		f.def.Name, f.err = name, checkName(name)
	}
	return f
}

// Validate reports the first mistake that was made in making the format.
func (f Format) Validate() error {
	switch {
	case f.err != nil:
		return fmt.Errorf("format %q: %w", f.def.Name, f.err)
	case f.def.Sign == nil:
		return errors.New("format is empty (start from a built-in one, or from signer.Custom)")
	}
	return nil
}

// CheckSecret reports why the format cannot sign with secret, by an error that
// wraps [ErrInvalidSecret] and never contains the secret.
//
// No format accepts an empty secret, one over 4,096 bytes, or [Mask]. The built-in ones also refuse
// white space around it. [Standard] and [CloudEvents] need base64, and the others take one line of
// text, all of which is the key. There is no minimum length.
func (f Format) CheckSecret(secret string) error {
	if err := f.Validate(); err != nil {
		return err
	}
	return checkSecrets([]string{secret}, f.def.CheckSecret)
}

// CheckVerify reports why [Format.Verify] would fail with these secrets
// whatever the request, so that a receiver can find out when it starts. Unlike
// [Format.CheckSecret], it accepts a public key.
func (f Format) CheckVerify(secrets []string) error {
	if err := f.Validate(); err != nil {
		return err
	}
	if f.verify == nil {
		return fmt.Errorf("format %q can only sign (give its Definition a Verify function)", f.def.Name)
	}
	return checkSecrets(secrets, f.checkVerifySecret)
}

func checkName(name string) error {
	const allowed = "abcdefghijklmnopqrstuvwxyz0123456789-_."
	if name == "" || len(name) > 64 || !consistsOf(name, allowed) {
		return errors.New("its name must be 1 to 64 lower-case letters, digits, hyphens, underscores and dots")
	}
	return nil
}

func consistsOf(s, allowed string) bool { return strings.Trim(s, allowed) == "" }
