package promises

import (
	"bytes"
	"database/sql"
	"fmt"
	"io/fs"
	"slices"
	"testing"

	"github.com/hookbus/hookbus/bus/alerts"
	"github.com/hookbus/hookbus/internal/store/sqldb"
	"github.com/hookbus/hookbus/internal/testing/storetest"
	"github.com/hookbus/hookbus/outbox"
	"github.com/hookbus/hookbus/outbox/mysql"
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
	dump := beginDump(t, postgres.Migrations(), alerts.Migrations())
	for _, table := range column(`SELECT tablename::text FROM pg_tables WHERE schemaname = current_schema() AND tablename LIKE 'hookbus%' ORDER BY 1`) {
		literals := column(`SELECT string_agg(format('quote_nullable(%I)', attname), ', ' ORDER BY attnum)
			FROM pg_attribute WHERE attrelid = '` + table + `'::regclass AND attnum > 0 AND NOT attisdropped`)[0]
		fmt.Fprintf(dump, "\nDELETE FROM %s;\n", table)
		for _, row := range column(`SELECT concat_ws(', ', ` + literals + `) FROM ` + table + ` ORDER BY 1`) {
			fmt.Fprintf(dump, "INSERT INTO %s VALUES (%s);\n", table, row)
		}
	}
	for _, statement := range column(`SELECT format('SELECT setval(%L, %s);', sequencename, last_value)
		FROM pg_sequences WHERE schemaname = current_schema() AND last_value IS NOT NULL ORDER BY 1`) {
		fmt.Fprintf(dump, "\n%s\n", statement)
	}
	return dump.Bytes()
}

// dumpMySQL returns SQL that rebuilds a store in any empty database. What either server's own
// tool writes may not load into the other.
func dumpMySQL(t *testing.T, s *outbox.Store) []byte {
	t.Helper()
	dump := beginDump(t, mysql.Migrations(), mysql.AlertMigrations())
	for _, statement := range slices.Concat(storetest.NewAdmin(t, s).CopyMySQL()) {
		fmt.Fprintf(dump, "%s;\n", statement)
	}
	return dump.Bytes()
}

func beginDump(t *testing.T, ofOutbox, ofAlerts fs.FS) *bytes.Buffer {
	t.Helper()
	dump := new(bytes.Buffer)
	for _, m := range slices.Concat(migrationsIn(t, ofOutbox), migrationsIn(t, ofAlerts)) {
		fmt.Fprintf(dump, "%s\n", m.script)
	}
	dump.WriteString("-- The rows, in place of those that the migrations made.\n")
	return dump
}
