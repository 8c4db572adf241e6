package database

import (
	"context"
	"errors"
	"slices"

	"github.com/hookbus/hookbus/internal/store"
)

// Components returns those in use, in the order of migrating. The alerts are if they are wanted,
// or have tables already.
func (db *DB) Components(ctx context.Context, wantAlerts bool) ([]store.Component, error) {
	status, err := db.Status(ctx, db.kind.Alerts())
	tooNew := errors.Is(err, store.ErrSchemaTooNew)
	if err != nil && !tooNew {
		return nil, err
	}
	if wantAlerts || tooNew || status.Version > 0 {
		return []store.Component{db.kind.Outbox(), db.kind.Alerts()}, nil
	}
	return []store.Component{db.kind.Outbox()}, nil
}

// A Survey is how far a database has been migrated.
type Survey struct {
	Components []Migrated `json:"components"`
	// BrokenIndexes names those whose build was interrupted, or is still under way.
	BrokenIndexes []string `json:"brokenIndexes"`
	// MissingIndexes names those that an applied migration has created, and that are gone.
	MissingIndexes []string `json:"missingIndexes"`
}

// Migrated is how far one component's tables have been.
type Migrated struct {
	Name    string   `json:"name"`
	Version int      `json:"version"`
	Latest  int      `json:"latest"`
	Pending []string `json:"pending"`
}

// Survey fails with [store.ErrSchemaTooNew] for tables that this version cannot use.
func (db *DB) Survey(ctx context.Context, wantAlerts bool) (s Survey, err error) {
	components, err := db.Components(ctx, wantAlerts)
	if err != nil {
		return s, err
	}
	s.MissingIndexes = []string{}
	for _, c := range components {
		status, err := db.Status(ctx, c)
		if err != nil {
			return s, err
		}
		s.Components = append(s.Components, Migrated{c.Name, status.Version, status.Version + len(status.Pending), status.Pending})
		for _, index := range status.MissingIndexes {
			s.MissingIndexes = append(s.MissingIndexes, index.Name)
		}
	}
	broken, err := db.BrokenIndexes(ctx)
	s.BrokenIndexes = append([]string{}, broken...)
	return s, err
}

// UpToDate reports whether an upgrade would have nothing to do.
func (s Survey) UpToDate() bool {
	return len(s.BrokenIndexes)+len(s.MissingIndexes) == 0 && !slices.ContainsFunc(s.Components, func(m Migrated) bool { return len(m.Pending) > 0 })
}
