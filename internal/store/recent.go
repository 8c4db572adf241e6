package store

import (
	"context"
	"sync"
	"time"
)

const (
	// recentFor also bounds how long after another process has erased an event
	// this one could still send it.
	recentFor   = time.Second
	recentBytes = 4 << 20
	// eventOverhead is about what a remembered event takes beside its payload.
	eventOverhead = 320
)

// recent remembers the events just appended through this Store. Most are sent
// within moments, and need not be read back. It says nothing of whether an event
// was committed: only a lease does.
type recent struct {
	mu sync.Mutex
	// Forgetting a half at a time needs no record of each event's age.
	newer, older generation
}

type generation struct {
	events map[string]*Event
	bytes  int
	began  time.Time
}

// remember must come before the append, which can give an event the id of
// another with a different payload.
func (r *recent) remember(events []Event) {
	now := time.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range events {
		if r.newer.bytes >= recentBytes/2 || now.Sub(r.newer.began) >= recentFor/2 {
			r.older, r.newer = r.newer, generation{events: make(map[string]*Event, len(r.newer.events)), began: now}
		}
		r.newer.events[e.ID] = &e
		r.newer.bytes += len(e.Payload) + eventOverhead
	}
}

func (r *recent) recall(id string, now time.Time) *Event {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, g := range [...]*generation{&r.newer, &r.older} {
		if e := g.events[id]; e != nil && now.Sub(g.began) < recentFor {
			return e
		}
	}
	return nil
}

func (r *recent) forget() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.newer, r.older = generation{}, generation{}
}

// JustAppended reports whether the event came through s a moment ago.
func (s *Store) JustAppended(id string) bool { return s.recent.recall(id, time.Now()) != nil }

// LeasedEvents returns the events of deliveries that have been leased, by id and
// not to be modified. One that has been erased is nil.
func (s *Store) LeasedEvents(ctx context.Context, ids []string) (map[string]*Event, error) {
	events := make(map[string]*Event, len(ids))
	var missing []string
	now := time.Now()
	for _, id := range ids {
		if _, seen := events[id]; seen {
			continue
		}
		if events[id] = s.recent.recall(id, now); events[id] == nil {
			missing = append(missing, id)
		}
	}
	if len(missing) == 0 {
		return events, nil
	}
	found, err := s.Events(ctx, missing)
	for _, e := range found {
		// A copy, so that one hanging attempt keeps only its own payload in memory.
		events[e.ID] = &e
	}
	return events, err
}
