package signer

import (
	"crypto/ed25519"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
)

const (
	privateKeyPrefix = "whsk_"
	publicKeyPrefix  = "whpk_"
)

// NewPrivateKey returns "whsk_" and the base64 of a new Ed25519 private key.
// Given it as a secret, [Standard] and [CloudEvents] sign with Ed25519 in place of HMAC.
// A "whsk_" key from elsewhere may hold the 32-byte seed, or the seed and the public key.
func NewPrivateKey() string {
	key := ed25519.NewKeyFromSeed(randomBytes(ed25519.SeedSize))
	return privateKeyPrefix + base64.StdEncoding.EncodeToString(key)
}

// PublicKey returns the "whpk_" key that verifies what privateKey signs. It is
// safe to publish. For anything but a "whsk_" key, the error wraps
// [ErrInvalidSecret].
func PublicKey(privateKey string) (string, error) {
	key, err := parsePrivateKey(privateKey)
	if err != nil {
		return "", fmt.Errorf("%w: %w", ErrInvalidSecret, err)
	}
	return publicKeyPrefix + base64.StdEncoding.EncodeToString(publicHalf(key)), nil
}

// parsePrivateKey accepts both forms in use: a seed, and a seed followed by its
// public key. The public half is always derived afresh, because signing with a
// wrong one can give the private key away.
func parsePrivateKey(s string) (ed25519.PrivateKey, error) {
	encoded, ok := strings.CutPrefix(s, privateKeyPrefix)
	raw, err := decodeKey(encoded)
	if !ok || err != nil || len(raw) != ed25519.SeedSize && len(raw) != ed25519.PrivateKeySize {
		return nil, errors.New("an Ed25519 private key is whsk_ and the base64 of 32 or 64 bytes")
	}
	key := ed25519.NewKeyFromSeed(raw[:ed25519.SeedSize])
	if subtle.ConstantTimeCompare(raw, key[:len(raw)]) != 1 {
		return nil, errors.New("the two halves of the Ed25519 private key do not belong together")
	}
	return key, nil
}

func parsePublicKey(s string) (ed25519.PublicKey, error) {
	raw, err := decodeKey(strings.TrimPrefix(s, publicKeyPrefix))
	if err != nil || len(raw) != ed25519.PublicKeySize {
		return nil, errors.New("an Ed25519 public key is whpk_ and the base64 of 32 bytes")
	}
	return raw, nil
}

func publicHalf(key ed25519.PrivateKey) ed25519.PublicKey {
	return ed25519.PublicKey(key[ed25519.SeedSize:])
}
