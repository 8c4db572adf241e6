package store

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"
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

// Migrate applies those of a component's migrations that the database lacks.
// The nth file by name is version n, and records that in hookbus_schema itself,
// so it does not matter whose tool ran it.
func (s *Store) Migrate(ctx context.Context, component string, migrations fs.FS) error {
	files, err := fs.Glob(migrations, "*.sql")
	if err != nil {
		return err
	}
	// The first look takes no lock, and needs no right to change the schema.
	missing, err := s.missing(ctx, s.DB(), component, files)
	if err != nil || len(missing) == 0 {
		return err
	}
	if s.options.SkipMigrations {
		return fmt.Errorf("%w: apply the %s migrations from %s on", ErrSchemaTooOld, component, missing[0])
	}
	return s.backend.Engine.Transact(ctx, func(tx *sql.Tx) error {
		if _, err := tx.ExecContext(ctx, s.backend.Dialect.LockSchema); err != nil {
			return fmt.Errorf("lock the schema: %w", err)
		}
		missing, err := s.missing(ctx, tx, component, files)
		if err != nil {
			return err
		}
		for _, name := range missing {
			script, err := fs.ReadFile(migrations, name)
			if err != nil {
				return err
			}
			if _, err := tx.ExecContext(ctx, string(script)); err != nil {
				return fmt.Errorf("apply %s: %w", name, err)
			}
		}
		return nil
	})
}

// missing returns the files that have not been applied.
func (s *Store) missing(ctx context.Context, q Querier, component string, files []string) ([]string, error) {
	var exists bool
	var version int
	err := q.QueryRowContext(ctx, s.backend.Dialect.HasSchema).Scan(&exists)
	if err == nil && exists {
		err = q.QueryRowContext(ctx, `SELECT coalesce(max(version), 0) FROM hookbus_schema WHERE component = $1`, component).
			Scan(&version)
	}
	if err != nil {
		return nil, fmt.Errorf("read the schema's version: %w", err)
	}
	if version > len(files) {
		return nil, fmt.Errorf("%w: the %s tables are at version %d and this code knows %d (upgrade hookbus)",
			ErrSchemaTooNew, component, version, len(files))
	}
	return files[version:], nil
}
