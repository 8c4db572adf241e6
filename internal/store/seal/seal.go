// Package seal encrypts the endpoints' secrets under the application's master keys.
package seal

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/hookbus/hookbus/internal/store/record"
)

// ErrMasterKey reports a master key that is missing, malformed or not the one
// that the secrets were encrypted with.
var ErrMasterKey = errors.New("wrong master key")

const (
	minKeySize = 32
	keyIDSize  = 16

	// The first byte of stored secrets says what follows it.
	plainSecrets  = 0 // JSON
	sealedSecrets = 1 // the key's id, then the JSON under AES-256-GCM
)

type masterKey struct {
	id   string
	aead cipher.AEAD
}

// Keyring holds the master keys, the preferred one first.
type Keyring []masterKey

// NewKeyring derives a Keyring from the application's keys.
func NewKeyring(keys [][]byte) (Keyring, error) {
	ring := make(Keyring, len(keys))
	for i, key := range keys {
		if len(key) < minKeySize {
			return nil, fmt.Errorf("%w: it has %d bytes and needs at least %d random ones", ErrMasterKey, len(key), minKeySize)
		}
		derived, err := hkdf.Key(sha256.New, key, nil, "hookbus endpoint secrets", 32+keyIDSize/2)
		if err != nil {
			return nil, err
		}
		block, err := aes.NewCipher(derived[:32])
		if err != nil {
			return nil, err
		}
		aead, err := cipher.NewGCMWithRandomNonce(block)
		if err != nil {
			return nil, err
		}
		ring[i] = masterKey{id: hex.EncodeToString(derived[32:]), aead: aead}
	}
	return ring, nil
}

func (ring Keyring) find(id string) (cipher.AEAD, error) {
	if i := slices.IndexFunc(ring, func(k masterKey) bool { return k.id == id }); i >= 0 {
		return ring[i].aead, nil
	}
	if len(ring) == 0 {
		return nil, fmt.Errorf("%w: the secrets are encrypted and no key was given (open the store with outbox.MasterKey)", ErrMasterKey)
	}
	return nil, fmt.Errorf("%w: the secrets are encrypted with another key than those given", ErrMasterKey)
}

// Preferred returns the id of the first key, or "" if there is none.
func (ring Keyring) Preferred() string {
	if len(ring) == 0 {
		return ""
	}
	return ring[0].id
}

// Check reports why the key with the given id cannot be used. No id needs no key.
func (ring Keyring) Check(keyID string) error {
	if keyID == "" {
		return nil
	}
	_, err := ring.find(keyID)
	return err
}

// Seal encodes the JSON of secrets under the key with the given id, or in the clear if that
// is empty. They open only as that endpoint's.
func (ring Keyring) Seal(keyID string, endpoint record.EndpointID, plain []byte) ([]byte, error) {
	if keyID == "" {
		return append([]byte{plainSecrets}, plain...), nil
	}
	aead, err := ring.find(keyID)
	if err != nil {
		return nil, err
	}
	return aead.Seal(append([]byte{sealedSecrets}, keyID...), nil, plain, []byte(endpoint.String())), nil
}

// IsUnder reports whether stored secrets were sealed under the key with the given id.
func IsUnder(keyID string, stored []byte) bool {
	return bytes.HasPrefix(stored, append([]byte{sealedSecrets}, keyID...))
}

// Open reverses [Keyring.Seal].
func (ring Keyring) Open(endpoint record.EndpointID, stored []byte) ([]byte, error) {
	switch {
	case len(stored) == 0:
		return []byte(`{}`), nil
	case stored[0] == plainSecrets:
		return stored[1:], nil
	case stored[0] == sealedSecrets && len(stored) > keyIDSize:
		aead, err := ring.find(string(stored[1:][:keyIDSize]))
		if err != nil {
			return nil, err
		}
		if plain, err := aead.Open(nil, nil, stored[1+keyIDSize:], []byte(endpoint.String())); err == nil {
			return plain, nil
		}
	}
	return nil, Damaged(endpoint)
}

// Damaged returns the error for secrets that make no sense.
func Damaged(endpoint record.EndpointID) error {
	return fmt.Errorf("the stored secrets of %v are damaged", endpoint)
}
