package store

import (
	"context"
	"slices"
	"strings"
	"time"
)

// Progress says whether work is moving.
type Progress struct {
	// Led says that a relay's term is running.
	Led bool
	// Stalled says that some topic is: see [Round].
	Stalled bool
	// OldestDue is how long the longest-waiting work has been due. Work for a
	// paused endpoint is not due.
	OldestDue time.Duration
}

// Progress reads how far behind the relay is.
func (s *Store) Progress(ctx context.Context) (Progress, error) {
	var p Progress
	var expiresAt, due Time
	var unserved string
	err := s.DB().QueryRowContext(ctx, `
		SELECT expires_at, stalled <> '',
			coalesce((SELECT min(event_id) FROM (SELECT event_id, target FROM hookbus_intake ORDER BY seq LIMIT 100) i
				WHERE target = 0), ''),
			coalesce((SELECT min((SELECT min(due_at) FROM hookbus_queue WHERE endpoint = e.id AND due_at > 0))
				FROM hookbus_endpoints e WHERE status = 'active'), 0)
		FROM hookbus_relay`).Scan(&expiresAt, &p.Stalled, &unserved, &due)
	if err != nil {
		return Progress{}, err
	}
	if unserved != "" && (due == 0 || PublishedAt(unserved) < due) {
		due = PublishedAt(unserved)
	}
	now := s.Now()
	if due != 0 && due < now {
		p.OldestDue = now.Sub(due)
	}
	p.Led = expiresAt > now
	return p, nil
}

// Backlog counts the rows of the intake and the queue.
func (s *Store) Backlog(ctx context.Context) (n int64, err error) {
	err = s.DB().QueryRowContext(ctx, `SELECT (SELECT count(*) FROM hookbus_intake) + (SELECT count(*) FROM hookbus_queue)`).Scan(&n)
	return n, err
}

// Stalled reports whether the last round found the topic stalled.
func (s *Store) Stalled(ctx context.Context, topic string) (bool, error) {
	var err error
	topics := *s.stalled.Load()
	if !s.Private() {
		err = s.DB().QueryRowContext(ctx, `SELECT stalled FROM hookbus_relay`).Scan(&topics)
	}
	return err == nil && slices.Contains(strings.Fields(topics), topic), err
}
