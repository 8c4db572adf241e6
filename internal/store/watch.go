package store

import (
	"sync"
	"time"
)

// watchers tells the relays of this process that there may be work, so that
// only what other processes write has to be found by polling.
type watchers struct {
	mu        sync.Mutex
	channels  map[chan<- struct{}]struct{}
	lastWrite time.Time
}

// Watch sends on c, without blocking, after each change made through s, until
// stop is called.
func (s *Store) Watch(c chan<- struct{}) (stop func()) { return s.watchers.add(c) }

func (w *watchers) add(c chan<- struct{}) (remove func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.channels == nil {
		w.channels = make(map[chan<- struct{}]struct{})
	}
	w.channels[c] = struct{}{}
	return func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		delete(w.channels, c)
	}
}

// LastWrite returns when the last change was made through s. If that was in a transaction
// of the application's, nothing announces its commit, which usually follows at once.
func (s *Store) LastWrite() time.Time {
	s.watchers.mu.Lock()
	defer s.watchers.mu.Unlock()
	return s.watchers.lastWrite
}

func (w *watchers) wake() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.lastWrite = time.Now()
	for c := range w.channels {
		select {
		case c <- struct{}{}:
		default:
		}
	}
}
