package store

import (
	"context"
	"sync"
	"time"
)

const (
	// An event is remembered for about recentFor, or until recentBytes have come after it.
	recentFor   = 4 * time.Second
	recentBytes = 8 << 20
	// eventOverhead is about what a remembered event takes beside its payload.
	eventOverhead = 320
)

// recent remembers the events just appended through this Store. Most are sent
// within moments, and need not be read back. It says nothing of whether an event
// was committed: only a lease does.
type recent struct {
	mu    sync.Mutex
	byID  map[string]*memory
	order []*memory // oldest first
	bytes int
	// revision is that of the endpoints at the last recall.
	revision int64
	// sweeper is set while anything is remembered.
	sweeper *time.Timer
}

type memory struct {
	Event
	at time.Time
}

func (m *memory) size() int { return len(m.Payload) + eventOverhead }

// remember must come before the append, which can give an event the id of
// another with a different payload.
func (r *recent) remember(events []Event) {
	now := time.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.sweeper == nil {
		r.byID, r.sweeper = make(map[string]*memory), time.AfterFunc(recentFor, r.sweep)
	}
	for i := range events {
		m := &memory{Event: events[i], at: now}
		r.byID[m.ID], r.order = m, append(r.order, m)
		r.bytes += m.size()
	}
	r.trim(now)
}

// recall returns an entry for each id, which is nil if the event is not remembered.
// Erasing a tenant raises the revision, so a new one has it forget everything.
func (r *recent) recall(ids []string, revision int64) map[string]*Event {
	events := make(map[string]*Event, len(ids))
	r.mu.Lock()
	defer r.mu.Unlock()
	if revision != r.revision {
		r.revision = revision
		r.clear()
	}
	for _, id := range ids {
		if m := r.byID[id]; m != nil {
			events[id] = &m.Event
		} else {
			events[id] = nil
		}
	}
	return events
}

// sweep frees the memory of a process that has stopped publishing.
func (r *recent) sweep() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.trim(time.Now()); len(r.order) == 0 {
		r.clear()
	} else {
		r.sweeper.Reset(recentFor / 4)
	}
}

func (r *recent) forget() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.clear()
}

// trim drops the oldest events while they are past a limit. The caller holds mu.
func (r *recent) trim(now time.Time) {
	for len(r.order) > 0 {
		m := r.order[0]
		if r.bytes <= recentBytes && now.Sub(m.at) < recentFor {
			return
		}
		delete(r.byID, m.ID)
		r.bytes -= m.size()
		r.order[0] = nil
		r.order = r.order[1:]
	}
}

// clear drops all events. The caller holds mu.
func (r *recent) clear() {
	if r.sweeper != nil {
		r.sweeper.Stop()
	}
	r.byID, r.order, r.bytes, r.sweeper = nil, nil, 0, nil
}

// JustAppended reports whether the event came through s a moment ago.
func (s *Store) JustAppended(id string) bool {
	s.recent.mu.Lock()
	defer s.recent.mu.Unlock()
	return s.recent.byID[id] != nil
}

// LeasedEvents returns the events of deliveries that have been leased, by id and
// not to be modified. One that was erased before the directory's last sync is nil.
func (s *Store) LeasedEvents(ctx context.Context, ids []string) (map[string]*Event, error) {
	events := s.recent.recall(ids, s.directory.Revision())
	var missing []string
	for id, e := range events {
		if e == nil {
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
