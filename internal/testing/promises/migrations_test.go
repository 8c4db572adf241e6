package promises

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/outbox/mysql"
	"github.com/hookbus/hookbus/outbox/postgres"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

const checksumFile = "migrations.txt"

// A database records only how many migrations it has had, so a released one must
// keep its place as well as its text.
func TestReleasedMigrationsNeverChange(t *testing.T) {
	current := checksums(t)
	eachRelease(t, 1, func(t *testing.T, r release) {
		text, err := os.ReadFile(filepath.Join(r.dir(), checksumFile))
		check(t, err)
		for _, line := range linesOf(text) {
			if !slices.Contains(current, line) {
				t.Errorf("a released migration was changed, moved or removed (add a new one instead):\n\t%s", line)
			}
		}
	})
}

// checksums returns a line for each migration: its set, version, name and SHA-256.
func checksums(t *testing.T) (lines []string) {
	t.Helper()
	for set, files := range map[string]fs.FS{
		"alerts": alerts.Migrations(), "postgres": postgres.Migrations(), "sqlite": sqlite.Migrations(),
		"mysql": mysql.Migrations(), "mysql-alerts": mysql.AlertMigrations(),
	} {
		for i, m := range migrationsIn(t, files) {
			lines = append(lines, fmt.Sprintf("%s %d %s %x", set, i+1, m.name, sha256.Sum256(m.script)))
		}
	}
	slices.Sort(lines)
	return lines
}

type migration struct {
	name   string
	script []byte
}

func migrationsIn(t *testing.T, files fs.FS) (all []migration) {
	t.Helper()
	names, err := fs.Glob(files, "*.sql")
	check(t, err)
	for _, name := range names {
		script, err := fs.ReadFile(files, name)
		check(t, err)
		// Git may have checked it out with Windows line endings.
		all = append(all, migration{name, bytes.ReplaceAll(script, []byte("\r\n"), []byte("\n"))})
	}
	return all
}
