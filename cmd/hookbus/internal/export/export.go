// Package export copies hookbus's migrations into an application's own folder of them.
package export

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/hookbus/hookbus/internal/store"
)

// Tool is a program that applies migrations.
type Tool string

// The tools.
const (
	GolangMigrate Tool = "golang-migrate"
	Goose         Tool = "goose"
)

// A Dialect is what sets the migrations of one kind of database apart.
type Dialect struct {
	// Keyword is a text in capitals that its first migration has, and no other kind's.
	Keyword string
	// OneByOne says that its driver takes one statement at a time, unless it is told otherwise. Its
	// migrations then have a semicolon at the end of a line only after each statement.
	OneByOne bool
	// InSchema has a migration put its tables in a schema. It is nil if there are none.
	InSchema func(script, schema string) string
}

// A Folder holds a tool's migrations. It knows a copy by its name, such as
// 000007_hookbus_outbox_0001_outbox.up.sql, whatever the number in front.
type Folder struct {
	path    string
	tool    Tool
	dialect Dialect
	// files are its migrations, by their names without the numbers.
	files map[string]string
	// last is the highest number, and digits the width in which that is written.
	last   uint64
	digits int
}

// Open reads a folder, which it creates if it is missing.
func Open(path string, tool Tool, dialect Dialect) (*Folder, error) {
	if err := os.MkdirAll(path, 0o777); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, err
	}
	f := &Folder{path: path, tool: tool, dialect: dialect, files: make(map[string]string), digits: 6}
	for _, entry := range entries {
		prefix, name, _ := strings.Cut(entry.Name(), "_")
		number, err := strconv.ParseUint(prefix, 10, 63)
		if err != nil {
			continue
		}
		if tool == Goose && strings.HasSuffix(name, ".up.sql") || tool == GolangMigrate && strings.Count(name, ".") == 1 && strings.HasSuffix(name, ".sql") {
			return nil, fmt.Errorf("%s is not a migration of %s (check --tool)", entry.Name(), tool)
		}
		if f.files[name] = entry.Name(); number >= f.last {
			f.last, f.digits = number, len(prefix)
		}
	}
	return f, nil
}

func namePrefix(c store.Component) string { return "hookbus_" + c.Name + "_" }

// nameOf returns that of a migration's copy, without its number.
func (f *Folder) nameOf(c store.Component, file string) string {
	if f.tool == GolangMigrate {
		file = strings.TrimSuffix(file, ".sql") + ".up.sql"
	}
	return namePrefix(c) + file
}

// CheckStore fails if the folder has the outbox of another kind of database. The names of the kinds'
// migrations overlap and a copy may have been reformatted, so it goes by the dialect of the first.
func (f *Folder) CheckStore(outbox store.Component) error {
	file := f.files[f.nameOf(outbox, "0001_outbox.sql")]
	if file == "" {
		return nil
	}
	copied, err := os.ReadFile(filepath.Join(f.path, file))
	if err != nil {
		return err
	}
	if !strings.Contains(strings.ToUpper(string(copied)), f.dialect.Keyword) {
		return fmt.Errorf("%s is a migration for another kind of database (check --store, or give another folder)", file)
	}
	return nil
}

// Has reports whether the folder has a copy of any of a component's migrations.
func (f *Folder) Has(c store.Component) bool {
	return slices.ContainsFunc(slices.Collect(maps.Keys(f.files)), func(name string) bool { return strings.HasPrefix(name, namePrefix(c)) })
}

// Add copies those of a component's migrations that the folder lacks, numbered after all that it
// has. It returns their paths. If schema is not empty, the copies put their tables there.
func (f *Folder) Add(c store.Component, schema string) (paths []string, err error) {
	files, err := fs.Glob(c.Migrations, "*.sql")
	if err != nil {
		return nil, err
	}
	for _, file := range files {
		name := f.nameOf(c, file)
		if f.files[name] != "" {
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
		f.last, f.files[name], paths = f.last+1, filepath.Base(path), append(paths, path)
	}
	return paths, nil
}

func (f *Folder) wrap(script, schema string) string {
	if schema != "" {
		script = f.dialect.InSchema(script, schema)
	}
	switch {
	case f.tool != Goose:
		return script
	case f.dialect.OneByOne:
		return "-- +goose Up\n" + script
	}
	// Goose would split the bodies of functions at their semicolons.
	return "-- +goose Up\n-- +goose StatementBegin\n" + script + "\n-- +goose StatementEnd\n"
}
