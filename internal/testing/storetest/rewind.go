package storetest

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
)

// Backup copies hookbus's tables and their sequences. The function puts the copy
// back at one stroke, which is what a running process sees of a restore, or of a
// failover to a replica that lags.
func (a *Admin) Backup() (restore func()) {
	a.t.Helper()
	if a.mysql {
		return a.backupMySQL()
	}
	tables := a.Tables()
	var save, load []string
	if a.postgres {
		for _, sequence := range column[string](a, `SELECT sequencename FROM pg_sequences WHERE schemaname = current_schema()`) {
			saved := a.newName("backup")
			save = append(save, fmt.Sprintf(`CREATE TABLE %s AS SELECT last_value, is_called FROM %s`, saved, sequence))
			load = append(load, fmt.Sprintf(`SELECT setval('%s', last_value, is_called) FROM %s`, sequence, saved))
		}
	} else {
		tables = append(tables, "sqlite_sequence")
	}
	for _, table := range tables {
		saved := a.newName("backup")
		save = append(save, fmt.Sprintf(`CREATE TABLE %s AS SELECT * FROM %s`, saved, table))
		load = append(load, `DELETE FROM `+table, fmt.Sprintf(`INSERT INTO %s SELECT * FROM %s`, table, saved))
	}
	a.alone(save)
	return func() { a.alone(load) }
}

// backupMySQL keeps the copy in memory, since making tables would end its transaction. For the same
// reason the counters go back a moment after the rows, as far as the rows of that moment allow.
func (a *Admin) backupMySQL() (restore func()) {
	a.t.Helper()
	rows, counters := a.CopyMySQL()
	return func() {
		a.alone(rows)
		a.Exec(counters...)
	}
}

// CopyMySQL returns the statements that put back the rows of hookbus's tables, and then their counters, as they are now.
func (a *Admin) CopyMySQL() (rows, counters []string) {
	a.t.Helper()
	var queries []string
	for _, table := range a.Tables() {
		columns := column[string](a, `SELECT column_name FROM information_schema.columns
			WHERE table_schema = database() AND table_name = '`+table+`' AND extra NOT LIKE '%STORED GENERATED%'`)
		values := make([]string, len(columns))
		for i, name := range columns {
			values[i] = `coalesce(concat('unhex("', hex(concat(` + name + `)), '")'), 'NULL')` // A number is copied as its text.
		}
		queries = append(queries, fmt.Sprintf(`SELECT concat('INSERT INTO %s (%s) VALUES (', concat_ws(', ', %s), ')') FROM %[1]s`,
			table, strings.Join(columns, ", "), strings.Join(values, ", ")))
	}
	rows = append(deletions(a.Tables()), column[string](a, strings.Join(queries, ` UNION ALL `))...)
	for _, table := range mysqlCounters {
		var definition string
		a.check(a.db.QueryRowContext(a.t.Context(), `SHOW CREATE TABLE `+table).Scan(new(string), &definition))
		counters = append(counters, `ALTER TABLE `+table+` `+cmp.Or(autoIncrement.FindString(definition), firstNumber))
	}
	return rows, counters
}

const firstNumber = `AUTO_INCREMENT=1`

var (
	mysqlCounters = []string{"hookbus_intake", "hookbus_reports"}
	autoIncrement = regexp.MustCompile(`AUTO_INCREMENT=\d+`)
)

// Truncate empties every table of hookbus's, and has its sequences begin again.
func (a *Admin) Truncate() {
	a.t.Helper()
	switch {
	case a.postgres:
		a.Exec(`TRUNCATE ` + strings.Join(a.Tables(), ", ") + ` RESTART IDENTITY`)
	case a.mysql:
		a.DeleteAll()
		for _, table := range mysqlCounters {
			a.Exec(`ALTER TABLE ` + table + ` ` + firstNumber)
		}
	default:
		a.deleteFrom(append(a.Tables(), "sqlite_sequence"))
	}
}

// DeleteAll empties every table of hookbus's, and leaves its sequences as they are.
func (a *Admin) DeleteAll() {
	a.t.Helper()
	a.deleteFrom(a.Tables())
}

func (a *Admin) deleteFrom(tables []string) {
	a.t.Helper()
	a.alone(deletions(tables))
}

func deletions(tables []string) (statements []string) {
	for _, table := range tables {
		statements = append(statements, `DELETE FROM `+table)
	}
	return statements
}
