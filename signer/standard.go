package signer

import (
	"crypto/ed25519"
	"crypto/hmac"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

const (
	standardTimeHeader      = "Webhook-Timestamp"
	standardSignatureHeader = "Webhook-Signature"

	hmacVersion    = "v1,"
	ed25519Version = "v1a,"
)

var standardEnvelope = envelope{typ: "type", time: "timestamp", version: "version", data: "data", timeLayout: millisecondLayout}

// Standard returns the format "standard", which follows the Standard Webhooks
// specification:
//
//	webhook-id: <id>
//	webhook-timestamp: <Unix seconds>
//	webhook-signature: v1,<base64>
//
//	{"type":…,"timestamp":…,"data":…}
//
// A message's Version, unless empty, is the member "version".
//
// The signature is over "<id>.<Unix seconds>.<body>", so an id may not contain a
// dot. A secret is base64, usually after "whsec_", and the bytes that it decodes
// to are the key for HMAC-SHA256. A "whsk_" key signs with Ed25519 instead, as
// "v1a,<base64>", which either it or its [PublicKey] verifies. Several signatures
// are separated by spaces, newest first.
//
// After any of these prefixes, the base64 may be URL-safe and may lack its padding. It gives the
// same key either way. Without a prefix, it must be standard base64 with its padding.
//
// Verifying also takes Svix's names for the headers: svix-id, svix-timestamp and svix-signature.
func Standard() Format {
	return standardWebhooks{
		write: func(m Message) ([]byte, error) { return standardEnvelope.write(m), nil },
		read: func(header http.Header, body []byte) (Verified, error) {
			v, err := standardEnvelope.read(body)
			v.ID = header.Get(idHeader)
			return v, err
		},
	}.format("standard")
}

// standardWebhooks puts that specification's headers and signatures around a body.
type standardWebhooks struct {
	write func(Message) ([]byte, error)
	// read is called once the signature has matched. Of the headers, that covers only the id and the time.
	read func(http.Header, []byte) (Verified, error)
}

func (s standardWebhooks) format(name string) Format {
	return builtin(Definition{
		Name:               name,
		Policy:             "standard",
		Headers:            []string{standardTimeHeader, standardSignatureHeader},
		MultipleSignatures: true,
		SignsMarks:         true,
		CheckSecret:        checkStandardSignSecret,
		Sign:               s.sign,
	}, s.verify, checkStandardSecret)
}

func (s standardWebhooks) sign(m Message, secrets []string, header http.Header) ([]byte, error) {
	if strings.Contains(m.ID, ".") {
		return nil, fmt.Errorf("%w: its ID must not contain a dot", ErrInvalidMessage)
	}
	body, err := s.write(m)
	if err != nil {
		return nil, err
	}
	sentAt := strconv.FormatInt(m.SentAt.Unix(), 10)
	prefix := standardPrefix(m.ID, sentAt)

	signatures := make([]byte, 0, 128) // two HMACs fit without leaving the stack
	for i, secret := range secrets {
		key, err := parseStandardKey(secret)
		if err != nil {
			return nil, err
		}
		if i > 0 {
			signatures = append(signatures, ' ')
		}
		version, signature := key.sign(prefix, body)
		signatures = base64.StdEncoding.AppendEncode(append(signatures, version...), signature)
	}
	values := []string{sentAt, string(signatures)} // one allocation for both
	header[standardTimeHeader], header[standardSignatureHeader] = values[:1:1], values[1:]
	return body, nil
}

func (s standardWebhooks) verify(header http.Header, signed, body []byte, secrets []string) (Verified, error) {
	header = fromSvix(header)
	signatures := strings.Fields(header.Get(standardSignatureHeader))
	switch {
	case len(signatures) == 0:
		return Verified{}, errNoSignature
	case len(signatures) > maxSignatures:
		return Verified{}, errManySignatures
	}
	// An id with a dot could take in the time and the start of a body, and leave
	// the rest of that body to pass for another time and another body.
	id, unix := header.Get(idHeader), header.Get(standardTimeHeader)
	if id == "" || strings.Contains(id, ".") {
		return Verified{}, fmt.Errorf("%w: the id is missing, or contains a dot", ErrBadSignature)
	}
	sentAt, err := parseUnix(unix)
	if err != nil {
		return Verified{}, err
	}
	prefix := standardPrefix(id, unix)
	if !slices.ContainsFunc(secrets, func(secret string) bool {
		key, err := parseStandardKey(secret)
		return err == nil && key.matches(signatures, prefix, signed)
	}) {
		return Verified{}, errNoMatch
	}

	v, err := s.read(header, body)
	v.IDSigned, v.SentAt = true, sentAt
	return v, err
}

// standardPrefix returns what precedes the body in the signed text.
func standardPrefix(id, unix string) []byte {
	return []byte(id + "." + unix + ".")
}

// A standardKey is a decoded secret: either shared, or public with or without
// private.
type standardKey struct {
	shared  []byte
	public  ed25519.PublicKey
	private ed25519.PrivateKey
}

func parseStandardKey(secret string) (standardKey, error) {
	switch {
	case strings.HasPrefix(secret, privateKeyPrefix):
		private, err := parsePrivateKey(secret)
		if err != nil {
			return standardKey{}, err
		}
		return standardKey{public: publicHalf(private), private: private}, nil
	case strings.HasPrefix(secret, publicKeyPrefix):
		public, err := parsePublicKey(secret)
		return standardKey{public: public}, err
	}
	encoded, prefixed := strings.CutPrefix(secret, secretPrefix)
	decode := decodeKey
	if !prefixed {
		// Read leniently, almost any password would pass for base64, and sign with a
		// key that its receiver does not have.
		decode = base64.StdEncoding.DecodeString
	}
	shared, err := decode(encoded)
	if err != nil || len(shared) == 0 {
		return standardKey{}, errors.New("Standard Webhooks needs whsec_ followed by base64")
	}
	return standardKey{shared: shared}, nil
}

func (k standardKey) sign(prefix, body []byte) (version string, signature []byte) {
	if k.private != nil {
		return ed25519Version, ed25519.Sign(k.private, slices.Concat(prefix, body))
	}
	return hmacVersion, mac(k.shared, prefix, body)
}

// matches reports whether k made any of signatures. The key alone decides the
// algorithm; a signature of any other version is passed over.
func (k standardKey) matches(signatures []string, prefix, body []byte) bool {
	if k.public != nil {
		signed := slices.Concat(prefix, body)
		return anySignature(signatures, ed25519Version, func(got []byte) bool { return ed25519.Verify(k.public, signed, got) })
	}
	want := mac(k.shared, prefix, body)
	return anySignature(signatures, hmacVersion, func(got []byte) bool { return hmac.Equal(got, want) })
}

func anySignature(signatures []string, version string, right func([]byte) bool) bool {
	return slices.ContainsFunc(signatures, func(s string) bool {
		encoded, ok := strings.CutPrefix(s, version)
		got, err := base64.StdEncoding.DecodeString(encoded)
		return ok && err == nil && right(got)
	})
}

func checkStandardSecret(secret string) error {
	if err := checkOneLine(secret); err != nil {
		return err
	}
	_, err := parseStandardKey(secret)
	return err
}

func checkStandardSignSecret(secret string) error {
	if strings.HasPrefix(secret, publicKeyPrefix) {
		return errors.New("it is a public key, which can only verify (sign with the whsk_ key)")
	}
	return checkStandardSecret(secret)
}
