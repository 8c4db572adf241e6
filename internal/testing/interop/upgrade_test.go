package interop_test

import (
	"database/sql"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// scripts returns the migrations in their order.
func scripts(t *testing.T, files fs.FS) (all []string) {
	t.Helper()
	names, err := fs.Glob(files, "*.sql")
	check(t, err)
	for _, name := range names {
		script, err := fs.ReadFile(files, name)
		check(t, err)
		all = append(all, string(script))
	}
	return all
}

func apply(t *testing.T, pool *sql.DB, scripts []string) {
	t.Helper()
	for _, script := range scripts {
		_, err := pool.ExecContext(t.Context(), script)
		check(t, err)
	}
}

// column returns the values that a query selects.
func column(t *testing.T, pool *sql.DB, query string) (values []string) {
	t.Helper()
	rows, err := pool.QueryContext(t.Context(), query)
	check(t, err)
	defer rows.Close()
	for rows.Next() {
		var value string
		check(t, rows.Scan(&value))
		values = append(values, value)
	}
	check(t, rows.Err())
	return values
}

func TestTheDocsListEveryTableAndSequence(t *testing.T) {
	t.Parallel()
	pool := storetest.Postgres(t).Connect()
	apply(t, pool, slices.Concat(scripts(t, postgres.Migrations()), scripts(t, alerts.Migrations())))
	_, section, _ := strings.Cut(storesPage(t), "\n## The tables\n")
	section, _, _ = strings.Cut(section, "\n## ")

	names := column(t, pool, `SELECT relname FROM pg_class WHERE relnamespace = current_schema::regnamespace AND relkind IN ('r', 'S')`)
	for _, name := range names {
		if !strings.Contains(section, "`"+name+"`") {
			t.Errorf("docs/stores.md does not list %s", name)
		}
	}
	if listed := strings.Count(section, "`hookbus_"); listed != len(names) {
		t.Errorf("docs/stores.md lists %d names, and there are %d", listed, len(names))
	}
}

func TestIndexesThatAreBuiltAsDocumentedAreNotBuiltAgain(t *testing.T) {
	t.Parallel()
	db := storetest.Postgres(t)
	pool, all := db.Connect(), scripts(t, postgres.Migrations())
	apply(t, pool, all[:1])
	wanted := strings.Count(all[2], "\nCREATE INDEX IF NOT EXISTS")

	echo := runWithPsql(t, pool, documented(t, "set -e"))
	if built := strings.Count(echo, "CREATE INDEX CONCURRENTLY"); built != wanted {
		t.Errorf("%d indexes were built concurrently, and the migration has %d:\n%s", built, wanted, echo)
	}
	const indexes = `SELECT indexrelid FROM pg_index JOIN pg_class t ON t.oid = indrelid
		WHERE relnamespace = current_schema::regnamespace AND relname <> 'hookbus_actions' AND indisvalid ORDER BY 1`
	before := column(t, pool, indexes)
	apply(t, pool, all[2:3])
	if after := column(t, pool, indexes); !slices.Equal(after, before) {
		t.Errorf("the migration changed the indexes from %v to %v", before, after)
	}
	transactions(t, driver{name: "pgx"}.world(t, db))
}

func TestTheDocumentedQueryFindsAnIndexWhoseBuildFailed(t *testing.T) {
	t.Parallel()
	pool := storetest.Postgres(t).Connect()
	apply(t, pool, scripts(t, postgres.Migrations()))
	if _, err := pool.ExecContext(t.Context(), `CREATE UNIQUE INDEX CONCURRENTLY broken ON hookbus_schema (component)`); err == nil {
		t.Fatal("the build did not fail")
	}
	// Other tests may be building theirs, whose names then have a schema.
	found := slices.DeleteFunc(column(t, pool, documented(t, "SELECT indexrelid")), func(name string) bool { return strings.Contains(name, ".") })
	if !slices.Equal(found, []string{"broken"}) {
		t.Errorf("found %v, want the broken index alone", found)
	}
}

// runWithPsql runs a shell script on a pool's schema, and returns what psql sent.
func runWithPsql(t *testing.T, pool *sql.DB, script string) string {
	t.Helper()
	if _, err := exec.LookPath("psql"); err != nil && os.Getenv("CI") == "" {
		t.Skip("psql is not installed")
	}
	settings := filepath.Join(t.TempDir(), "psqlrc")
	schema := column(t, pool, `SELECT current_schema`)[0]
	check(t, os.WriteFile(settings, []byte("SET search_path = "+schema+";\n\\set ECHO queries\n"), 0o600))

	cmd := exec.CommandContext(t.Context(), "sh", "-c", script)
	cmd.Env, cmd.Stderr = append(cmd.Environ(), "PSQLRC="+settings, "DATABASE_URL="+os.Getenv("HOOKBUS_TEST_POSTGRES")), t.Output()
	out, err := cmd.Output()
	check(t, err)
	return string(out)
}
