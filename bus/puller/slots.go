package puller

import (
	"context"
	"sync"
	"time"
)

// lookAhead is how much work a pull takes beyond the free slots. More would keep deliveries
// from other processes, and leave more to wait out their lease when this one stops.
const lookAhead = 250 * time.Millisecond

// slots bounds the deliveries that are handled at once, and knows how fast they go.
type slots struct {
	taken chan struct{}

	mu sync.Mutex
	// typical is a moving average of the handler's time. It is zero until that is known.
	typical time.Duration
}

// take waits for a free slot. It takes none, and reports false, once ctx has ended.
func (s *slots) take(ctx context.Context) bool {
	select {
	case s.taken <- struct{}{}:
		if ctx.Err() == nil {
			return true
		}
		s.free()
	case <-ctx.Done():
	}
	return false
}

func (s *slots) free() { <-s.taken }

// finish frees a slot whose handler began at the given time.
func (s *slots) finish(began time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if took := max(time.Since(began), time.Microsecond); s.typical == 0 {
		s.typical = took
	} else {
		s.typical += (took - s.typical) / 8
	}
	s.free()
}

// appetite waits for a free slot, and returns how many deliveries could start soon.
// It is zero once ctx has ended.
func (s *slots) appetite(ctx context.Context) int {
	if !s.take(ctx) {
		return 0
	}
	s.free()
	s.mu.Lock()
	defer s.mu.Unlock()
	n := max(cap(s.taken)-len(s.taken), 1) // The other pull may have taken it.
	if s.typical > 0 {
		n += int(time.Duration(cap(s.taken)) * lookAhead / s.typical)
	}
	return min(n, maxBatch)
}
