package store

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"slices"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v4"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Errors about the version of the tables.
var (
	ErrSchemaTooNew = errors.New("the database's schema is newer than this code")
	ErrSchemaTooOld = errors.New("the database's schema is older than this code")
)

// MigrationsIn returns a folder of embedded migrations.
func MigrationsIn(files embed.FS, dir string) fs.FS {
	sub, err := fs.Sub(files, dir)
	if err != nil {
		panic(err) // Only for a malformed dir, which is a constant.
	}
	return sub
}

// These find statements at the start of a line. A literal newline lets the search skip ahead, which makes it
// many times faster than with ^.
var (
	createsTable = regexp.MustCompile(`\nCREATE (?:TABLE|SEQUENCE) (\w+)(?: \(|;)`)
	// An index with IF NOT EXISTS may have been built ahead of its migration, and does not match.
	createsOwnIndex = regexp.MustCompile(`\nCREATE INDEX (\w+) ON`)
	insertsSeed     = regexp.MustCompile(`\nINSERT INTO hookbus_(?:schema|tenant_tables) VALUES[^;]*\)`)
)

// migrations returns the backend's own for a component, or else those in files.
func (s *Store) migrations(component string, files fs.FS) ([]backend.Migration, error) {
	if own := s.backend.Migrations(component); own != nil {
		files = own
	}
	names, err := fs.Glob(files, "*.sql")
	if err != nil {
		return nil, err
	}
	all := make([]backend.Migration, len(names))
	for i, name := range names {
		script, err := fs.ReadFile(files, name)
		if err != nil {
			return nil, err
		}
		all[i] = backend.Migration{Name: name, Script: string(script)}
	}
	return all, nil
}

// Migrate applies those of a component's migrations that the database lacks. They are those in
// files, unless the backend has its own.
//
// The nth file by name is version n, and records that in hookbus_schema itself, so it
// does not matter whose tool ran it. Code refuses a version of its component that it
// does not know. So a migration that only adds, and that older code can run on, records
// its version under the component's name followed by "_additions".
func (s *Store) Migrate(ctx context.Context, component string, files fs.FS) error {
	all, err := s.migrations(component, files)
	if err != nil {
		return err
	}
	// The first look takes no lock, and needs no right to change the schema.
	missing, err := s.missing(ctx, s.db, component, all)
	switch {
	case err != nil || len(missing) == 0:
	case s.options.SkipMigrations:
		err = fmt.Errorf("%w: apply the %s migrations from %s on", ErrSchemaTooOld, component, missing[0].Name)
	default:
		err = s.applyPatiently(ctx, component, all, len(all), nil)
	}
	if err == nil {
		s.seeds.add(all)
	}
	return err
}

// applyPatiently brings the tables to a version, and tries until it finds them free. Publishers would
// queue behind a migration that waited for its locks, so it gives way to them instead.
func (s *Store) applyPatiently(ctx context.Context, component string, all []backend.Migration, version int, gaveWay backoff.Notify) error {
	delays := backoff.NewExponentialBackOff(backoff.WithMaxInterval(5*time.Second), backoff.WithMaxElapsedTime(5*time.Minute))
	return backoff.RetryNotify(func() error {
		err := s.backend.Migrate(ctx, func(q sqldb.Querier) ([]backend.Migration, error) {
			missing, err := s.missing(ctx, q, component, all)
			return missing[:max(0, len(missing)-len(all[version:]))], err
		})
		if s.backend.Contended(err) {
			return fmt.Errorf("%w (a long transaction or a dump is using hookbus's tables)", err)
		}
		return backoff.Permanent(err)
	}, backoff.WithContext(delays, ctx), gaveWay)
}

// missing returns the migrations that have not been applied.
func (s *Store) missing(ctx context.Context, q sqldb.Querier, component string, all []backend.Migration) ([]backend.Migration, error) {
	var required, applied int
	exists, err := s.backend.Has(ctx, q, "hookbus_schema")
	if err == nil && exists {
		err = q.Row(ctx, `
			SELECT coalesce(max(CASE WHEN component = $1 THEN version END), 0), coalesce(max(version), 0)
			FROM hookbus_schema WHERE component IN ($1, $2)`, component, component+"_additions").Scan(&required, &applied)
	}
	// If hookbus_schema has been emptied, a migration's first table or sequence, or else its first index, still shows that it ran.
	for err == nil && exists && applied < len(all) && s.backend.Traits().AtomicMigrations {
		table := createsTable.FindStringSubmatch("\n" + all[applied].Script)
		if table == nil {
			table = createsOwnIndex.FindStringSubmatch(all[applied].Script)
		}
		if table == nil {
			break
		}
		if exists, err = s.backend.Has(ctx, q, table[1]); exists {
			applied++
		}
	}
	if err != nil {
		return nil, fmt.Errorf("read the schema's version: %w", err)
	}
	if required > len(all) {
		return nil, fmt.Errorf("%w: the %s tables are at version %d and this code knows %d (upgrade hookbus)",
			ErrSchemaTooNew, component, required, len(all))
	}
	return all[min(applied, len(all)):], nil
}

// seeds are the statements with which the migrations that this process knows have
// recorded themselves and their tables.
type seeds struct {
	mu         sync.Mutex
	statements []string
}

func (s *seeds) add(all []backend.Migration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, m := range all {
		for _, statement := range insertsSeed.FindAllString("\n"+m.Script, -1) {
			if !slices.Contains(s.statements, statement) {
				s.statements = append(s.statements, statement)
			}
		}
	}
}

// plant inserts the rows that are missing.
func (s *seeds) plant(ctx context.Context, w backend.Writes, tx sqldb.Tx) error {
	s.mu.Lock()
	statements := s.statements
	s.mu.Unlock()
	for _, statement := range statements {
		if _, err := w.InsertNew(ctx, tx, statement); err != nil {
			return err
		}
	}
	return nil
}
