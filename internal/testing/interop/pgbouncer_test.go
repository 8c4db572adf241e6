package interop_test

import (
	"database/sql"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/hookbus/hookbus/bus"
	"github.com/hookbus/hookbus/internal/testing/rig"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox/postgres"
)

func TestTheSuitesPassThroughPgBouncer(t *testing.T) {
	if testing.Short() {
		t.Skip("-short leaves out the suites")
	}
	storetest.NeedPgBouncer(t)
	// A pooler changes nothing that the race detector looks at, so it is left off. The
	// tests mostly wait, so more of them run at once than there may be CPUs.
	cmd := exec.CommandContext(t.Context(), "go", "test", "-count=1", "-vet=off", "-timeout=20m", "-parallel=4")
	cmd.Args = append(cmd.Args, storetest.Suites...)
	cmd.Dir, cmd.Env = checkout(t), append(cmd.Environ(), "HOOKBUS_TEST_PGBOUNCER=1")
	cmd.Stdout, cmd.Stderr = t.Output(), t.Output()
	check(t, cmd.Run())
}

// onEachPooledDriver runs a test for each driver, with the setting that the docs give it.
func onEachPooledDriver(t *testing.T, test func(*testing.T, driver)) {
	t.Parallel()
	for title, name := range map[string]string{"pgx": "pgx", "lib/pq": "postgres"} {
		t.Run(title, func(t *testing.T) {
			row := regexp.MustCompile(`\| ` + title + " \\| `(.+)` \\|").FindStringSubmatch(storesPage(t))
			if row == nil {
				t.Fatal("docs/stores.md gives no setting for the driver")
			}
			test(t, driver{name, "&" + row[1]})
		})
	}
}

func TestDriversWorkThroughPgBouncerWithTheDocumentedSetting(t *testing.T) {
	onEachPooledDriver(t, func(t *testing.T, d driver) {
		keepsPromises(t, func(t *testing.T) world { return d.world(t, twoSessions(t)) })
	})
}

// twoSessions returns a database behind a PgBouncer whose two server connections are
// open, and so take turns.
func twoSessions(t *testing.T) storetest.Database {
	db := storetest.Postgres(t).BehindPgBouncer(2)
	pool := db.Connect()
	var held [2]*sql.Tx
	for i := range held {
		var err error
		held[i], err = pool.BeginTx(t.Context(), nil)
		check(t, err)
	}
	for _, tx := range held {
		check(t, tx.Rollback())
	}
	return db
}

func TestTheErrorNamesTheSettingThatADriverLacksBehindPgBouncer(t *testing.T) {
	onEachPooledDriver(t, func(t *testing.T, d driver) {
		db, setting := twoSessions(t), strings.TrimPrefix(d.settings, "&")
		d.world(t, db).config()
		_, err := postgres.New(t.Context(), driver{name: d.name}.connect(t, db))
		if err == nil || !strings.Contains(err.Error(), setting) {
			t.Errorf("got the error %v, want one that names %s", err, setting)
		}
	})
}

func TestTheErrorNamesTheSettingThatAPgxTransactionLacks(t *testing.T) {
	t.Parallel()
	db, ctx := twoSessions(t), t.Context()
	b := rig.New(t, bus.Config{Store: db.Direct().Open()})
	conn, err := pgx.Connect(ctx, db.Source)
	check(t, err)
	defer conn.Close(ctx)
	publish := func(tx pgx.Tx) error {
		_, err := b.PublishTx(ctx, postgres.Tx(tx), rig.Tenant, rig.Note{})
		return err
	}
	check(t, pgx.BeginFunc(ctx, conn, publish))
	if err := pgx.BeginFunc(ctx, conn, publish); err == nil || !strings.Contains(err.Error(), "default_query_exec_mode=exec") {
		t.Errorf("in the other session, got the error %v, want one that names the setting", err)
	}
}

func TestPgBouncerRefusesASearchPath(t *testing.T) {
	t.Parallel()
	pool := driver{"pgx", "&search_path=public"}.connect(t, storetest.Postgres(t).BehindPgBouncer(1))
	if _, err := postgres.New(t.Context(), pool); err == nil || !strings.Contains(err.Error(), "search_path") {
		t.Errorf("got the error %v, want one that names search_path", err)
	}
}

// The pooler's next client would inherit it.
func TestTheBusLeavesNothingInASession(t *testing.T) {
	onEachPooledDriver(t, func(t *testing.T, d driver) {
		db := storetest.Postgres(t).BehindPgBouncer(1)
		pool := d.connect(t, db)
		session := func() (state string) {
			check(t, pool.QueryRowContext(t.Context(), `SELECT concat_ws(' ', pg_backend_pid(), string_agg(item, ' ' ORDER BY item)) FROM (
				SELECT name || '=' || setting FROM pg_settings WHERE source = 'session'
				UNION ALL SELECT statement FROM pg_prepared_statements
				UNION ALL SELECT * FROM pg_listening_channels()
				UNION ALL SELECT locktype FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()
			) AS kept (item)`).Scan(&state))
			return state
		}
		before, w := session(), d.world(t, db)
		transactions(t, w)
		alertsAreKept(t, w)
		if after := session(); after != before {
			t.Errorf("the session has %q, and had %q", after, before)
		}
	})
}
