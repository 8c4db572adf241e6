package store

import (
	"sync"
	"time"

	"github.com/hookbus/hookbus/internal/store/record"
)

// watchers tells the relays of this process that there may be work, so that
// only what other processes write has to be found by polling.
type watchers struct {
	mu        sync.Mutex
	channels  map[chan<- struct{}]struct{}
	lastWrite Write
}

// A Write is a change that was made through a Store.
type Write struct {
	// Number counts them, from 1.
	Number int64
	At     time.Time
	// Name is what a poll will find, if that is one thing: an event's id, or a [record.Report.Name].
	Name string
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

// LastWrite returns the last change that was made through s. If that was in a transaction
// of the application's, nothing announces its commit, which usually follows at once.
func (s *Store) LastWrite() Write {
	s.watchers.mu.Lock()
	defer s.watchers.mu.Unlock()
	return s.watchers.lastWrite
}

func (w *watchers) wake() { w.wrote("") }

// appended is wake for events that were given to the backend.
func (w *watchers) appended(events []record.Event) {
	if len(events) == 1 {
		w.wrote(events[0].ID)
	} else {
		w.wake()
	}
}

func (w *watchers) wrote(name string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.lastWrite = Write{Number: w.lastWrite.Number + 1, At: time.Now(), Name: name}
	for c := range w.channels {
		select {
		case c <- struct{}{}:
		default:
		}
	}
}
