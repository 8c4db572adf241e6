package outbox_test

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/postgres"
	"github.com/hookbus/hookbus/outbox/sqlite"
)

// noPath leaves a transaction with no schema in sight.
const noPath = `SET LOCAL search_path = ''`

func wantNoEvents(t *testing.T, a app) {
	t.Helper()
	if n := a.Count("hookbus_events") + a.Count("hookbus_alerts") + a.Count("hookbus_receipts"); n != 0 {
		t.Errorf("the other outbox has got %d rows", n)
	}
}

func TestATransactionMaySetItsOwnSearchPath(t *testing.T) {
	t.Parallel()
	db := storetest.Postgres(t)
	newApp(t, db.Open()).deliversFrom(db, noPath)
}

func TestAnOutboxEarlierOnATransactionsPathGetsNothing(t *testing.T) {
	t.Parallel()
	sandbox, live := storetest.Postgres(t), storetest.Postgres(t)
	other := newApp(t, live.Open())
	newApp(t, sandbox.Open()).deliversFrom(sandbox, `SET LOCAL search_path = `+live.Schema()+`, `+sandbox.Schema())
	wantNoEvents(t, other)
}

func TestTheOptionSchemaAdoptsNoOutboxOnThePath(t *testing.T) {
	t.Parallel()
	db := storetest.Postgres(t)
	other, name := newApp(t, db.Open()), `hookbus_a "B'.\$1,-- é`+rand.Text()
	execute(t, other.Store().DB(), `CREATE SCHEMA `+pgx.Identifier{name}.Sanitize())
	t.Cleanup(func() { execute(t, other.Store().DB(), `DROP SCHEMA `+pgx.Identifier{name}.Sanitize()+` CASCADE`) })

	newApp(t, db.Open(postgres.Schema(name))).deliversFrom(db, `SELECT 1`)
	wantNoEvents(t, other)
	db.Open(postgres.Schema(name), outbox.SkipMigrations())
}

func TestAnOutboxInALaterSchemaIsAdoptedWithAWarning(t *testing.T) {
	t.Parallel()
	first, later := storetest.Postgres(t), storetest.Postgres(t)
	db := first.With("search_path", first.Schema()+","+later.Schema())
	logOf := func(s *outbox.Store) string { return rig.New(t, bus.Config{Store: s}).Log() }
	const cure = "postgres.Schema"

	if log := logOf(later.Open()) + logOf(db.Open(postgres.Schema(later.Schema()))); strings.Contains(log, cure) {
		t.Errorf("an outbox that is first on the path, or named, got a warning: %s", log)
	}
	log := logOf(db.Open())
	for _, want := range []string{"WARN", first.Schema(), later.Schema(), cure} {
		if !strings.Contains(log, want) {
			t.Errorf("the log lacks %q: %s", want, log)
		}
	}
}

func TestASchemaThatCannotBeUsedIsRefused(t *testing.T) {
	t.Parallel()
	db := storetest.Postgres(t)
	for _, name := range []string{"", "never_created", strings.ToUpper(db.Schema())} {
		if _, err := db.TryOpen(postgres.Schema(name)); err == nil || !strings.Contains(err.Error(), `there is no schema "`+name+`"`) {
			t.Errorf("the schema %q: got the error %v, want one that names it", name, err)
		}
	}
	if _, err := sqlite.Open(t.Context(), sqlite.Memory, postgres.Schema("a")); err == nil || !strings.Contains(err.Error(), "not for SQLite") {
		t.Errorf("on SQLite: got the error %v, want a refusal", err)
	}
}

// Release 2 finds an outbox anywhere on the path, and adds to it in the first schema.
func TestTablesAreFoundWhereEarlierReleasesLeftThem(t *testing.T) {
	t.Parallel()
	const ofRelease1, ofRelease2 = 1, 4
	all := scripts(t, postgres.Migrations())
	for name, later := range map[string][]string{
		"in a later schema":            nil,
		"in two schemas":               slices.Concat(all[ofRelease1:ofRelease2], scripts(t, alerts.Migrations())),
		"in two, migrated by its tool": all[ofRelease1:],
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			old, first := storetest.Postgres(t), storetest.Postgres(t)
			db := first.With("search_path", first.Schema()+","+old.Schema())
			execute(t, old.Connect(), all[:ofRelease1]...)
			execute(t, db.Connect(), later...)

			newApp(t, db.Open()).deliversFrom(db, noPath)
			if value[int](t, old.Connect(), `SELECT count(*) FROM hookbus_events`) == 0 {
				t.Error("the old outbox has got no events")
			}
		})
	}
}

func TestARenamedSchemaHasNothingToDoWithItsOldName(t *testing.T) {
	t.Parallel()
	old, renamed := storetest.Postgres(t), storetest.Postgres(t)
	execute(t, old.Open().DB(), `DROP SCHEMA `+renamed.Schema(), `ALTER SCHEMA `+old.Schema()+` RENAME TO `+renamed.Schema(), `CREATE SCHEMA `+old.Schema())
	other := newApp(t, old.Open())

	newApp(t, renamed.Open()).deliversFrom(renamed, noPath)
	wantNoEvents(t, other)
}

func TestACallLeavesItsTransactionsPathAsItWas(t *testing.T) {
	t.Parallel()
	db := storetest.Postgres(t)
	a, tx := newApp(t, db.Open()), begin(t, db.Connect())
	for _, want := range []string{`tenant_1, "Odd One"`, ``} {
		var got string
		check(t, tx.QueryRowContext(t.Context(), `SELECT set_config('search_path', $1, true)`, want).Scan(&got))
		for _, err := range a.writeEach(tx) {
			check(t, err)
		}
		if check(t, tx.QueryRowContext(t.Context(), `SHOW search_path`).Scan(&got)); got != want {
			t.Errorf("the path is %q, want %q", got, want)
		}
	}
}

func TestTheApplicationsTriggersOnOurTablesFindItsOwn(t *testing.T) {
	t.Parallel()
	ours, theirs := storetest.Postgres(t), storetest.Postgres(t)
	db := ours.With("search_path", ours.Schema()+","+theirs.Schema())
	a := newApp(t, db.Open())
	execute(t, theirs.Connect(), `CREATE TABLE audit (name text)`,
		`CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO audit VALUES (TG_TABLE_NAME); RETURN NEW; END'`)
	tables := []string{"hookbus_events", "hookbus_intake", "hookbus_queue", "hookbus_deliveries", "hookbus_receipts"}
	for _, table := range tables {
		execute(t, db.Connect(), `CREATE TRIGGER audit AFTER INSERT ON `+table+` FOR EACH ROW EXECUTE FUNCTION note()`)
	}
	a.deliversFrom(db, `SELECT 1`)
	if n := value[int](t, theirs.Connect(), `SELECT count(DISTINCT name) FROM audit`); n != len(tables) {
		t.Errorf("%d tables were audited, want %d", n, len(tables))
	}
}

// An earlier release calls the functions by its search_path, and settles nothing.
func TestARenamedSchemasFunctionsWriteToItBeforeItIsOpened(t *testing.T) {
	t.Parallel()
	old, renamed := storetest.Postgres(t), storetest.Postgres(t)
	pool := old.Connect()
	execute(t, pool, scripts(t, postgres.Migrations())...)
	execute(t, pool, `DROP SCHEMA `+renamed.Schema(), `ALTER SCHEMA `+old.Schema()+` RENAME TO `+renamed.Schema(), `CREATE SCHEMA `+old.Schema())
	const publish = `SELECT hookbus_store(ARRAY[json_populate_record(NULL::hookbus_event_row, json_build_object('id', '%s', 'tenant', 't',
		'agent', '', 'type', 't', 'ordering_key', '', 'idempotency_key', '', 'occurred_at', 0, 'source', '', 'trace', '', 'local', false,
		'target', 0, 'payload_start', 1, 'payload_size', 2, 'subject', '', 'due_at', 0))], '{}', false, false)`
	execute(t, renamed.Connect(), fmt.Sprintf(publish, "while the old name is empty"))
	other := newApp(t, old.Open())
	execute(t, renamed.Connect(), fmt.Sprintf(publish, "while it has another outbox"))
	wantNoEvents(t, other)
}

// A role that does not own the tables cannot make up for a migration that does not.
func TestTheMigrationsLeaveNothingToSettle(t *testing.T) {
	t.Parallel()
	const versions = `SELECT (SELECT string_agg(xmin::text, ' ' ORDER BY oid) FROM pg_proc WHERE pronamespace = current_schema()::regnamespace) ||
		(SELECT count(*) FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid WHERE relnamespace = current_schema()::regnamespace)`
	db := storetest.Postgres(t)
	pool := db.Connect()
	execute(t, pool, scripts(t, postgres.Migrations())...)
	before := value[string](t, pool, versions)
	rig.New(t, bus.Config{Store: db.Open(outbox.SkipMigrations())}).SendNotes(rig.Tenant, 2)
	if value[string](t, pool, versions) != before {
		t.Error("opening the store has changed the schema: end the last migration with SELECT hookbus_settle();")
	}
}
