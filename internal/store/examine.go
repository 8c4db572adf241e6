package store

import (
	"context"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/queue"
)

// Purpose is what a store is opened for. Unless that is a bus, opening leaves the database as it
// is and needs no master key, and the store has only the methods that the purpose names.
type Purpose int

const (
	// ForBus is every application's.
	ForBus Purpose = iota
	// ForInspecting allows [Store.Examine], [Store.Progress], [Store.Status] and
	// [Store.BrokenIndexes], which only read.
	ForInspecting
	// ForUpgrading also allows [Store.Upgrade].
	ForUpgrading
)

// Examine adds to the backend's findings those that a bus would warn of as it starts.
func (s *Store) Examine(ctx context.Context) (backend.Examination, error) {
	found, err := s.backend.Examine(ctx)
	for _, risk := range []error{s.Doubt(), s.db.Lacks()} {
		if joined, ok := risk.(interface{ Unwrap() []error }); ok {
			found.Risks = append(found.Risks, joined.Unwrap()...)
		} else if risk != nil {
			found.Risks = append(found.Risks, risk)
		}
	}
	return found, err
}

// Progress is the queue's, for a store that has not read its state, and so not the database's clock.
func (s *Store) Progress(ctx context.Context) (queue.Progress, error) {
	if s.HasClock() {
		if err := s.readClock(ctx, s.db.Row); err != nil {
			return queue.Progress{}, err
		}
	}
	return s.queue.Progress(ctx)
}
