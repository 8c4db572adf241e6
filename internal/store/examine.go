package store

import (
	"context"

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

// An Examiner looks for faults in the way that a database is set up.
type Examiner interface {
	// Examine changes nothing, and works on tables of any version, or none.
	Examine(ctx context.Context) (Examination, error)
}

// An Examination lists faults. Each has its remedy at its end, in parentheses.
type Examination struct {
	// Database says which one was examined, and as whom.
	Database string
	// Grants are the rights that the role lacks.
	Grants []error
	// Obstacles are the other faults that keep a bus from working.
	Obstacles []error
	// Risks are those that can lose or delay events later.
	Risks []error
}

// Examine adds to the engine's findings those that a bus would warn of as it starts.
func (s *Store) Examine(ctx context.Context) (Examination, error) {
	found, err := s.backend.Engine.Examine(ctx)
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
	if s.backend.Dialect.Now != "" {
		if err := s.readClock(ctx, s.db.Row); err != nil {
			return queue.Progress{}, err
		}
	}
	return s.queue.Progress(ctx)
}
