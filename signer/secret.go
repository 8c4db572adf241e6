package signer

import (
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
)

const (
	// Mask is what to show in place of a secret. No format accepts it as one, so
	// a form that is read and saved again cannot replace a secret with it.
	Mask = "whsec_***"

	maxSecretLength = 4096
	secretPrefix    = "whsec_"
)

// NewSecret returns "whsec_" and the base64 of 32 random bytes. It suits every
// built-in format.
func NewSecret() string {
	return secretPrefix + base64.StdEncoding.EncodeToString(randomBytes(32))
}

func randomBytes(n int) []byte {
	b := make([]byte, n)
	rand.Read(b) // never fails
	return b
}

// decodeKey decodes the base64 that follows a key's prefix. Padding gets lost on the
// way through a URL or an env file, and some issuers use the URL-safe alphabet;
// neither leaves a doubt about the bytes.
func decodeKey(encoded string) ([]byte, error) {
	encoding := base64.RawStdEncoding
	if strings.ContainsAny(encoded, "-_") {
		encoding = base64.RawURLEncoding
	}
	return encoding.DecodeString(strings.TrimRight(encoded, "=\r\n")) // The decoder skips line breaks too.
}

// checkSecrets holds each of secrets to the rules of every format, and then to
// check, unless that is nil.
func checkSecrets(secrets []string, check func(string) error) error {
	if len(secrets) == 0 {
		return fmt.Errorf("%w: none was given", ErrInvalidSecret)
	}
	for i, secret := range secrets {
		err := checkAnySecret(secret)
		if err == nil && check != nil {
			err = check(secret)
		}
		switch {
		case err == nil:
		case len(secrets) == 1:
			return fmt.Errorf("%w: %w", ErrInvalidSecret, err)
		default:
			return fmt.Errorf("%w (%d of %d): %w", ErrInvalidSecret, i+1, len(secrets), err)
		}
	}
	return nil
}

func checkAnySecret(secret string) error {
	switch {
	case secret == "":
		return errors.New("it is empty")
	case secret == Mask:
		return errors.New("it is the mask that hides a secret (reveal the secret, and use that)")
	case len(secret) > maxSecretLength:
		return fmt.Errorf("it is longer than %d bytes", maxSecretLength)
	}
	return nil
}

// checkOneLine catches what comes along when a secret is pasted or read from a
// file.
func checkOneLine(secret string) error {
	if !isPlainText(secret) || strings.TrimSpace(secret) != secret {
		return errors.New("it must be one line of UTF-8 text, with no space or line break around it")
	}
	return nil
}

// checkTextSecret is for the formats whose HMAC key is the secret's own text.
// Were a public key allowed as that text, anyone could sign.
func checkTextSecret(secret string) error {
	if strings.HasPrefix(secret, privateKeyPrefix) || strings.HasPrefix(secret, publicKeyPrefix) {
		return errors.New("it is an Ed25519 key, which only the formats standard and cloudevents use")
	}
	return checkOneLine(secret)
}
