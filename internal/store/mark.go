package store

import "context"

// Mark leases many of an endpoint's entries with one write: those that are fresh,
// and come no later in the queue than DueAt and Position. The number of such a
// lease is its entry's position.
type Mark struct {
	Endpoint EndpointID
	DueAt    Time
	Position int64
	// LeasedUntil is the latest end of those leases, and a later term takes it for all.
	LeasedUntil Time
}

// Marked is the condition that the mark m leases the entry q.
const Marked = `q.endpoint = m.endpoint AND q.fresh AND q.due_at > 0 AND q.due_at <= m.due_at
	AND (q.due_at < m.due_at OR q.position <= m.position)`

// spellOutMarks writes the leases of earlier terms' marks into their entries. That
// changes no lease, so it is safe to repeat, and for a relay that has been deposed.
func (s *Store) spellOutMarks(ctx context.Context, term int64) error {
	_, err := s.DB().ExecContext(ctx, `
		UPDATE hookbus_queue AS q SET lease = q.position, leased_until = m.leased_until, fresh = false
		FROM hookbus_marks m WHERE m.term < $1 AND `+Marked, term)
	if err == nil {
		_, err = s.DB().ExecContext(ctx, `DELETE FROM hookbus_marks WHERE term < $1`, term)
	}
	return err
}
