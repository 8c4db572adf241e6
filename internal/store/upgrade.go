package store

import (
	"context"
	"fmt"
	"io/fs"
	"time"

	"github.com/hookbus/hookbus/internal/store/backend"
)

// A Component is a set of tables with migrations of its own.
type Component struct {
	Name       string
	Migrations fs.FS
}

// Status is how far a component's tables have been migrated.
type Status struct {
	// Version counts those of this code's migrations that have been applied.
	Version int
	// Pending names the rest.
	Pending []string
	// MissingIndexes are those that the applied migrations have created, and that are gone.
	MissingIndexes []backend.Index
}

// Status fails with [ErrSchemaTooNew] for tables that this code cannot use.
func (s *Store) Status(ctx context.Context, c Component) (Status, error) {
	all, err := s.migrations(c.Name, c.Migrations)
	if err != nil {
		return Status{}, err
	}
	missing, err := s.missing(ctx, s.db, c.Name, all)
	if err != nil {
		return Status{}, err
	}
	status := Status{Version: len(all) - len(missing), Pending: make([]string, len(missing))}
	for i, m := range missing {
		status.Pending[i] = m.Name
	}
	status.MissingIndexes, err = s.missingIndexes(ctx, all[:status.Version])
	return status, err
}

// missingIndexes relies on no migration dropping an index.
func (s *Store) missingIndexes(ctx context.Context, applied []backend.Migration) (missing []backend.Index, _ error) {
	for _, m := range applied {
		for _, index := range s.backend.Indexes(m) {
			exists, err := s.backend.Has(ctx, s.db, index.Name)
			if err != nil {
				return nil, fmt.Errorf("look for the index %s: %w", index.Name, err)
			}
			if index.Ahead = false; !exists {
				missing = append(missing, index)
			}
		}
	}
	return missing, nil
}

// BrokenIndexes is [backend.Schema.BrokenIndexes].
func (s *Store) BrokenIndexes(ctx context.Context) ([]string, error) {
	return s.backend.BrokenIndexes(ctx)
}

// Upgrade is [Store.Migrate] for a database that is in use. Each migration has a transaction of
// its own, so that its locks end with it, and its large indexes are built before that. If it is
// interrupted, the next call finishes the job.
func (s *Store) Upgrade(ctx context.Context, components []Component, report func(backend.Step)) error {
	broken, err := s.BrokenIndexes(ctx)
	if err != nil {
		return err
	}
	for _, name := range broken {
		if err := s.buildIndex(ctx, backend.Index{Name: name}, report); err != nil {
			return err
		}
	}
	for _, c := range components {
		if err := s.upgrade(ctx, c, report); err != nil {
			return err
		}
	}
	return s.backend.Prepare(ctx)
}

func (s *Store) upgrade(ctx context.Context, c Component, report func(backend.Step)) error {
	all, err := s.migrations(c.Name, c.Migrations)
	if err != nil {
		return err
	}
	missing, err := s.missing(ctx, s.db, c.Name, all)
	if err != nil {
		return err
	}
	applied := len(all) - len(missing)
	if err := s.restoreIndexes(ctx, all[:applied], report); err != nil {
		return err
	}
	for i, m := range missing {
		for _, index := range s.backend.Indexes(m) {
			// New tables are empty, and building beforehand waits for every long transaction in the database.
			if index.Ahead && applied > 0 {
				if err := s.buildIndex(ctx, index, report); err != nil {
					return err
				}
			}
		}
		name := c.Name + "/" + m.Name
		report(backend.Step{Action: backend.Apply, Name: name})
		err := s.applyPatiently(ctx, c.Name, all, applied+i+1, func(error, time.Duration) {
			report(backend.Step{Action: backend.Apply, Name: name, Detail: "giving way to a long transaction"})
		})
		if err != nil {
			return err
		}
		report(backend.Step{Action: backend.Apply, Name: name, Done: true})
	}
	return nil
}

// restoreIndexes builds those of the applied migrations that are gone.
func (s *Store) restoreIndexes(ctx context.Context, applied []backend.Migration, report func(backend.Step)) error {
	missing, err := s.missingIndexes(ctx, applied)
	if err != nil {
		return err
	}
	for _, index := range missing {
		if err := s.buildIndex(ctx, index, report); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) buildIndex(ctx context.Context, index backend.Index, report func(backend.Step)) error {
	if err := s.backend.BuildIndex(ctx, index, report); err != nil {
		return fmt.Errorf("build the index %s: %w", index.Name, err)
	}
	return nil
}
