package main

import (
	"context"
	"database/sql"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/database"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// shellOn returns a shell whose database is db.
func shellOn(t *testing.T, db storetest.Database) shell {
	if db.Name == "sqlite" {
		return newShell(t).with("HOOKBUS_DATABASE", "sqlite:"+db.Source)
	}
	return newShell(t).with("HOOKBUS_DATABASE", db.Source)
}

func kindOf(db storetest.Database) *database.Kind {
	if db.IsMySQL() {
		return database.Named("mysql")
	}
	return database.Named(db.Name)
}

func execute(t *testing.T, pool *sql.DB, scripts ...string) {
	t.Helper()
	for _, script := range scripts {
		_, err := pool.ExecContext(context.WithoutCancel(t.Context()), script)
		check(t, err)
	}
}

func migrationsOf(t *testing.T, db storetest.Database) (names []string) {
	names, err := fs.Glob(kindOf(db).Outbox().Migrations, "*.sql")
	check(t, err)
	return names
}

// migrateTo applies the outbox's first migrations, as an earlier release would have.
func migrateTo(t *testing.T, db storetest.Database, version int) {
	t.Helper()
	if db.IsMySQL() {
		db = db.With("multiStatements", "true")
	}
	pool := db.Connect()
	defer pool.Close()
	for _, name := range migrationsOf(t, db)[:version] {
		script, err := fs.ReadFile(kindOf(db).Outbox().Migrations, name)
		check(t, err)
		execute(t, pool, string(script))
	}
}

// wantUsable checks that an application which migrates nothing can publish and raise alerts.
func wantUsable(t *testing.T, db storetest.Database, options ...outbox.Option) {
	t.Helper()
	b := rig.New(t, bus.Config{Store: db.Open(append(options, outbox.SkipMigrations())...)})
	b.Send(rig.Note{})
	_, err := alerts.New(t.Context(), b.Bus, alerts.Config{})
	check(t, err)
}

func TestUpCreatesTheTablesThatStatusMisses(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		sh, all := shellOn(t, db), migrationsOf(t, db)
		if db.Name == "sqlite" {
			sh.want(exitFailed, "migrate", "status").says("no such file")
			migrateTo(t, db, 1)
		}
		sh.want(exitNo, "migrate", "status").says("pending: " + all[len(all)-1]).lacks("alerts")
		sh.want(exitOK, "migrate", "up").says("Applied outbox/"+all[len(all)-1]).lacks("alerts", "index")
		sh.want(exitOK, "migrate", "status", "--json").says(`"upToDate":true`, `"pending":[]`)
		sh.want(exitNo, "migrate", "status", "--alerts").says("alerts: version 0 of")
		sh.want(exitOK, "migrate", "up", "--alerts", "--json").says(`{"action":"apply","name":"alerts/0001_alerts.sql"}`)
		wantUsable(t, db, outbox.MasterKey([]byte(strings.Repeat("k", 32))))
		sh.want(exitOK, "migrate", "up", "--json").says(`{"steps":[]}`)
		sh.want(exitOK, "migrate", "status").says("alerts: version")

		execute(t, db.Connect(), `INSERT INTO hookbus_schema VALUES ('outbox', 1000)`)
		sh.want(exitFailed, "migrate", "up").says("upgrade hookbus")
		sh.want(exitNo, "doctor").says("Remedy: upgrade hookbus")
	})
}

func TestUpMigratesANamedSchema(t *testing.T) {
	t.Parallel()
	onPath, named := storetest.Postgres(t), storetest.Postgres(t).Schema()
	sh := shellOn(t, onPath.With("pool_max_conns", "28"))
	sh.want(exitFailed, "migrate", "up", "--schema", "absent").says("create it")
	sh.want(exitOK, "migrate", "up", "--schema", named, "--alerts")
	sh.want(exitNo, "migrate", "status").says("version 0")
	wantUsable(t, onPath, postgres.Schema(named))
}

func TestUpBuildsIndexesBesidePublishersAndRepairsAnInterruptedBuild(t *testing.T) {
	t.Parallel()
	// A build waits for the transactions of its whole database.
	db := storetest.Postgres(t).Elsewhere()
	migrateTo(t, db, 2)
	sh, pool := shellOn(t, db.With("lock_timeout", "100ms")), db.Connect()
	const publish = `INSERT INTO hookbus_events (id, tenant, agent, type, ordering_key, idempotency_key, occurred_at, source, trace, local, target, payload)
		VALUES (gen_random_uuid()::text, 'org_1', '', 'test.note', '', '', 0, '', '', false, 0, '{}')`
	slow, err := pool.BeginTx(t.Context(), nil)
	check(t, err)
	_, err = slow.ExecContext(t.Context(), publish)
	check(t, err)
	const building = `FROM pg_stat_progress_create_index WHERE datname = current_database() AND relid = 'hookbus_events'::regclass AND current_locker_pid <> 0`
	count := func(from string) (n int) {
		check(t, pool.QueryRowContext(t.Context(), `SELECT count(*) `+from).Scan(&n))
		return n
	}
	// interrupt ends a build that waits for the slow publisher, as a broken connection would.
	interrupt := func(up *run) {
		rig.Eventually(t, "a build to wait", func() bool { return count(building) > 0 })
		execute(t, pool, publish)
		execute(t, pool, `SELECT pg_terminate_backend(pid) `+building)
		up.exits(exitFailed).says("build the index hookbus_events_tenant")
		rig.Eventually(t, "the build to end", func() bool { return count(building) == 0 })
	}

	interrupt(sh.start("migrate", "up"))
	sh.want(exitNo, "migrate", "status").says("unfinished index: hookbus_events_tenant", "version 2")
	sh.want(exitNo, "doctor").says("has not finished: hookbus_events_tenant")
	interrupt(sh.start("migrate", "up"))
	sh.want(exitNo, "migrate", "status").says("hookbus_events_tenant_ccnew")

	sh = shellOn(t, db)
	stopped := sh.start("migrate", "up").await("waiting for the transaction of pid")
	stopped.interrupt()
	if stopped.exits(exitInterrupted); count(building) > 0 {
		t.Error("Ctrl-C has left a build running")
	}

	first := sh.start("migrate", "up", "--alerts").await("waiting for the transaction of pid")
	second := sh.start("migrate", "up").await("waiting for another build")
	check(t, slow.Commit())
	both := first.exits(exitOK).printed() + second.exits(exitOK).printed()
	for _, step := range []string{"Repaired the index hookbus_events_tenant\n", "Built the index hookbus_events_key\n"} {
		if strings.Count(both, step) != 1 {
			t.Errorf("two runs at once should say %q once:\n%s", step, both)
		}
	}
	if n := count(`FROM pg_index WHERE NOT indisvalid`); n > 0 {
		t.Errorf("%d indexes are invalid", n)
	}
	execute(t, pool, `DELETE FROM hookbus_events`)
	wantUsable(t, db)
}

func TestADroppedIndexIsReportedAndBuiltAgain(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		unique, drop := "hookbus_events_idempotency", []string{`DROP INDEX hookbus_events_idempotency`, `DROP INDEX hookbus_events_key`}
		missing := unique + ", hookbus_events_key"
		isUnique := `SELECT sql LIKE '%UNIQUE%' FROM sqlite_master WHERE name = $1`
		if db.Name == "postgres" { // A build waits for the transactions of its whole database.
			db, isUnique = db.Elsewhere(), `SELECT indisunique FROM pg_index WHERE indexrelid = $1::text::regclass`
		} else if db.IsMySQL() {
			unique, drop = "hookbus_alerts_open", []string{`DROP INDEX hookbus_alerts_open ON hookbus_alerts`, `DROP INDEX hookbus_events_key ON hookbus_events`}
			missing = "hookbus_events_key, " + unique
			isUnique = `SELECT NOT non_unique FROM information_schema.statistics WHERE table_schema = database() AND index_name = ?`
		}
		sh, pool := shellOn(t, db), db.Connect()
		sh.want(exitOK, "migrate", "up", "--alerts")
		execute(t, pool, drop...)
		sh.want(exitNo, "migrate", "status").says("missing index: "+unique, "migrate up")
		sh.want(exitNo, "doctor").says("are missing: "+missing+"\n", "migrate up")
		sh.want(exitOK, "migrate", "up").says("Built the index hookbus_events_key")
		sh.want(exitOK, "migrate", "status", "--json").says(`"missingIndexes":[]`)
		var stillUnique bool
		if check(t, pool.QueryRowContext(t.Context(), isUnique, unique).Scan(&stillUnique)); !stillUnique {
			t.Errorf("the index %s is no longer unique", unique)
		}
	})
}

func TestExportAddsWhatAFolderLacks(t *testing.T) {
	t.Parallel()
	type exported struct{ Files []string }
	sh, dir := newShell(t), filepath.Join(t.TempDir(), "migrations")
	export := func(args ...string) (names []string) {
		args = append([]string{"migrate", "export", dir, "--tool", "golang-migrate", "--json"}, args...)
		for _, path := range result[exported](sh.want(exitOK, args...)).Files {
			names = append(names, filepath.Base(path))
		}
		return names
	}
	first := export("--store", "sqlite")
	if first[0] != "000001_hookbus_outbox_0001_outbox.up.sql" || strings.Contains(first[len(first)-1], "alerts") {
		t.Errorf("the first export wrote %v", first)
	}
	check(t, os.Rename(filepath.Join(dir, first[1]), filepath.Join(dir, "0100_own.up.sql")))
	want := []string{"0101_hookbus_outbox_0002_rounds.up.sql", "0102_hookbus_alerts_0001_alerts.up.sql"}
	if got := export("--database", "sqlite:app.db", "--alerts"); !slices.Equal(got[:2], want) {
		t.Errorf("the second export wrote %v, want %v", got, want)
	}
	if got := export("--store", "sqlite"); got != nil {
		t.Errorf("the third export wrote %v", got)
	}
	sh.want(exitUsage, "migrate", "export", dir, "--tool", "goose", "--store", "sqlite").says("is not a migration of goose")
}

func TestAFolderOfMigrationsIsForOneKindOfDatabase(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	for _, first := range database.Names() {
		export := []string{"migrate", "export", t.TempDir(), "--tool", "goose", "--store"}
		sh.want(exitOK, append(export, first)...)
		for _, second := range database.Names() {
			if second == first {
				sh.want(exitOK, append(export, second)...).says("has every migration already")
			} else {
				sh.want(exitUsage, append(export, second)...).says("check --store")
			}
		}
	}
}
