package bus

import (
	"cmp"
	"context"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/signer"
)

const maxGrace = 365 * 24 * time.Hour

// Rotation says how to replace an endpoint's secret. The zero value, which is
// right for a secret that has leaked, makes a new one and ends the old at once.
type Rotation struct {
	// Secret is the new secret. If it is empty, one of the same kind as the old is
	// made: an Ed25519 key or a shared secret. To give the receiver one beforehand,
	// make it with [signer.NewSecret].
	Secret string
	// Grace is how long the old secret signs beside the new, up to a year. Only a
	// format with room for two signatures can give one. A later rotation ends it.
	//
	// The verifier that AgentaOS documents reads only the new secret's signature. For a
	// receiver that uses it, the old secret stops at once whatever the grace.
	Grace time.Duration
}

// RevealSecret returns the secret of one of a tenant's endpoints. If that is an
// Ed25519 key, what the receiver needs is its [signer.PublicKey].
//
// It returns only once a [ChangeRevealed] is in the history, so it writes to the database.
//
// Adding an endpoint or rotating its secret shows the new secret without a reveal. So
// [Config.CheckChange] can refuse every reveal, and customers still get their secrets.
func (b *Bus) RevealSecret(ctx context.Context, tenant, endpointID string) (string, error) {
	stored, err := b.save(ctx, func() (store.Edit, error) {
		stored, err := b.endpoint(ctx, tenant, endpointID)
		if stored.Unread.Secrets {
			err = stored.Unreadable
		}
		return store.Edit{Old: stored, New: stored, Change: record.Change{Kind: record.ChangeRevealed}}, err
	})
	if err != nil {
		return "", err
	}
	return stored.Secrets.Current, nil
}

// RotateSecret gives one of a tenant's endpoints a new secret, and returns it.
//
// Without a grace period, it also repairs an endpoint whose secrets cannot be decrypted. Its
// headers, TLS settings and OAuth 2 credentials were among those, and must be set again.
func (b *Bus) RotateSecret(ctx context.Context, tenant, endpointID string, r Rotation) (string, error) {
	if r.Grace < 0 || r.Grace > maxGrace {
		return "", invalidf("the grace period is %v, and must be from zero to a year", r.Grace)
	}
	stored, err := b.update(ctx, tenant, endpointID, func(stored *record.Endpoint) error {
		if r.Grace == 0 {
			stored.DiscardLostSecrets()
		}
		format, err := b.signingFormat(stored)
		if err != nil {
			return err
		}
		s := &stored.Secrets
		old := s.Current
		s.Current, s.Previous, s.PreviousUntil = r.Secret, "", 0
		if s.Current == "" {
			s.Current = secretLike(old)
		}
		if r.Grace > 0 {
			s.Previous, s.PreviousUntil = old, b.store.Now().Add(r.Grace)
			if !format.MultipleSignatures() {
				return invalidf("the format %s has room for only one signature, so it cannot give a grace period "+
					"(give the receiver the new secret beside the old, then rotate to it with none)", format.Name())
			}
		}
		return cmp.Or(checkNewSecret(s.Current), b.checkSecrets(format, *s))
	})
	if err != nil {
		return "", err
	}
	return stored.Secrets.Current, nil
}

func secretLike(old string) string {
	if strings.HasPrefix(old, "whsk_") {
		return signer.NewPrivateKey()
	}
	return signer.NewSecret()
}

// checkNewSecret refuses one that was typed onto the mask, which some formats would sign with.
func checkNewSecret(secret string) error {
	if secret != signer.Mask && strings.Contains(secret, signer.Mask) {
		return invalidf("%w: it has the mask %s in it (replace all of the mask)", signer.ErrInvalidSecret, signer.Mask)
	}
	return nil
}

// oldSecretUntil returns when the secret before the last rotation stops signing, or zero if it
// has. That includes a move to a format with room for one signature.
func (b *Bus) oldSecretUntil(r *record.Endpoint) record.Time {
	if format, err := b.registry.format(r); b.store.Now() >= r.Secrets.PreviousUntil || err == nil && !format.MultipleSignatures() {
		return 0
	}
	return r.Secrets.PreviousUntil
}

// checkSecrets reports why a format could not sign with the secrets now in use.
func (b *Bus) checkSecrets(format signer.Format, s record.Secrets) error {
	for _, secret := range s.Signing(b.store.Now()) {
		if err := format.CheckSecret(secret); err != nil {
			return invalid(err)
		}
		if !utf8.ValidString(secret) {
			return invalidf("%w: it is not valid UTF-8", signer.ErrInvalidSecret)
		}
	}
	return nil
}
