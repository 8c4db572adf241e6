package mysql_test

import (
	"bytes"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	driver "github.com/go-sql-driver/mysql"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/store"
	"github.com/hookbus/hookbus/internal/store/backend"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/mysql"
)

func examine(t *testing.T, db storetest.Database) backend.Examination {
	t.Helper()
	found, err := (*store.Store)(db.Open(func(o *store.Options) { o.Purpose = store.ForInspecting })).Examine(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return found
}

// wantRefused checks that opening fails with an error, and that an examination has the same.
func wantRefused(t *testing.T, db storetest.Database, parts ...string) {
	t.Helper()
	_, err := db.TryOpen()
	wantError(t, err, parts...)
	wantError(t, errors.Join(examine(t, db).Obstacles...), parts...)
}

func TestASessionThatWouldLoseEventsIsRefusedByName(t *testing.T) {
	t.Parallel()
	storetest.EachMySQL(t, func(t *testing.T, db storetest.Database) {
		refused := map[string]string{
			"autocommit": "0", "completion_type": "1", "sql_select_limit": "1000", "sql_safe_updates": "1", "unique_checks": "0", "maxAllowedPacket": "1048576",
		}
		if db.Name == "mysql" {
			refused["binlog_format"] = "STATEMENT"
		} else {
			refused["sql_mode"] = "ORACLE"
		}
		for name, value := range refused {
			wantRefused(t, db.With(name, value), name+" is ", "(")
		}
		db.Source = strings.Replace(db.Source, db.Schema(), "", 1)
		wantRefused(t, db, "no database is selected")
	})
}

func TestATableThatCannotServeIsRefusedWithItsCure(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		a.exec(a.pool, `ALTER TABLE hookbus_receipts ENGINE = MyISAM`, `DROP INDEX hookbus_queue_due ON hookbus_queue`)
		cures := []string{`ALTER TABLE hookbus_receipts ENGINE = InnoDB`, `ALTER TABLE hookbus_queue ADD KEY hookbus_queue_due (endpoint, due_at)`}
		wantRefused(t, a.db, cures...)
		a.exec(a.pool, cures...)
		a.db.Open()
	})
}

func program(t *testing.T, name string) string {
	t.Helper()
	folder := os.Getenv("HOOKBUS_TEST_MYSQL_BIN")
	if folder == "" && os.Getenv("CI") == "" {
		t.Skip("HOOKBUS_TEST_MYSQL_BIN is not set")
	}
	return filepath.Join(folder, name)
}

func output(t *testing.T, cmd *exec.Cmd) []byte {
	t.Helper()
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd, err, &complaints)
	}
	return out
}

// onOwnServer returns an empty database with the name of db's, on a MySQL that only this test uses.
func onOwnServer(t *testing.T, db storetest.Database) storetest.Database {
	dir, err := os.MkdirTemp("", "mysql") //nolint:usetesting // A socket's path must be short.
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	options := []string{
		"--no-defaults", "--user=root", "--datadir=" + dir + "/data", "--socket=" + dir + "/socket", "--skip-networking", "--mysqlx=OFF",
		"--performance-schema=OFF", "--innodb-redo-log-capacity=8M", "--innodb-use-native-aio=OFF", "--innodb-flush-method=nosync",
	}
	output(t, exec.CommandContext(t.Context(), program(t, "mysqld"), append(options, "--initialize-insecure")...))
	server := exec.CommandContext(t.Context(), program(t, "mysqld"), options...)
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Wait() }) // The test's context has killed it.

	name := db.Schema()
	db.Source = "root@unix(" + dir + "/socket)/"
	pool := db.Connect()
	rig.Eventually(t, "the server to start", func() bool {
		_, err := pool.ExecContext(t.Context(), `CREATE DATABASE `+name)
		return err == nil
	})
	db.Source += name
	return db
}

func TestOnAnotherServer(t *testing.T) {
	t.Parallel()
	a := newApp(t, storetest.MySQL(t))
	other := newApp(t, onOwnServer(t, a.db))

	t.Run("a transaction is refused, though its database has this one's name and id", func(t *testing.T) {
		a.exec(other.pool, `UPDATE hookbus_state SET id = '`+a.store.State().ID+`'`)
		tx := other.begin(sql.LevelDefault)
		for _, options := range [][]bus.PublishOption{nil, {bus.IdempotencyKey("k")}} {
			_, err := a.PublishTx(t.Context(), tx, rig.Tenant, rig.Note{}, options...)
			wantError(t, err, "on another database")
		}
		if a.Check(tx.Commit()); other.Count(`hookbus_intake`)+other.Count(`hookbus_keys`) > 0 {
			t.Error("it has been written in")
		}
	})
	t.Run("a setting that would lose events is refused by name", func(t *testing.T) {
		for name, value := range map[string]int{"innodb_flush_log_at_trx_commit": 2, "max_allowed_packet": 1 << 20} {
			a.exec(other.pool, fmt.Sprintf(`SET GLOBAL %s = %d`, name, value))
			wantRefused(t, other.db, fmt.Sprintf("%s is %d", name, value), "on the server")
			a.exec(other.pool, `SET GLOBAL `+name+` = DEFAULT`)
		}
	})
	t.Run("the largest batch fits the smallest packet", func(t *testing.T) {
		a.exec(other.pool, `SET GLOBAL max_allowed_packet = 4 * 1024 * 1024`)
		largest := bus.Publication{Tenant: rig.Tenant, Event: rig.Note{Text: strings.Repeat("x", 512<<10-20)}}
		if _, err := newApp(t, other.db).PublishBatch(t.Context(), slices.Repeat([]bus.Publication{largest}, 32)); err != nil {
			t.Error(err)
		}
	})
	t.Run("an examination finds a replica", func(t *testing.T) {
		a.exec(other.pool, `SET GLOBAL sync_binlog = 0, GLOBAL super_read_only = ON`)
		found := examine(t, other.db)
		wantError(t, errors.Join(found.Obstacles...), "read-only")
		wantError(t, errors.Join(found.Risks...), "sync_binlog is 0")
	})
}

func TestAnOrdinaryUserCanMigrateAndRun(t *testing.T) {
	t.Parallel()
	storetest.EachMySQL(t, func(t *testing.T, db storetest.Database) {
		db = db.Elsewhere()
		owner := newApp(t, db.AsUser("SELECT, INSERT, UPDATE, DELETE, CREATE, ALTER, INDEX"))
		_, err := alerts.New(t.Context(), owner.Bus, alerts.Config{})
		owner.Check(err)
		wantError(t, errors.Join(examine(t, db.AsUser("SELECT, INSERT, UPDATE")).Grants...), "GRANT SELECT, INSERT, UPDATE, DELETE ON `"+db.Schema())

		db = db.AsUser("SELECT, INSERT, UPDATE, DELETE")
		if found := examine(t, db); len(found.Grants)+len(found.Obstacles) > 0 {
			t.Errorf("an examination has found %v", found)
		}
		newApp(t, db).works()
	})
}

func TestAMigrationThatWasInterruptedIsFinished(t *testing.T) {
	t.Parallel()
	storetest.EachMySQL(t, func(t *testing.T, db storetest.Database) {
		db = db.Elsewhere()
		script, err := fs.ReadFile(mysql.Migrations(), "0001_outbox.sql")
		if err != nil {
			t.Fatal(err)
		}
		half, _, _ := strings.Cut(string(script), "CREATE TABLE IF NOT EXISTS hookbus_queue")
		if _, err := db.With("multiStatements", "true").Connect().ExecContext(t.Context(), half+"DO 0"); err != nil {
			t.Fatal(err)
		}
		if _, err := db.TryOpen(outbox.SkipMigrations()); !errors.Is(err, outbox.ErrSchemaTooOld) {
			t.Errorf("half of the tables were opened with %v", err)
		}
		id := value[string](t, db.Connect(), `SELECT id FROM hookbus_state`)
		a := newApp(t, db)
		if a.works(); a.store.State().ID != id {
			t.Error("the outbox has got another id")
		}
	})
}

func TestAMigrationGivesWayToPublishersAndTakesUpWhereItStopped(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		long, migrated := a.begin(sql.LevelDefault), make(chan error)
		a.publish(long)
		go func() {
			migrated <- a.store.Migrate(t.Context(), "extra", fstest.MapFS{"1.sql": {Data: []byte(
				"ALTER TABLE hookbus_actions ADD extra int;\nALTER TABLE hookbus_events ADD extra int;\nINSERT INTO hookbus_schema VALUES ('extra', 1);\n")}})
		}()
		a.awaitSessions(1, `state LIKE '%metadata lock%' AND info LIKE '%hookbus_events%'`)
		a.Send(rig.Note{})
		a.Check(errors.Join(long.Commit(), <-migrated))
		if n := a.Count(`hookbus_events WHERE extra IS NULL`); n != 2 {
			t.Errorf("there are %d events, want 2", n)
		}
	})
}

func TestAPlainDumpKeepsEverything(t *testing.T) {
	onEach(t, func(t *testing.T, a app) {
		a.Add(bus.Endpoint{URL: a.rx.On("/", nil)})
		const text = `é😀\'`
		id := a.Send(rig.Note{Text: text}, bus.IdempotencyKey(text))
		a.Send(rig.Note{}, inAnHour(), bus.IdempotencyKey("later"))

		config, err := driver.ParseDSN(a.db.Source)
		a.Check(err)
		host, port, err := net.SplitHostPort(config.Addr)
		a.Check(err)
		client := func(name, database string) *exec.Cmd {
			if a.db.Name == "mysql" {
				name = program(t, name)
			} else if name, err = exec.LookPath(map[string]string{"mysql": "mariadb", "mysqldump": "mariadb-dump"}[name]); err != nil && os.Getenv("CI") == "" {
				t.Skip(err)
			}
			cmd := exec.CommandContext(t.Context(), name, "--no-defaults", "--host="+host, "--port="+port, "--user="+config.User, database)
			cmd.Env = append(os.Environ(), "MYSQL_PWD="+config.Passwd)
			return cmd
		}
		restored := a.db.Elsewhere()
		load := client("mysql", restored.Schema())
		load.Stdin = bytes.NewReader(output(t, client("mysqldump", a.db.Schema())))
		output(t, load)

		b := rig.Start(t, bus.Config{Store: restored.Open(outbox.SkipMigrations()), RootCAs: a.rx.Roots})
		cancelled, err := b.CancelEvent(t.Context(), rig.Tenant, byKey("later"))
		if repeat := b.Send(rig.Note{Text: text}, bus.IdempotencyKey(text)); repeat != id || !cancelled {
			t.Errorf("the repeat of %s got the id %s, and cancelling returned %v", id, repeat, err)
		}
		if got := a.rx.Await("/", 1)[0]; got.ID() != id || got.Note().Text != text {
			t.Errorf("the endpoint got %s with %q", got.ID(), got.Note().Text)
		}
	})
}
