package store

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"
)

// retentionOverlap is how much longer than the latest an earlier declaration counts.
const retentionOverlap = 24 * time.Hour

// DeclareRetention records that a process wants a component's rows kept for d, or for
// ever if d is negative. A process repeats it for as long as it runs.
func (s *Store) DeclareRetention(ctx context.Context, component string, d time.Duration) error {
	if d < 0 {
		d = math.MaxInt64
	}
	_, err := s.db.Exec(ctx, `
		INSERT INTO hookbus_retention (component, duration, declared_at) VALUES ($1, $2, $3)`+s.backend.OrUpdate("component, duration", "declared_at"),
		component, d.Microseconds(), s.Now())
	return err
}

// kept holds the retentions of the components that have no goroutine to repeat them.
type kept struct {
	mu  sync.Mutex
	all []retention
}

type retention struct {
	component string
	duration  time.Duration
}

// KeepRetention is [Store.DeclareRetention], and has [Store.RenewRetentions] repeat it.
func (s *Store) KeepRetention(ctx context.Context, component string, d time.Duration) error {
	if err := s.DeclareRetention(ctx, component, d); err != nil {
		return err
	}
	s.kept.mu.Lock()
	defer s.kept.mu.Unlock()
	s.kept.all = append(s.kept.all, retention{component, d})
	return nil
}

// RenewRetentions declares again what [Store.KeepRetention] was given.
func (s *Store) RenewRetentions(ctx context.Context) error {
	s.kept.mu.Lock()
	all := slices.Clone(s.kept.all)
	s.kept.mu.Unlock()
	for _, r := range all {
		if err := s.DeclareRetention(ctx, r.component, r.duration); err != nil {
			return err
		}
	}
	return nil
}

// Retention returns how long a component's rows are kept, which is negative for ever.
// That is the longest that was declared within a day of the latest declaration, so no
// process deletes what another keeps. The fallback counts only if none was ever declared.
func (s *Store) Retention(ctx context.Context, component string, fallback time.Duration) (time.Duration, error) {
	var microseconds int64
	err := s.db.Row(ctx, `
		SELECT coalesce(max(duration), -1) FROM hookbus_retention
		WHERE component = $1 AND declared_at + $2 >= (SELECT max(declared_at) FROM hookbus_retention WHERE component = $1)`,
		component, retentionOverlap.Microseconds()).Scan(&microseconds)
	switch {
	case err != nil || microseconds == math.MaxInt64/int64(time.Microsecond):
		return -1, err
	case microseconds < 0:
		return fallback, nil
	}
	return time.Duration(microseconds) * time.Microsecond, nil
}
