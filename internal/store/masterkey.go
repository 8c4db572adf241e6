package store

import (
	"cmp"
	"context"
	"fmt"

	"github.com/hookbus/hookbus/internal/store/record"
	"github.com/hookbus/hookbus/internal/store/seal"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// RotateMasterKey encrypts all secrets, now and from now on, with the first key. Secrets that
// none of the keys opens stay as they are, and it can be called again once their key is found.
func (s *Store) RotateMasterKey(ctx context.Context) error {
	keyID := s.keys.Preferred()
	if keyID == "" {
		return fmt.Errorf("%w: the store was opened without one (use outbox.MasterKey)", seal.ErrMasterKey)
	}
	return s.exclusive(ctx, func(tx sqldb.Tx, st State) error {
		if err := s.keys.Check(st.keyID); err != nil {
			return err
		}
		type row struct {
			id     record.EndpointID
			sealed []byte
		}
		rows, err := sqldb.Select(ctx, tx, func(scanner sqldb.Scanner, r *row) error { return scanner.Scan(&r.id, &r.sealed) },
			`SELECT id, secrets FROM hookbus_endpoints WHERE id > 0 AND secrets IS NOT NULL`)
		if err != nil {
			return err
		}
		for _, r := range rows {
			if seal.IsUnder(keyID, r.sealed) {
				continue
			}
			text, err := s.keys.Open(r.id, r.sealed)
			if err != nil {
				// A later release may read them, and would then still need the old key.
				if e, err := s.endpointIn(ctx, tx, r.id); err != nil || len(e.Needs.Unmet()) > 0 {
					return cmp.Or(err, e.Unreadable)
				}
				continue
			}
			sealed, err := s.keys.Seal(keyID, r.id, text)
			if err != nil {
				return err
			}
			if _, err := tx.Exec(ctx, `UPDATE hookbus_endpoints SET secrets = $2 WHERE id = $1`, r.id, sealed); err != nil {
				return err
			}
		}
		_, err = tx.Exec(ctx, `UPDATE hookbus_state SET key_id = $1`, keyID)
		return err
	})
}
