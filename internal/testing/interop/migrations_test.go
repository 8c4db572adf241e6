package interop_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/golang-migrate/migrate/v4"
	_ "github.com/golang-migrate/migrate/v4/database/pgx/v5"
	_ "github.com/golang-migrate/migrate/v4/database/sqlite"
	_ "github.com/golang-migrate/migrate/v4/source/file"
	"github.com/pressly/goose/v3"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
)

// project is an application's folder of migrations, and its database.
type project struct {
	t   *testing.T
	db  storetest.Database
	dir string
}

// A migrationTool is golang-migrate or goose, at work on a project.
type migrationTool interface {
	// add writes a migration of the application's own.
	add(version int, statement string)
	up()
	// skip records versions as applied, in the way that the docs give.
	skip(versions []int)
}

type golangMigrate struct{ project }

func (g golangMigrate) add(version int, statement string) {
	g.write(fmt.Sprintf("%d_own.up.sql", version), statement)
}

func (g golangMigrate) do(command func(*migrate.Migrate) error) {
	url := "sqlite://" + g.db.Source
	if g.db.Name == "postgres" {
		_, rest, _ := strings.Cut(g.db.Source, "://")
		url = "pgx5://" + rest
	}
	m, err := migrate.New("file://"+g.dir, url)
	check(g.t, err)
	defer m.Close()
	if err := command(m); !errors.Is(err, migrate.ErrNoChange) {
		check(g.t, err)
	}
}

func (g golangMigrate) up() { g.do((*migrate.Migrate).Up) }

func (g golangMigrate) skip(versions []int) {
	g.do(func(m *migrate.Migrate) error { return m.Force(slices.Max(versions)) })
}

type presslyGoose struct{ project }

func (g presslyGoose) add(version int, statement string) {
	g.write(fmt.Sprintf("%d_own.sql", version), "-- +goose Up\n"+statement)
}

func (g presslyGoose) up() {
	dialects := map[string]goose.Dialect{"postgres": goose.DialectPostgres, "sqlite": goose.DialectSQLite3}
	provider, err := goose.NewProvider(dialects[g.db.Name], g.db.Connect(), os.DirFS(g.dir))
	check(g.t, err)
	_, err = provider.Up(g.t.Context())
	check(g.t, err)
}

func (g presslyGoose) skip(versions []int) {
	statement, pool := documented(g.t, "INSERT INTO goose_db_version"), g.db.Connect()
	for _, version := range versions {
		_, err := pool.ExecContext(g.t.Context(), strings.Replace(statement, "(N,", fmt.Sprintf("(%d,", version), 1))
		check(g.t, err)
	}
}

func (p project) write(name, content string) {
	check(p.t, os.WriteFile(filepath.Join(p.dir, name), []byte(content), 0o600))
}

// copyWith runs the docs' program, and returns the versions of the files that it printed.
func (p project) copyWith(program, tool string) (versions []int) {
	cmd := exec.CommandContext(p.t.Context(), program, tool, p.db.Name, p.dir)
	cmd.Stderr = p.t.Output()
	out, err := cmd.Output()
	check(p.t, err)
	for path := range strings.Lines(string(out)) {
		prefix, _, _ := strings.Cut(filepath.Base(path), "_")
		version, err := strconv.Atoi(prefix)
		check(p.t, err)
		versions = append(versions, version)
	}
	return versions
}

// wantWorking checks that hookbus and the application each have all of their tables.
func (p project) wantWorking() {
	rx := rig.NewReceiver(p.t)
	w := world{rx: rx, config: func(...outbox.Option) bus.Config {
		return bus.Config{Store: p.db.Open(outbox.SkipMigrations()), RootCAs: rx.Roots}
	}}
	transactions(p.t, w)
	alertsAreKept(p.t, w)
	_, err := p.db.Connect().ExecContext(p.t.Context(), `SELECT id, total FROM orders`)
	check(p.t, err)
}

// buildRecipe builds the docs' program, with a hookbus that lacks the files named.
func buildRecipe(t *testing.T, without ...string) (program string) {
	scratch := project{t: t, dir: t.TempDir()}
	removed := make(map[string]string)
	for _, path := range without {
		removed[path] = ""
	}
	overlay, err := json.Marshal(map[string]map[string]string{"Replace": removed})
	check(t, err)
	scratch.write("overlay.json", string(overlay))
	scratch.write("main.go", documented(t, "package main"))

	// Windows needs the suffix, and no other system minds it.
	program = filepath.Join(scratch.dir, "copymigrations.exe")
	cmd := exec.CommandContext(t.Context(), "go", "build", "-o", program,
		"-overlay", filepath.Join(scratch.dir, "overlay.json"), filepath.Join(scratch.dir, "main.go"))
	cmd.Dir, cmd.Stderr = checkout(t), t.Output()
	check(t, cmd.Run())
	return program
}

// laterMigrations returns the outbox's files, but for the first of each database.
func laterMigrations(t *testing.T) (paths []string) {
	for _, database := range []string{"postgres", "sqlite"} {
		all, err := filepath.Glob(filepath.Join(checkout(t), "outbox", database, "migrations", "*.sql"))
		check(t, err)
		paths = append(paths, all[1:]...)
	}
	return paths
}

func TestTheDocumentedRecipeMigrates(t *testing.T) {
	t.Parallel()
	const createOrders, addTotal = `CREATE TABLE orders (id integer);`, `ALTER TABLE orders ADD total integer;`
	current, earlier := buildRecipe(t), buildRecipe(t, laterMigrations(t)...)

	for name, newTool := range map[string]func(project) migrationTool{
		"migrate": func(p project) migrationTool { return golangMigrate{p} },
		"goose":   func(p project) migrationTool { return presslyGoose{p} },
	} {
		run := func(history string, test func(*testing.T, project, migrationTool)) {
			t.Run(name+"/"+history, func(t *testing.T) {
				storetest.Each(t, func(t *testing.T, db storetest.Database) {
					p := project{t: t, db: db, dir: t.TempDir()}
					tool := newTool(p)
					test(t, p, tool)
					if again := p.copyWith(current, name); len(again) > 0 {
						t.Errorf("a second run copied the versions %v", again)
					}
					tool.up()
					p.wantWorking()
				})
			})
		}

		run("a new database", func(_ *testing.T, p project, tool migrationTool) {
			last := slices.Max(p.copyWith(current, name))
			tool.add(last+1, createOrders+"\n"+addTotal)
		})

		run("an upgrade of hookbus", func(t *testing.T, p project, tool migrationTool) {
			tool.add(20260102150405, createOrders)
			tool.add(slices.Max(p.copyWith(earlier, name))+1, addTotal)
			tool.up()
			if _, err := p.db.TryOpen(outbox.SkipMigrations()); !errors.Is(err, outbox.ErrSchemaTooOld) {
				t.Fatalf("before the upgrade, opening gave %v, want %q", err, outbox.ErrSchemaTooOld)
			}
			p.copyWith(current, name)
		})

		run("a database that hookbus has migrated", func(t *testing.T, p project, tool migrationTool) {
			tool.add(1, createOrders)
			tool.up()
			_, err := alerts.New(t.Context(), rig.New(t, bus.Config{Store: p.db.Open()}).Bus, alerts.Config{})
			check(t, err)
			copies := p.copyWith(current, name)
			tool.skip(copies)
			tool.add(slices.Max(copies)+1, addTotal)
		})
	}
}
