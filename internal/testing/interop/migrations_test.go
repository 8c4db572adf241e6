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
	_ "github.com/golang-migrate/migrate/v4/database/mysql"
	_ "github.com/golang-migrate/migrate/v4/database/pgx/v5"
	_ "github.com/golang-migrate/migrate/v4/database/sqlite"
	_ "github.com/golang-migrate/migrate/v4/source/file"
	"github.com/pressly/goose/v3"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// project is an application's folder of migrations, and its database.
type project struct {
	t       *testing.T
	db      storetest.Database
	dir     string
	hookbus command
}

// kind is the name of the database's package.
func (p project) kind() string {
	if p.db.IsMySQL() {
		return "mysql"
	}
	return p.db.Name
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
	url := g.kind() + "://" + g.db.Source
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
	dialects := map[string]goose.Dialect{"postgres": goose.DialectPostgres, "mysql": goose.DialectMySQL, "sqlite": goose.DialectSQLite3}
	provider, err := goose.NewProvider(dialects[g.kind()], g.db.Connect(), os.DirFS(g.dir))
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

// export runs "hookbus migrate export", and returns the files that it wrote.
func (p project) export(tool string, flags ...string) []string {
	out, err := p.hookbus.run(p.t, append([]string{"migrate", "export", p.dir, "--tool", tool, "--store", p.kind(), "--json"}, flags...)...)
	check(p.t, err)
	var written struct{ Files []string }
	check(p.t, json.Unmarshal(out, &written))
	return written.Files
}

func (p project) versions(files []string) (versions []int) {
	for _, path := range files {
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

// command is the path of the built cmd/hookbus.
type command string

func buildCommand(t *testing.T) command {
	// Windows needs the suffix, and no other system minds it.
	path := filepath.Join(t.TempDir(), "hookbus.exe")
	cmd := exec.CommandContext(t.Context(), "go", "build", "-o", path, "./cmd/hookbus")
	cmd.Dir, cmd.Stderr = checkout(t), t.Output()
	check(t, cmd.Run())
	return command(path)
}

func (c command) run(t *testing.T, args ...string) (stdout []byte, err error) {
	stdout, err = exec.CommandContext(t.Context(), string(c), args...).Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%w: %s%s", err, stdout, exit.Stderr)
	}
	return stdout, err
}

func TestTheCommandMigrates(t *testing.T) {
	t.Parallel()
	hookbus := buildCommand(t)
	t.Run("golang-migrate", func(t *testing.T) {
		exportsFor(t, hookbus, "golang-migrate", func(p project) migrationTool { return golangMigrate{p} })
	})
	t.Run("goose", func(t *testing.T) {
		exportsFor(t, hookbus, "goose", func(p project) migrationTool { return presslyGoose{p} })
	})
	t.Run("through PgBouncer, but for the indexes", func(t *testing.T) {
		db := storetest.Postgres(t).With("default_query_exec_mode", "exec").BehindPgBouncer(2)
		direct, all := db.Direct().Connect(), scripts(t, postgres.Migrations())
		apply(t, direct, all[:1])
		up := []string{"migrate", "up", "--database", db.Source, "--schema", db.Schema()}
		for _, script := range all {
			if !strings.Contains(script, "CREATE INDEX IF NOT EXISTS") {
				continue
			}
			if _, err := hookbus.run(t, up...); err == nil || !strings.Contains(err.Error(), "connect to the server itself") {
				t.Fatalf("building an index gave %v, want a refusal", err)
			}
			apply(t, direct, []string{script})
		}
		_, err := hookbus.run(t, up...)
		check(t, err)
		db.Open(outbox.SkipMigrations())
	})
}

func exportsFor(t *testing.T, hookbus command, name string, newTool func(project) migrationTool) {
	const createOrders, addTotal = `CREATE TABLE orders (id integer);`, `ALTER TABLE orders ADD total integer;`
	run := func(history string, test func(*testing.T, project, migrationTool)) {
		t.Run(history, func(t *testing.T) {
			storetest.Each(t, func(t *testing.T, db storetest.Database) {
				p := project{t: t, db: db, dir: t.TempDir(), hookbus: hookbus}
				tool := newTool(p)
				test(t, p, tool)
				if again := p.export(name); len(again) > 0 {
					t.Errorf("a second run wrote %v", again)
				}
				tool.up()
				p.wantWorking()
			})
		})
	}

	run("a new database", func(_ *testing.T, p project, tool migrationTool) {
		last := slices.Max(p.versions(p.export(name, "--alerts")))
		tool.add(last+1, createOrders+"\n"+addTotal)
	})

	run("an upgrade of hookbus", func(t *testing.T, p project, tool migrationTool) {
		tool.add(20260102150405, createOrders)
		files := p.export(name)
		if len(files) == 1 {
			t.Skip("the database's tables have had no upgrade yet")
		}
		for _, later := range files[1:] {
			check(t, os.Remove(later))
		}
		tool.add(p.versions(files)[0]+1, addTotal)
		tool.up()
		if _, err := p.db.TryOpen(outbox.SkipMigrations()); !errors.Is(err, outbox.ErrSchemaTooOld) {
			t.Fatalf("before the upgrade, opening gave %v, want %q", err, outbox.ErrSchemaTooOld)
		}
		p.export(name, "--alerts")
	})

	run("a database that hookbus has migrated", func(t *testing.T, p project, tool migrationTool) {
		tool.add(1, createOrders)
		tool.up()
		_, err := alerts.New(t.Context(), rig.New(t, bus.Config{Store: p.db.Open()}).Bus, alerts.Config{})
		check(t, err)
		copies := p.versions(p.export(name, "--alerts"))
		tool.skip(copies)
		tool.add(slices.Max(copies)+1, addTotal)
	})

	t.Run("a named schema", func(t *testing.T) {
		p, named := project{t: t, db: storetest.Postgres(t), dir: t.TempDir(), hookbus: hookbus}, storetest.Postgres(t)
		tool := newTool(p)
		tool.add(slices.Max(p.versions(p.export(name, "--alerts", "--schema", named.Schema())))+1, createOrders)
		tool.up()
		_, err := hookbus.run(t, "migrate", "status", "--alerts", "--database", named.Source)
		check(t, err)
		own := column(t, p.db.Connect(), `SELECT tablename FROM pg_tables WHERE schemaname = current_schema AND tablename ~ '^(hookbus|orders)'`)
		if !slices.Equal(own, []string{"orders"}) {
			t.Errorf("the tool's own schema has %v, want orders alone", own)
		}
	})
}
