package mysql

import (
	"context"
	"fmt"
	"hash/crc32"
	"io/fs"
	"regexp"
	"strings"

	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

func (e *engine) Migrations(component string) fs.FS {
	switch component {
	case backend.Outbox:
		return Migrations()
	case backend.Alerts:
		return AlertMigrations()
	}
	return nil
}

// ours selects hookbus's rows in information_schema.
const ours = ` WHERE table_schema = database() AND table_name LIKE 'hookbus%'`

func (e *engine) Has(ctx context.Context, q sqldb.Querier, name string) (has bool, err error) {
	if err = q.Row(ctx, `SELECT count(*) > 0 FROM information_schema.tables`+ours+` AND table_name = $1`, name).Scan(&has); err == nil && !has {
		err = q.Row(ctx, `SELECT count(*) > 0 FROM information_schema.statistics`+ours+` AND index_name = $1`, name).Scan(&has)
	}
	return has, err
}

// alter runs fn on a connection that commits each statement by itself, while no other process changes
// the schema. A statement gives up on a table after a second, since publishers queue behind it.
func (e *engine) alter(ctx context.Context, fn func(sqldb.Tx) error) error {
	lock := fmt.Sprintf(`'hookbus.%08x.schema'`, crc32.ChecksumIEEE([]byte(e.server.database)))
	return e.db.TransactAs(ctx, sqldb.TxOptions{Kind: sqldb.Change, Impatient: true}, func(tx sqldb.Tx) error {
		if err := tx.Verbatim(ctx, `COMMIT`); err != nil {
			return err
		}
		for locked := false; !locked; {
			if err := tx.Row(ctx, `SELECT get_lock(`+lock+`, 1) IS TRUE`).Scan(&locked); err != nil {
				return fmt.Errorf("lock the schema: %w", err)
			}
		}
		defer tx.Verbatim(ctx, `DO release_lock(`+lock+`)`) //nolint:errcheck // If it fails, the connection is closed.
		return fn(tx)
	})
}

var comment = regexp.MustCompile(`(?m)^--.*\n`)

// Migrate passes over a statement that finds its work done, as it does after a crash midway. A file
// records its version last, and has a semicolon at the end of a line only after a statement.
func (e *engine) Migrate(ctx context.Context, pending func(sqldb.Querier) ([]backend.Migration, error)) error {
	return e.alter(ctx, func(tx sqldb.Tx) error {
		migrations, err := pending(tx)
		for _, m := range migrations {
			for statement := range strings.SplitSeq(comment.ReplaceAllString(m.Script, ""), ";\n") {
				if strings.TrimSpace(statement) == "" {
					continue
				}
				if strings.HasPrefix(strings.TrimSpace(statement), "INSERT INTO") {
					_, err = e.InsertNew(ctx, tx, statement)
				} else {
					err = tx.Verbatim(ctx, statement)
				}
				if err != nil && !hasNumber(err, tableExists, columnExists, indexExists) {
					return fmt.Errorf("apply %s: %w", m.Name, err)
				}
				err = nil
			}
		}
		return err
	})
}

// A tableKey is an index that is created with its table.
type tableKey struct {
	backend.Index
	table, clause string
}

var createsTableOrKey = regexp.MustCompile(`\nCREATE TABLE IF NOT EXISTS (\w+)|\n +(UNIQUE )?KEY (\w+) (.*\))`)

func keysIn(script string) (keys []tableKey) {
	var table string
	for _, found := range createsTableOrKey.FindAllStringSubmatch(script, -1) {
		if found[1] != "" {
			table = found[1]
			continue
		}
		keys = append(keys, tableKey{backend.Index{Name: found[3], Definition: `ON ` + table + ` ` + found[4], Unique: found[2] != ""}, table, strings.TrimSpace(found[0])})
	}
	return keys
}

func (e *engine) Indexes(m backend.Migration) (all []backend.Index) {
	for _, k := range keysIn(m.Script) {
		all = append(all, k.Index)
	}
	return append(all, m.Indexes()...)
}

// BrokenIndexes finds none, since a build that is interrupted leaves nothing.
func (e *engine) BrokenIndexes(context.Context) ([]string, error) { return nil, nil }

// BuildIndex leaves an index to its migration if it can, since that holds up no writer either.
func (e *engine) BuildIndex(ctx context.Context, index backend.Index, report func(backend.Step)) error {
	if index.Ahead || index.Definition == "" {
		return nil
	}
	create := `CREATE INDEX `
	if index.Unique {
		create = `CREATE UNIQUE INDEX `
	}
	report(backend.Step{Action: backend.Build, Name: index.Name})
	err := e.alter(ctx, func(tx sqldb.Tx) error { return tx.Verbatim(ctx, create+index.Name+` `+index.Definition) })
	if err != nil && !hasNumber(err, indexExists) {
		return err
	}
	report(backend.Step{Action: backend.Build, Name: index.Name, Done: true})
	return nil
}
