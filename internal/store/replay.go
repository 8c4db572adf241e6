package store

import (
	"context"
	"database/sql"
)

// Replay asks the relay to send a delivery once more.
func (s *Store) Replay(ctx context.Context, key Key) error {
	err := s.exclusive(ctx, func(tx *sql.Tx, _ state) error {
		n, err := requestReplays(ctx, tx, key.Endpoint, []string{key.EventID})
		if err == nil && n == 0 {
			err = ErrNotFound
		}
		return err
	})
	s.watchers.wake()
	return err
}

// ReplayFailed asks the relay to send again an endpoint's failed deliveries of
// events published from since up to until, oldest first, and counts them.
func (s *Store) ReplayFailed(ctx context.Context, endpoint EndpointID, since, until Time) (int, error) {
	total := 0
	for after := eventIDAt(since); ; {
		var ids []string
		var n int
		err := s.exclusive(ctx, func(tx *sql.Tx, _ state) (err error) {
			ids, err = Select(ctx, tx, ScanValue[string], `
				SELECT event_id FROM hookbus_deliveries d
				WHERE endpoint = $1 AND status = 'failed' AND `+unsuccessful+` AND event_id > $2 AND event_id < $3
				ORDER BY event_id LIMIT $4`, endpoint, after, eventIDAt(until), batchSize)
			if err != nil || len(ids) == 0 {
				return err
			}
			n, err = requestReplays(ctx, tx, endpoint, ids)
			return err
		})
		if err != nil || len(ids) == 0 {
			return total, err
		}
		s.watchers.wake()
		total, after = total+n, ids[len(ids)-1]
	}
}

// requestReplays adds an intake row for each of the events that still exists,
// and shows its delivery as pending from now on.
func requestReplays(ctx context.Context, tx *sql.Tx, endpoint EndpointID, eventIDs []string) (int, error) {
	var args Args
	target, ids := args.Add(endpoint), args.List(eventIDs)
	result, err := tx.ExecContext(ctx, `
		INSERT INTO hookbus_intake (event_id, tenant, agent, type, ordering_key, size, local, target)
		SELECT id, tenant, agent, type, ordering_key, length(payload), local, CAST(`+target+` AS bigint)
		FROM hookbus_events WHERE id IN `+ids+` ORDER BY id`, args...)
	if err != nil {
		return 0, err
	}
	n, err := result.RowsAffected()
	if err != nil {
		return 0, err
	}
	_, err = tx.ExecContext(ctx, `
		UPDATE hookbus_deliveries SET status = 'pending', reason = ''
		WHERE endpoint = `+target+` AND event_id IN `+ids, args...)
	return int(n), err
}
