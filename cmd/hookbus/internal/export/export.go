// Package export copies hookbus's migrations into an application's own folder of them.
package export

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/sqldb"
)

// Tool is a program that applies migrations.
type Tool string

// The tools.
const (
	GolangMigrate Tool = "golang-migrate"
	Goose         Tool = "goose"
)

// A Folder holds a tool's migrations. It knows a copy by its name, such as
// 000007_hookbus_outbox_0001_outbox.up.sql, whatever the number in front.
type Folder struct {
	path string
	tool Tool
	// names are those of its migrations, without their numbers.
	names []string
	// last is the highest number, and digits the width in which that is written.
	last   uint64
	digits int
}

// Open reads a folder, which it creates if it is missing.
func Open(path string, tool Tool) (*Folder, error) {
	if err := os.MkdirAll(path, 0o777); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, err
	}
	f := &Folder{path: path, tool: tool, digits: 6}
	for _, entry := range entries {
		prefix, name, _ := strings.Cut(entry.Name(), "_")
		number, err := strconv.ParseUint(prefix, 10, 63)
		if err != nil {
			continue
		}
		if tool == Goose && strings.HasSuffix(name, ".up.sql") || tool == GolangMigrate && strings.Count(name, ".") == 1 && strings.HasSuffix(name, ".sql") {
			return nil, fmt.Errorf("%s is not a migration of %s (check --tool)", entry.Name(), tool)
		}
		if f.names = append(f.names, name); number >= f.last {
			f.last, f.digits = number, len(prefix)
		}
	}
	return f, nil
}

func namePrefix(c store.Component) string { return "hookbus_" + c.Name + "_" }

// Has reports whether the folder has a copy of any of a component's migrations.
func (f *Folder) Has(c store.Component) bool {
	return slices.ContainsFunc(f.names, func(name string) bool { return strings.HasPrefix(name, namePrefix(c)) })
}

// Add copies those of a component's migrations that the folder lacks, numbered after all that it
// has. It returns their paths. If schema is not empty, the copies put their tables there.
func (f *Folder) Add(c store.Component, schema string) (paths []string, err error) {
	files, err := fs.Glob(c.Migrations, "*.sql")
	if err != nil {
		return nil, err
	}
	for _, file := range files {
		name := namePrefix(c) + file
		if f.tool == GolangMigrate {
			name = strings.TrimSuffix(name, ".sql") + ".up.sql"
		}
		if slices.Contains(f.names, name) {
			continue
		}
		script, err := fs.ReadFile(c.Migrations, file)
		if err != nil {
			return paths, err
		}
		path := filepath.Join(f.path, fmt.Sprintf("%0*d_%s", f.digits, f.last+1, name))
		// Half a file would count as a copy.
		if err := os.WriteFile(path, []byte(f.wrap(string(script), schema)), 0o666); err != nil {
			return paths, errors.Join(err, os.RemoveAll(path))
		}
		f.last, f.names, paths = f.last+1, append(f.names, name), append(paths, path)
	}
	return paths, nil
}

func (f *Folder) wrap(script, schema string) string {
	// The tool may look for its own table in the same transaction, so the path is put back.
	if schema != "" {
		script = "SELECT set_config('hookbus.tools_path', current_setting('search_path'), true);\n" +
			"SET LOCAL search_path = " + sqldb.Identifier(schema) + ";\n\n" + script +
			"\nSELECT set_config('search_path', current_setting('hookbus.tools_path'), true);\n"
	}
	// Goose would split the bodies of functions at their semicolons.
	if f.tool == Goose {
		script = "-- +goose Up\n-- +goose StatementBegin\n" + script + "\n-- +goose StatementEnd\n"
	}
	return script
}
