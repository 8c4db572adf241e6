package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/cmd/hookbus/internal/doctor"
	"github.com/hookbus/hookbus/internal/testing/natstest"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/transport/nats"
)

// diagnoseGrants runs the doctor, expects a problem, and returns the findings on grants. Each fault must have its remedy.
func diagnoseGrants(sh shell) []doctor.Finding {
	sh.t.Helper()
	all := result[struct{ Findings []doctor.Finding }](sh.want(exitNo, "doctor", "--json")).Findings
	for _, f := range all {
		if (f.Remedy == "") != (f.Level == doctor.OK) {
			sh.t.Errorf("the finding %+v has no remedy, or needs none", f)
		}
	}
	return slices.DeleteFunc(all, func(f doctor.Finding) bool { return f.Check != "grants" })
}

func TestTheDoctorSeesWhetherWorkMoves(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		sh, b := shellOn(t, db), rig.New(t, bus.Config{Store: db.Open(outbox.MasterKey([]byte(strings.Repeat("k", 32))))})
		b.Send(rig.Note{}, bus.DeliverAt(time.Now().Add(time.Hour)))
		storetest.NewAdmin(t, b.Store()).Exec(fmt.Sprint(`UPDATE hookbus_events SET due_at = due_at - `, (3 * time.Hour).Microseconds()))
		sh.want(exitNo, "doctor").says("no process is relaying", "call Run", "the oldest due work has waited 2h0m")
		b.Start()
		sh.eventually("nothing is due", "doctor").says(fmt.Sprintf(":%d is the relay", os.Getpid()))
	})
}

func TestTheDoctorReadsTablesOfAnyAge(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db storetest.Database) {
		execute(t, db.Connect(), `CREATE TABLE orders (id integer)`)
		sh := shellOn(t, db)
		sh.want(exitNo, "doctor").says("hookbus has no tables here")
		migrateTo(t, db, 1)
		sh.want(exitNo, "doctor").says("at version 1 of", "no process is relaying")
		if len(migrationsOf(t, db)) > 1 {
			sh.want(exitNo, "doctor").says("hookbus migrate up", "cannot read the pending work")
		}
		if db.Name == "sqlite" {
			sh.want(exitNo, "doctor").says("journal_mode is delete, not WAL", "Remedy: use sqlite.Open")
		}
	})
}

func TestTheDoctorsRemediesGrantWhatARoleLacks(t *testing.T) {
	t.Parallel()
	db, role := storetest.Postgres(t), "test_"+strings.ToLower(rand.Text())
	owner := db.Open().DB()
	execute(t, owner, fmt.Sprintf(`CREATE ROLE %s; GRANT %[1]s TO current_user; REVOKE EXECUTE ON ALL FUNCTIONS IN SCHEMA %s FROM PUBLIC`, role, db.Schema()))
	t.Cleanup(func() { execute(t, owner, fmt.Sprintf(`DROP OWNED BY %s; DROP ROLE %[1]s`, role)) })
	app := db.With("role", role)
	sh := shellOn(t, app)

	sh.want(exitNo, "doctor", "--schema", db.Schema()).says("GRANT USAGE ON SCHEMA "+db.Schema()+" TO "+role, "cannot vacuum")
	execute(t, owner, "GRANT USAGE ON SCHEMA "+db.Schema()+" TO "+role)
	for _, f := range diagnoseGrants(sh) {
		execute(t, owner, strings.TrimPrefix(f.Remedy, "have the owner run: "))
	}
	if left := diagnoseGrants(sh); len(left) != 1 || left[0].Level != doctor.OK {
		t.Errorf("after the remedies, the grants are %+v", left)
	}
	rig.New(t, bus.Config{Store: app.Open(outbox.SkipMigrations())}).Send(rig.Note{})
	execute(t, owner, "REVOKE DELETE ON hookbus_queue FROM "+role)
	sh.want(exitNo, "doctor").says("lacks rights on hookbus_queue\n")
}

func TestTheDoctorFindsSettingsThatPutEventsAtRisk(t *testing.T) {
	t.Parallel()
	db := storetest.Postgres(t)
	execute(t, db.Open().DB(), `ALTER TABLE hookbus_intake SET UNLOGGED`)
	shellOn(t, db.With("synchronous_commit", "off").With("default_transaction_read_only", "on")).want(exitNo, "doctor").
		says("synchronous_commit is off", "turn it on, in the database's URL", "unlogged hookbus_intake", "are read-only", "no process is relaying")
	shellOn(t, db.With("search_path", storetest.Postgres(t).Schema()+","+db.Schema())).want(exitNo, "doctor").says("has an outbox already")
}

func TestTheDoctorTellsAServerOutOfReachFromAProblem(t *testing.T) {
	t.Parallel()
	server := httptest.NewUnstartedServer(nil)
	server.Config.ConnState = func(conn net.Conn, _ http.ConnState) { conn.Close() }
	server.Start()
	defer server.Close()
	for _, flag := range []string{"--database=postgres://%s", "--database=mysql://%s/app", "--nats=nats://%s"} {
		newShell(t).want(exitFailed, "doctor", fmt.Sprintf(flag, server.Listener.Addr())).says("Remedy: check the", "out of reach")
	}
}

// contents returns all that a database holds. For SQLite, those are the bytes of its folder.
func contents(t *testing.T, db storetest.Database) map[string]string {
	all := make(map[string]string)
	if db.Name == "sqlite" {
		paths, err := filepath.Glob(db.Source + "*")
		check(t, err)
		for _, path := range slices.DeleteFunc(paths, func(path string) bool { return strings.HasSuffix(path, "-shm") }) { // Readers mark their place there.
			data, err := os.ReadFile(path)
			check(t, err)
			all[path] = string(data)
		}
		return all
	}
	if db.IsMySQL() {
		return mysqlContents(t, db)
	}
	// A row's xmin changes with any update, as that of a catalogue does with any change to its object.
	rows, err := db.Connect().QueryContext(t.Context(), `
		SELECT relname, xmin || CASE WHEN relkind IN ('r', 'S') THEN query_to_xml('SELECT xmin, * FROM ' || oid::regclass, true, true, '')::text ELSE '' END
		FROM pg_class WHERE relnamespace = current_schema::regnamespace
		UNION ALL SELECT oid::regprocedure::text, xmin::text FROM pg_proc WHERE pronamespace = current_schema::regnamespace`)
	check(t, err)
	defer rows.Close()
	for rows.Next() {
		var name, content string
		check(t, rows.Scan(&name, &content))
		all[name] = content
	}
	check(t, rows.Err())
	return all
}

func TestTheDoctorAndStatusChangeNothing(t *testing.T) {
	t.Parallel()
	wantUnchanged := func(t *testing.T, db storetest.Database, says string) {
		t.Helper()
		before := contents(t, db)
		shellOn(t, db).want(exitNo, "doctor").says(says)
		shellOn(t, db).want(exitNo, "migrate", "status", "--alerts")
		if diff := cmp.Diff(before, contents(t, db)); diff != "" || len(before) == 0 {
			t.Errorf("the database has changed:\n%s", diff)
		}
	}
	// Opening a store would mend each of these.
	t.Run("old tables", func(t *testing.T) {
		storetest.Each(t, func(t *testing.T, db storetest.Database) {
			version := min(2, len(migrationsOf(t, db)))
			migrateTo(t, db, version)
			wantUnchanged(t, db, fmt.Sprint("version ", version))
		})
	})
	t.Run("emptied tables", func(t *testing.T) {
		storetest.Each(t, func(t *testing.T, db storetest.Database) {
			s := db.Open()
			execute(t, s.DB(), `DELETE FROM hookbus_relay`, `DELETE FROM hookbus_state`)
			check(t, s.Close())
			wantUnchanged(t, db, "no process is relaying")
		})
	})
	t.Run("the log of a crashed process", func(t *testing.T) {
		running, crashed := storetest.SQLite(t), storetest.SQLite(t)
		rig.New(t, bus.Config{Store: running.Open()}).Send(rig.Note{})
		for path, data := range contents(t, running) {
			check(t, os.WriteFile(crashed.Source+strings.TrimPrefix(path, running.Source), []byte(data), 0o600))
		}
		wantUnchanged(t, crashed, "the oldest due work")
	})
	t.Run("a renamed schema whose sequences are behind", func(t *testing.T) {
		old, renamed := storetest.Postgres(t), storetest.Postgres(t)
		s := old.Open()
		rig.New(t, bus.Config{Store: s}).Send(rig.Note{})
		execute(t, s.DB(), fmt.Sprintf(`ALTER SEQUENCE hookbus_events_seq RESTART; DROP SCHEMA %s; ALTER SCHEMA %s RENAME TO %[1]s; CREATE SCHEMA %[2]s`,
			renamed.Schema(), old.Schema()))
		wantUnchanged(t, renamed, "do not fit their schema")
		shellOn(t, renamed).want(exitOK, "migrate", "up")
		shellOn(t, renamed).want(exitNo, "doctor").lacks("do not fit their schema")
	})
}

func TestTheDoctorExaminesNATSAndCreatesNoStream(t *testing.T) {
	t.Parallel()
	server := natstest.NewServer(t, `authorization { user: app, password: hunter2 }`)
	as := func(password string) string { return strings.Replace(server.URL, "//", "//app:"+password+"@", 1) }
	sh := newShell(t).with("HOOKBUS_NATS", as("hunter2"))
	transport, err := nats.Connect(as("hunter2"))
	check(t, err)
	defer transport.Close()
	rig.Eventually(t, "the connection", transport.JetStream().Conn().IsConnected)

	sh.want(exitOK, "doctor").says("there is no stream hookbus").lacks("hunter2")
	sh.want(exitNo, "doctor", "--strict")
	if _, err := transport.JetStream().Stream(t.Context(), "hookbus"); !errors.Is(err, jetstream.ErrStreamNotFound) {
		t.Errorf("after the doctor, looking for the stream gave %v", err)
	}
	rig.Eventually(t, "the stream", func() bool { return transport.Check(t.Context()) == nil })
	sh.want(exitOK, "doctor", "--strict").says("hookbus can carry the work")

	_, err = transport.JetStream().CreateStream(t.Context(), jetstream.StreamConfig{Name: "orders", Subjects: []string{"orders.new"}})
	check(t, err)
	sh.want(exitNo, "doctor", "--nats-prefix", "orders").says("does not take orders.*", "Remedy: add that subject")
	sh.want(exitNo, "doctor", "--nats-domain", "hub").says("no JetStream answers")
	sh.want(exitNo, "doctor", "--nats", as("hunter3")).says("Authorization Violation", "set HOOKBUS_NATS instead").lacks("hunter3")
}
