package store

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"database/sql"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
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

// keyring holds the master keys, the preferred one first.
type keyring []masterKey

func newKeyring(keys [][]byte) (keyring, error) {
	ring := make(keyring, len(keys))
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

func (ring keyring) find(id string) (cipher.AEAD, error) {
	if i := slices.IndexFunc(ring, func(k masterKey) bool { return k.id == id }); i >= 0 {
		return ring[i].aead, nil
	}
	if len(ring) == 0 {
		return nil, fmt.Errorf("%w: the secrets are encrypted and no key was given (open the store with outbox.MasterKey)", ErrMasterKey)
	}
	return nil, fmt.Errorf("%w: the secrets are encrypted with another key than those given", ErrMasterKey)
}

// seal encodes secrets under the key with the given id, or in the clear if that
// is empty. They open only as that endpoint's.
func (ring keyring) seal(keyID string, endpoint EndpointID, secrets Secrets) ([]byte, error) {
	plain, err := json.Marshal(secrets)
	if err != nil {
		return nil, err
	}
	if keyID == "" {
		return append([]byte{plainSecrets}, plain...), nil
	}
	aead, err := ring.find(keyID)
	if err != nil {
		return nil, err
	}
	return aead.Seal(append([]byte{sealedSecrets}, keyID...), nil, plain, []byte(endpoint.String())), nil
}

func (ring keyring) open(endpoint EndpointID, stored []byte) (Secrets, error) {
	var plain []byte
	switch {
	case len(stored) == 0:
		return Secrets{}, nil
	case stored[0] == plainSecrets:
		plain = stored[1:]
	case stored[0] == sealedSecrets && len(stored) > keyIDSize:
		aead, err := ring.find(string(stored[1:][:keyIDSize]))
		if err != nil {
			return Secrets{}, err
		}
		// A failure leaves plain empty, which is reported below.
		plain, _ = aead.Open(nil, nil, stored[1+keyIDSize:], []byte(endpoint.String()))
	}
	var secrets Secrets
	// The decoder's own error could quote a secret.
	if json.Unmarshal(plain, &secrets) != nil {
		return Secrets{}, fmt.Errorf("the stored secrets of %v are damaged", endpoint)
	}
	return secrets, nil
}

// adoptKeys checks that the key in use is at hand. The first key that a store
// is given encrypts what it holds.
func (s *Store) adoptKeys(ctx context.Context, keyID string) error {
	if keyID != "" {
		_, err := s.keys.find(keyID)
		return err
	}
	if len(s.keys) > 0 {
		return s.RotateMasterKey(ctx)
	}
	return nil
}

// RotateMasterKey encrypts all secrets, now and from now on, with the first key.
func (s *Store) RotateMasterKey(ctx context.Context) error {
	if len(s.keys) == 0 {
		return fmt.Errorf("%w: the store was opened without one (use outbox.MasterKey)", ErrMasterKey)
	}
	keyID := s.keys[0].id
	return s.exclusive(ctx, func(tx *sql.Tx, st state) error {
		if st.keyID != "" {
			if _, err := s.keys.find(st.keyID); err != nil || st.keyID == keyID {
				return err
			}
		}
		endpoints, err := Select(ctx, tx, s.scanEndpoint, selectEndpoints)
		if err != nil {
			return err
		}
		for _, e := range endpoints {
			sealed, err := s.keys.seal(keyID, e.ID, e.Secrets)
			if err != nil {
				return err
			}
			if _, err := tx.ExecContext(ctx, `UPDATE hookbus_endpoints SET secrets = $2 WHERE id = $1`, e.ID, sealed); err != nil {
				return err
			}
		}
		_, err = tx.ExecContext(ctx, `UPDATE hookbus_state SET key_id = $1`, keyID)
		return err
	})
}
