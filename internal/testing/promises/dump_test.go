package promises

import (
	"bytes"
	"database/sql"
	"fmt"
	"slices"
	"testing"

	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/outbox/postgres"
)

// dumpPostgres returns SQL that rebuilds db in any empty schema. What pg_dump
// writes names its schema, needs psql, and may not load into an older server.
func dumpPostgres(t *testing.T, db *sql.DB) []byte {
	t.Helper()
	column := func(query string) []string {
		var values []string
		rows, err := db.QueryContext(t.Context(), query)
		check(t, err)
		check(t, sqldb.Each(rows, sqldb.Into(&values, sqldb.ScanValue[string])))
		return values
	}
	var dump bytes.Buffer
	for _, m := range slices.Concat(migrationsIn(t, postgres.Migrations()), migrationsIn(t, alerts.Migrations())) {
		fmt.Fprintf(&dump, "%s\n", m.script)
	}

	dump.WriteString("-- The rows, in place of those that the migrations made.\n")
	for _, table := range column(`SELECT tablename::text FROM pg_tables WHERE schemaname = current_schema() ORDER BY 1`) {
		literals := column(`SELECT string_agg(format('quote_nullable(%I)', attname), ', ' ORDER BY attnum)
			FROM pg_attribute WHERE attrelid = '` + table + `'::regclass AND attnum > 0 AND NOT attisdropped`)[0]
		fmt.Fprintf(&dump, "\nDELETE FROM %s;\n", table)
		for _, row := range column(`SELECT concat_ws(', ', ` + literals + `) FROM ` + table + ` ORDER BY 1`) {
			fmt.Fprintf(&dump, "INSERT INTO %s VALUES (%s);\n", table, row)
		}
	}
	for _, statement := range column(`SELECT format('SELECT setval(%L, %s);', sequencename, last_value)
		FROM pg_sequences WHERE schemaname = current_schema() AND last_value IS NOT NULL ORDER BY 1`) {
		fmt.Fprintf(&dump, "\n%s\n", statement)
	}
	return dump.Bytes()
}
