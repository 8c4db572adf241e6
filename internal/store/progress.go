package store

import "context"

// Progress says whether work is moving.
type Progress struct {
	// Led says that a relay's term is running.
	Led bool
	// Stalled is what the last round said: see [Round].
	Stalled bool
	// OldestDue is when the longest-waiting work became due, or zero if none is.
	// Work for a paused endpoint is not due.
	OldestDue Time
}

// Progress reads how far behind the relay is.
func (s *Store) Progress(ctx context.Context) (Progress, error) {
	var p Progress
	var expiresAt Time
	var unserved string
	err := s.DB().QueryRowContext(ctx, `
		SELECT expires_at, stalled,
			coalesce((SELECT min(event_id) FROM (SELECT event_id, target FROM hookbus_intake ORDER BY seq LIMIT 100) i
				WHERE target = 0), ''),
			coalesce((SELECT min((SELECT min(due_at) FROM hookbus_queue WHERE endpoint = e.id AND due_at > 0))
				FROM hookbus_endpoints e WHERE status = 'active'), 0)
		FROM hookbus_relay`).Scan(&expiresAt, &p.Stalled, &unserved, &p.OldestDue)
	if err != nil {
		return Progress{}, err
	}
	if unserved != "" && (p.OldestDue == 0 || PublishedAt(unserved) < p.OldestDue) {
		p.OldestDue = PublishedAt(unserved)
	}
	now := s.Now()
	if p.OldestDue > now {
		p.OldestDue = 0
	}
	p.Led = expiresAt > now
	return p, nil
}

// Stalled reads only that part of [Progress].
func (s *Store) Stalled(ctx context.Context) (stalled bool, err error) {
	err = s.DB().QueryRowContext(ctx, `SELECT stalled FROM hookbus_relay`).Scan(&stalled)
	return stalled, err
}
