package store

import (
	"context"
	"database/sql"
	"fmt"
)

// Erase deletes a tenant's endpoints, pending work, events and log, and its rows in
// the components' tables. If it fails, calling it again finishes the job.
func (s *Store) Erase(ctx context.Context, tenant string) error {
	end := s.ids.next(s.Now())
	s.recent.forget()

	err := s.revise(ctx, func(tx *sql.Tx, st state) error {
		_, err := tx.ExecContext(ctx, `
			UPDATE hookbus_endpoints SET tenant = '', status = 'deleted', revision = $2, settings = '{}', secrets = NULL
			WHERE tenant = $1`, tenant, st.revision)
		return err
	})
	if err != nil {
		return fmt.Errorf("delete the endpoints: %w", err)
	}
	// Work flows from the intake to the queue to the log, and is deleted in that
	// order so that none slips past.
	if err := s.eraseWork(ctx, tenant, end, "hookbus_intake", "seq"); err != nil {
		return err
	}
	if err := s.eraseWork(ctx, tenant, end, "hookbus_queue", "event_id, endpoint"); err != nil {
		return err
	}
	if _, err := s.DB().ExecContext(ctx, `DELETE FROM hookbus_tallies WHERE tenant = $1`, tenant); err != nil {
		return fmt.Errorf("delete the tallies: %w", err)
	}
	if err := s.eraseComponents(ctx, tenant); err != nil {
		return err
	}
	return s.sweep(ctx, end, func() {}, func(args *Args) string { return "tenant = " + args.Add(tenant) })
}

// eraseWork deletes a tenant's rows from a table that the relay owns. Each batch
// ends the relay's term, so that it cannot write back what it had read before.
func (s *Store) eraseWork(ctx context.Context, tenant, end, table, key string) error {
	const limit = 20 * batchSize
	defer s.watchers.wake()
	for deleted := int64(limit); deleted == limit; {
		err := s.exclusive(ctx, func(tx *sql.Tx, _ state) error {
			if _, err := tx.ExecContext(ctx, `UPDATE hookbus_relay SET term = term + 1`); err != nil {
				return err
			}
			result, err := tx.ExecContext(ctx, `DELETE FROM `+table+` WHERE (`+key+`) IN
				(SELECT `+key+` FROM `+table+` WHERE tenant = $1 AND event_id < $2 LIMIT $3)`, tenant, end, limit)
			if err != nil {
				return err
			}
			if deleted, err = result.RowsAffected(); err != nil || deleted == limit || table != "hookbus_queue" {
				return err
			}
			// What was published meanwhile may have been waiting its turn behind those.
			_, err = tx.ExecContext(ctx, `
				UPDATE hookbus_queue AS q SET due_at = $2 WHERE tenant = $1 AND due_at = 0 AND NOT EXISTS (
					SELECT 1 FROM hookbus_queue WHERE endpoint = q.endpoint AND tenant = q.tenant
						AND ordering_key = q.ordering_key AND ordering_key <> '' AND position < q.position)`, tenant, s.Now())
			return err
		})
		if err != nil {
			return fmt.Errorf("delete from %s: %w", table, err)
		}
	}
	return nil
}
