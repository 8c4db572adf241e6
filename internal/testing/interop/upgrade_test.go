package interop_test

import (
	"database/sql"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox/mysql"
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
	source, err := os.ReadFile("../../../outbox/outbox.go")
	check(t, err)
	comment, _, _ := strings.Cut(string(source), "\npackage outbox")
	listed := regexp.MustCompile(`hookbus_\w+`).FindAllString(comment, -1)

	names := column(t, pool, `SELECT relname FROM pg_class WHERE relnamespace = current_schema::regnamespace AND relkind IN ('r', 'S')`)
	onMySQL := strings.Join(slices.Concat(scripts(t, mysql.Migrations()), scripts(t, mysql.AlertMigrations())), "\n")
	for _, table := range regexp.MustCompile(`CREATE TABLE IF NOT EXISTS (\w+)`).FindAllStringSubmatch(onMySQL, -1) {
		if !slices.Contains(names, table[1]) {
			names = append(names, table[1])
		}
	}
	for _, name := range names {
		if !slices.Contains(listed, name) {
			t.Errorf("the comment of package outbox does not list %s", name)
		}
	}
	if len(listed) != len(names) {
		t.Errorf("the comment of package outbox lists %d names, and there are %d", len(listed), len(names))
	}
}
