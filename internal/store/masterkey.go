package store

import (
	"context"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/seal"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// RotateMasterKey encrypts all secrets, now and from now on, with the first key.
func (s *Store) RotateMasterKey(ctx context.Context) error {
	keyID := s.keys.Preferred()
	if keyID == "" {
		return fmt.Errorf("%w: the store was opened without one (use outbox.MasterKey)", seal.ErrMasterKey)
	}
	return s.exclusive(ctx, func(tx sqldb.Tx, st State) error {
		if err := s.keys.Check(st.keyID); err != nil || st.keyID == keyID {
			return err
		}
		endpoints, err := sqldb.Select(ctx, tx, s.scanEndpoint, selectEndpoints+`WHERE id > 0 AND secrets IS NOT NULL`)
		if err != nil {
			return err
		}
		for _, e := range endpoints {
			if e.Unreadable != nil {
				return e.Unreadable
			}
			sealed, err := s.keys.Seal(keyID, e.ID, e.Secrets)
			if err != nil {
				return err
			}
			if _, err := tx.Exec(ctx, `UPDATE hookbus_endpoints SET secrets = $2 WHERE id = $1`, e.ID, sealed); err != nil {
				return err
			}
		}
		_, err = tx.Exec(ctx, `UPDATE hookbus_state SET key_id = $1`, keyID)
		return err
	})
}
