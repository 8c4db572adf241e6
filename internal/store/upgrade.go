package store

import (
	"context"
	"fmt"
	"io/fs"
	"regexp"
	"time"

	"github.com/hookbus/hookbus/internal/store/sqldb"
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
	MissingIndexes []Index
}

// Status fails with [ErrSchemaTooNew] for tables that this code cannot use.
func (s *Store) Status(ctx context.Context, c Component) (Status, error) {
	all, err := readMigrations(c.Migrations)
	if err != nil {
		return Status{}, err
	}
	missing, err := s.missing(ctx, s.db, c.Name, all)
	if err != nil {
		return Status{}, err
	}
	status := Status{Version: len(all) - len(missing), Pending: make([]string, len(missing))}
	for i, m := range missing {
		status.Pending[i] = m.name
	}
	status.MissingIndexes, err = s.missingIndexes(ctx, all[:status.Version])
	return status, err
}

// An IndexBuilder is an [Engine] that can build an index while its table is written to.
type IndexBuilder interface {
	// BrokenIndexes names those whose build was interrupted, or is still under way.
	BrokenIndexes(ctx context.Context) ([]string, error)
	// BuildIndex repairs an index, or creates it if it is missing and has a definition. It does
	// nothing if that needs a table or a column which is not there yet.
	BuildIndex(ctx context.Context, index Index, report func(Step)) error
}

// An Index is one that a migration creates.
type Index struct {
	Name string
	// Definition is what follows the name in its statement.
	Definition string
	Unique     bool
	// ahead says that its migration allows it to be built beforehand.
	ahead bool
}

// Statement creates the index if it is missing. The manner is empty, or a keyword such as CONCURRENTLY.
func (i Index) Statement(manner string) string {
	kind := "INDEX"
	if i.Unique {
		kind = "UNIQUE INDEX"
	}
	return fmt.Sprintf("CREATE %s %s IF NOT EXISTS %s %s", kind, manner, sqldb.Identifier(i.Name), i.Definition)
}

var createsIndex = regexp.MustCompile(`(?m)^CREATE (UNIQUE )?INDEX (IF NOT EXISTS )?(\w+)\s+([^;]+);`)

func (m migration) indexes() (all []Index) {
	for _, found := range createsIndex.FindAllStringSubmatch(m.script, -1) {
		all = append(all, Index{Name: found[3], Definition: found[4], Unique: found[1] != "", ahead: found[2] != ""})
	}
	return all
}

// missingIndexes relies on no migration dropping an index.
func (s *Store) missingIndexes(ctx context.Context, applied []migration) (missing []Index, _ error) {
	for _, m := range applied {
		for _, index := range m.indexes() {
			var exists bool // The catalogues list indexes with the tables.
			if err := s.db.Row(ctx, s.backend.Dialect.HasTable, index.Name).Scan(&exists); err != nil {
				return nil, fmt.Errorf("look for the index %s: %w", index.Name, err)
			}
			if !exists {
				missing = append(missing, index)
			}
		}
	}
	return missing, nil
}

// BrokenIndexes is that of an [IndexBuilder]. Other engines leave none.
func (s *Store) BrokenIndexes(ctx context.Context) ([]string, error) {
	if builder, ok := s.backend.Engine.(IndexBuilder); ok {
		return builder.BrokenIndexes(ctx)
	}
	return nil, nil
}

// A Step is news of an upgrade.
type Step struct {
	Action Action
	// Name is that of the migration or the index.
	Name string
	// Detail says how far the step has come, or what it waits for.
	Detail string
	Done   bool
}

// Action is what a [Step] does.
type Action string

// The actions.
const (
	Apply  Action = "apply"
	Build  Action = "build"
	Repair Action = "repair"
)

// Upgrade is [Store.Migrate] for a database that is in use. Each migration has a transaction of
// its own, so that its locks end with it, and its large indexes are built before that. If it is
// interrupted, the next call finishes the job.
func (s *Store) Upgrade(ctx context.Context, components []Component, report func(Step)) error {
	broken, err := s.BrokenIndexes(ctx)
	if err != nil {
		return err
	}
	for _, name := range broken {
		if err := s.buildIndex(ctx, Index{Name: name}, report); err != nil {
			return err
		}
	}
	for _, c := range components {
		if err := s.upgrade(ctx, c, report); err != nil {
			return err
		}
	}
	return s.backend.Engine.Prepare(ctx)
}

func (s *Store) upgrade(ctx context.Context, c Component, report func(Step)) error {
	all, err := readMigrations(c.Migrations)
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
		for _, index := range m.indexes() {
			// New tables are empty, and building beforehand waits for every long transaction in the database.
			if index.ahead && applied > 0 {
				if err := s.buildIndex(ctx, index, report); err != nil {
					return err
				}
			}
		}
		name := c.Name + "/" + m.name
		report(Step{Action: Apply, Name: name})
		err := s.applyPatiently(ctx, c.Name, all, applied+i+1, func(error, time.Duration) {
			report(Step{Action: Apply, Name: name, Detail: "giving way to a long transaction"})
		})
		if err != nil {
			return err
		}
		report(Step{Action: Apply, Name: name, Done: true})
	}
	return nil
}

// restoreIndexes builds those of the applied migrations that are gone.
func (s *Store) restoreIndexes(ctx context.Context, applied []migration, report func(Step)) error {
	missing, err := s.missingIndexes(ctx, applied)
	if err != nil {
		return err
	}
	_, concurrently := s.backend.Engine.(IndexBuilder)
	for _, index := range missing {
		if concurrently {
			if err := s.buildIndex(ctx, index, report); err != nil {
				return err
			}
			continue
		}
		report(Step{Action: Build, Name: index.Name})
		if err := s.db.Transact(ctx, func(tx sqldb.Tx) error { return tx.Verbatim(ctx, index.Statement("")) }); err != nil {
			return fmt.Errorf("build the index %s: %w", index.Name, err)
		}
		report(Step{Action: Build, Name: index.Name, Done: true})
	}
	return nil
}

func (s *Store) buildIndex(ctx context.Context, index Index, report func(Step)) error {
	if builder, ok := s.backend.Engine.(IndexBuilder); ok {
		if err := builder.BuildIndex(ctx, index, report); err != nil {
			return fmt.Errorf("build the index %s: %w", index.Name, err)
		}
	}
	return nil
}
